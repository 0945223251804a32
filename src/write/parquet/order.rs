//! How Parquet orders values: the bounds of a page, and the columns that a row group is sorted by.

use std::cmp::Ordering;

use super::cells::{Cells, Stored};
use super::types::Type;

/// Longer strings are cut in statistics, which would otherwise bloat the footer.
const LONGEST_BOUND: usize = 64;

/// Values compare as these do. The integer settles most comparisons.
type Rank<'a> = (i64, &'a [u8]);

/// An integer that orders as the word does. To apply it twice gives the word back, but for -0.
#[inline]
fn rank_of_word(kind: Type, word: i64) -> i64 {
    match kind {
        Type::Integer { signed: false, .. } => word ^ i64::MIN,
        Type::Float | Type::Double if word < 0 => i64::MIN.wrapping_sub(word),
        _ => word,
    }
}

#[inline]
fn rank_of_string(kind: Type, string: &[u8]) -> Rank<'_> {
    let prefix = match string.first_chunk() {
        Some(prefix) => i64::from_be_bytes(*prefix),
        None => string.iter().rfold(0, |prefix, byte| prefix >> 8 | u64::from(*byte) << 56) as i64,
    };
    (if matches!(kind, Type::Decimal { .. }) { prefix } else { prefix ^ i64::MIN }, string)
}

#[inline]
fn compare(a: Rank, b: Rank) -> Ordering {
    a.0.cmp(&b.0).then_with(|| if a.1.is_empty() { 0.cmp(&b.1.len()) } else { a.1.cmp(b.1) })
}

/// A least or greatest value, which orders as the value does.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bound {
    rank: i64,
    /// As statistics state it.
    pub bytes: Vec<u8>,
    /// Otherwise it lies a little beyond the value, which was too long.
    pub is_exact: bool,
}

/// The least and the greatest of the `values` at `rows`, unless there are none.
pub fn bounds(
    kind: Type,
    values: &Stored,
    rows: impl Iterator<Item = usize>,
) -> Option<(Bound, Bound)> {
    match values {
        Stored::Words(words) => {
            let ranks = rows.map(|row| rank_of_word(kind, words[row]));
            let (least, most) = ranks.fold((i64::MAX, i64::MIN), |(least, most), rank| {
                (least.min(rank), most.max(rank))
            });
            (least <= most).then(|| (word_bound(kind, least, -0.0), word_bound(kind, most, 0.0)))
        }
        Stored::Strings(strings) => {
            let mut ranks = rows.map(|row| rank_of_string(kind, strings.get(row)));
            let (mut least, mut most) = ranks.next().map(|first| (first, first))?;
            for rank in ranks {
                if compare(rank, least).is_lt() {
                    least = rank;
                } else if compare(rank, most).is_gt() {
                    most = rank;
                }
            }
            let bound = |value: &[u8], bytes: Vec<u8>| Bound {
                rank: rank_of_string(kind, &bytes).0,
                is_exact: bytes == value,
                bytes,
            };
            Some((bound(least.1, cut(kind, least.1).into()), bound(most.1, raise(kind, most.1))))
        }
    }
}

/// The two zeros of a float are equal, so the format asks for the `zero` that includes both.
fn word_bound(kind: Type, rank: i64, zero: f64) -> Bound {
    let is_zero = rank == 0 && matches!(kind, Type::Float | Type::Double);
    let word = if is_zero { zero.to_bits() as i64 } else { rank_of_word(kind, rank) };
    let mut bytes = Vec::new();
    Stored::Words(vec![word]).write_plain(kind, &mut bytes);
    Bound { rank, bytes, is_exact: true }
}

/// A short prefix of `value`. Text keeps whole characters.
fn cut(kind: Type, value: &[u8]) -> &[u8] {
    let prefix = &value[..value.len().min(LONGEST_BOUND)];
    match (kind, str::from_utf8(prefix)) {
        (Type::Text, Err(error)) => &prefix[..error.valid_up_to()],
        _ => prefix,
    }
}

/// A string that is not less than `value`, and short if any is: a prefix whose end is raised.
fn raise(kind: Type, value: &[u8]) -> Vec<u8> {
    let prefix = cut(kind, value);
    let raised = if prefix.len() == value.len() {
        None
    } else if kind == Type::Text {
        let text = String::from_utf8_lossy(prefix);
        text.char_indices().rev().find_map(|(at, last)| {
            Some(format!("{}{}", &text[..at], char::from_u32(u32::from(last) + 1)?).into_bytes())
        })
    } else {
        let last = prefix.iter().rposition(|byte| *byte < u8::MAX);
        last.map(|at| [&prefix[..at], &[prefix[at] + 1]].concat())
    };
    raised.unwrap_or_else(|| value.into())
}

/// Finds how many of the sort's keys Parquet agrees with, by comparing neighbouring rows.
///
/// The two can differ: the sort saw text with its padding and in its own encoding, and an IBM
/// float before it was rounded. Readers trust the claim, so it is checked and not inferred.
pub struct SortCheck {
    /// The keys that have held so far: a column, whether it descends, and its last row.
    keys: Vec<(usize, bool, Option<Cells>)>,
}

impl SortCheck {
    pub fn new(sorted_by: &[(usize, bool)]) -> Self {
        Self { keys: sorted_by.iter().map(|(column, down)| (*column, *down, None)).collect() }
    }

    /// The keys by which the rows so far are in order, with missing values last.
    pub fn sorted_by(&self) -> Vec<(usize, bool)> {
        self.keys.iter().map(|(column, descends, _)| (*column, *descends)).collect()
    }

    /// Looks at the next rows, of which there is at least one.
    pub fn see(&mut self, types: &[Type], columns: &[Cells]) {
        let rows = columns[0].len();
        // The rows whose earlier keys equal those of the row before.
        let mut tied: Vec<u32> = (0..rows as u32).collect();
        let broken = self.keys.iter_mut().position(|(column, descends, last)| {
            let (kind, cells, mut holds) = (types[*column], &columns[*column], true);
            tied.retain(|row| {
                let before = match (*row as usize, &*last) {
                    (0, None) => return false,
                    (0, Some(last)) => rank(kind, last, 0),
                    (row, _) => rank(kind, cells, row - 1),
                };
                let order = match (before, rank(kind, cells, *row as usize)) {
                    (Some(a), Some(b)) if *descends => compare(b, a),
                    (Some(a), Some(b)) => compare(a, b),
                    (a, b) => a.is_none().cmp(&b.is_none()),
                };
                holds &= order.is_le();
                order.is_eq()
            });
            last.insert(Cells::new(kind)).extend(cells, rows - 1..rows);
            !holds
        });
        self.keys.truncate(broken.unwrap_or(usize::MAX));
    }
}

#[inline]
fn rank(kind: Type, cells: &Cells, row: usize) -> Option<Rank<'_>> {
    match &cells.values {
        _ if cells.is_missing(row) => None,
        Stored::Words(words) => Some((rank_of_word(kind, words[row]), &[])),
        Stored::Strings(strings) => Some(rank_of_string(kind, strings.get(row))),
    }
}
