//! Whether the records start with their lengths, though the layout does not say so.
//!
//! The sign is a chain: each length leads to the next, through all of the sample. Random bytes break
//! such a chain at once. Small integers do not, so they must be told apart from it.

use super::contradiction::Contradiction;
use crate::describe::sample::Sample;
use crate::options::FRAMING;
use crate::record::Prefix;

/// The fewest records that are no chance, if their prefixes have a form of their own or their data
/// are text.
const LEAST_RECORDS: usize = 4;

/// The same if the prefix is a bare number, and the data are binary.
const LEAST_BARE_RECORDS: usize = 16;

/// Records after a bare length are taken to be shorter than this. Any two characters of text read
/// as a greater length.
const LONGEST_BARE_RECORD: usize = 2 << 10;

/// Records with lengths that would be read as records of `size` bytes, or with none as lines. If
/// the input `is_uneven`, the job cannot work, and a single record with its length is reason enough.
pub fn in_sample(sample: Sample, size: Option<usize>, is_uneven: bool) -> Option<Contradiction> {
    let is_blocked = |prefix: &Prefix| matches!(prefix, Prefix::Bdw { .. });
    let candidates = Prefix::all().filter(|prefix| sample.is_first && !is_blocked(prefix));
    let mut chains = candidates.filter_map(|prefix| Chain::through(sample, prefix));
    let Chain { prefix, bodies, .. } =
        chains.find(|it| is_uneven && sample.is_last || it.is_convincing(size))?;
    // Blocks look like `rdw` records, each of which is filled with more of them.
    let is_block = |body: &&[u8]| prefix.ends(body).last() == Some(body.len());
    let has_blocks = prefix == Prefix::Rdw && bodies.iter().all(is_block);
    let prefix = Prefix::all().find(|it| has_blocks && is_blocked(it)).unwrap_or(prefix);
    let stated = size.map_or("lines".into(), |size| format!("{size} bytes each"));
    Some(Contradiction::new(
        format!("its records start with their lengths, and are not {stated}"),
        format!("give {}", FRAMING.with(prefix)),
    ))
}

/// A sample that reads as records with a `prefix` from its start to its end.
struct Chain<'a> {
    sample: Sample<'a>,
    prefix: Prefix,
    bodies: Vec<&'a [u8]>,
}

impl<'a> Chain<'a> {
    fn through(sample: Sample<'a>, prefix: Prefix) -> Option<Self> {
        // Zeros read as a chain of empty records.
        if prefix.bodies(sample.bytes).take(2).all(<[u8]>::is_empty) {
            return None;
        }
        let rest = &sample.bytes[prefix.ends(sample.bytes).last()?..];
        let is_unbroken =
            if sample.is_last { rest.is_empty() } else { prefix.record_len(rest).is_ok() };
        let bodies: Vec<&[u8]> = is_unbroken.then(|| prefix.bodies(sample.bytes).collect())?;
        let empty = bodies.iter().filter(|body| body.is_empty()).count();
        (8 * empty <= bodies.len()).then_some(Self { sample, prefix, bodies })
    }

    /// Whether it speaks against records of `size` bytes, or against lines.
    fn is_convincing(&self, size: Option<usize>) -> bool {
        let (count, around) = (self.bodies.len(), self.prefix.before() + self.prefix.after());
        let longest = self.bodies.iter().map(|body| body.len()).max().unwrap_or(0);
        let is_text = |body: &&[u8]| body.iter().all(|byte| (32..255).contains(byte));
        let is_uniform = self.bodies.iter().all(|body| body.len() == longest);
        // Chance is ruled out only if such prefixes do not also stand outside the chain.
        let steps = [
            Some(self.prefix.before()),
            size.filter(|size| !(is_uniform && size.is_multiple_of(longest + around))),
        ];
        let stands_out = |most| {
            !steps.into_iter().flatten().any(|step| self.has_prefix_at_most_steps(step, most))
        };
        let is_short = longest < LONGEST_BARE_RECORD;
        match self.prefix {
            _ if is_uniform && Some(longest + around) == size => false,
            _ if count >= LEAST_RECORDS && is_short && self.bodies.iter().all(is_text) => {
                longest > 2
            }
            Prefix::U16(_) | Prefix::U32(_) => {
                count >= LEAST_BARE_RECORDS && is_short && stands_out(longest + around)
            }
            _ => {
                count >= if self.sample.is_last { 2 } else { LEAST_RECORDS }
                    && stands_out(usize::MAX)
            }
        }
    }

    /// Whether most multiples of `step` start what could be a record of up to `longest` bytes, as
    /// they do in an array of small integers, or where every fixed record starts with one.
    fn has_prefix_at_most_steps(&self, step: usize, longest: usize) -> bool {
        let bytes = self.sample.bytes;
        let starts = (0..=bytes.len() - self.prefix.before()).step_by(step);
        let could_start = |at: &usize| {
            self.prefix.record_len(&bytes[*at..]).is_ok_and(|len| len <= Some(longest))
        };
        4 * starts.clone().filter(could_start).count() >= 3 * starts.count()
    }
}
