//! The k-way merge by a tree of losers: the heap of Knuth's section 5.4.1.
//!
//! The leaves are the slices, each standing for its next record. Every inner node keeps the loser
//! of the match played there, and the overall winner is the least record. When that is taken, its
//! successor plays only the losers on the path to the root: one comparison for each level.
//!
//! ```text
//!        winner 2
//!           (3)             Slices that start with 5, 2, 3 and 9. The 2 is taken. If a 7 follows
//!        /       \          it, that loses to the 5 and stays in its node; the 5 then loses to
//!      (5)       (9)        the 3, which is the next winner.
//!     5   2     3   9
//! ```
//!
//! The nodes hold tags, so a match is a minimum and a maximum of two words, with no branch to
//! mispredict. Records are looked at only when the key bits of two tags tie.

use std::hint::select_unpredictable;

use super::methods::TagShape;
use super::sections::Slice;
use crate::engine::KeyWords;

/// Follows the last tag of each slice, and loses every match.
pub const END: u64 = u64::MAX;

struct Tournament<'a> {
    key: &'a dyn KeyWords,
    slices: &'a [Slice<'a>],
    shape: TagShape,
    /// For each slice, where its tags start and how many have been taken.
    cursors: Vec<(usize, usize)>,
}

/// Writes the tags of all `slices` to `merged` in the order of their records. `tags` has those of
/// each slice in turn, each followed by `END`.
pub fn merge(
    key: &dyn KeyWords,
    slices: &[Slice],
    tags: &[u64],
    shape: TagShape,
    merged: &mut [u64],
) {
    let starts =
        slices.iter().scan(0, |next, it| Some(std::mem::replace(next, *next + it.len() + 1)));
    let cursors = starts.map(|start| (start, 0)).collect();
    let mut tournament = Tournament { key, slices, shape, cursors };

    // Node n has the children 2n and 2n + 1, and slice s is the leaf s + leaves.
    let leaves = slices.len();
    let (mut losers, mut winners) = (vec![END; leaves], vec![END; leaves]);
    winners.extend(tournament.cursors.iter().map(|(start, _)| tags[*start]));
    for node in (1..leaves).rev() {
        (winners[node], losers[node]) = tournament.play(winners[2 * node], winners[2 * node + 1]);
    }

    let mut winner = winners[1];
    for place in merged {
        *place = winner;
        let slice = (winner & shape.slice_mask) as usize;
        let (start, taken) = &mut tournament.cursors[slice];
        *taken += 1;
        let next = tags[*start + *taken];
        if next == winner && tournament.repeats_key(slice) {
            continue;
        }
        winner = next;
        let mut node = (slice + leaves) / 2;
        while node > 0 {
            (winner, losers[node]) = tournament.play(winner, losers[node]);
            node /= 2;
        }
    }
}

impl Tournament<'_> {
    /// The winner and the loser.
    #[inline(always)]
    fn play(&self, a: u64, b: u64) -> (u64, u64) {
        if a ^ b <= self.shape.slice_mask && !self.shape.is_exact {
            return self.settle_tie(a.min(b), a.max(b));
        }
        (select_unpredictable(a < b, a, b), select_unpredictable(a < b, b, a))
    }

    /// Plays two tags whose key bits tie. If the keys do too, the earlier slice wins.
    #[cold]
    fn settle_tie(&self, earlier: u64, later: u64) -> (u64, u64) {
        let record = |tag: u64| {
            let slice = (tag & self.shape.slice_mask) as usize;
            self.slices[slice].get(self.cursors[slice].1)
        };
        match later != END
            && self.key.compare_from(self.shape.from, record(earlier), record(later)).is_gt()
        {
            true => (later, earlier),
            false => (earlier, later),
        }
    }

    /// Whether the next record of `slice` has the key of the one just taken, and so wins as that did.
    fn repeats_key(&self, slice: usize) -> bool {
        let (records, next) = (&self.slices[slice], self.cursors[slice].1);
        self.shape.is_exact
            || self.key.has_same_bytes(self.shape.from, records.get(next - 1), records.get(next))
    }
}
