//! Whether the records start with their lengths, though the layout says otherwise.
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
    let prefix = recognise(sample, |it| is_uneven && sample.is_last || it.is_convincing(size))?;
    let stated = size.map_or("lines".into(), |size| format!("{size} bytes each"));
    Some(Contradiction::new(
        format!("its records start with their lengths, and are not {stated}"),
        format!("give {}", FRAMING.with(prefix)),
    ))
}

/// Blocks that would be moved whole, as if each were a record with the `stated` prefix.
pub fn in_blocks(sample: Sample, stated: Prefix) -> Option<Contradiction> {
    let chain = Chain::through(sample, stated)?;
    let records: usize = chain.bodies.iter().map(|block| stated.ends(block).count()).sum();
    chain.blocked().filter(|_| records > 1).map(|prefix| {
        Contradiction::new(
            "its records are in blocks, which have lengths of their own",
            format!("give {}", FRAMING.with(prefix)),
        )
    })
}

/// Prefixes of four bytes that start with two zeros, which a `stated` prefix of two bytes would
/// read as an empty record before each true one.
pub fn cut_in_two(sample: Sample, stated: Prefix) -> Option<Contradiction> {
    let is_cut = stated.before() == 2
        && sample.bytes.starts_with(&[0, 0])
        && stated.bodies(sample.bytes).step_by(2).all(<[u8]>::is_empty);
    let prefix = is_cut.then(|| recognise(sample, |chain| chain.is_convincing(None)))??;
    Some(Contradiction::new(
        format!("as {stated}, every other record is empty"),
        format!("give {}", FRAMING.with(prefix)),
    ))
}

/// Another prefix than the `stated` one that fits the `start` of an input, which may be all of it.
pub fn likelier_prefix(start: &[u8], is_all: bool, stated: Prefix) -> Option<Prefix> {
    let sample = Sample { bytes: start, is_first: true, is_last: is_all };
    let is_same =
        |prefix: &Prefix| prefix.with_block_size_of(start) == stated.with_block_size_of(start);
    recognise(sample, |chain| chain.is_convincing(None)).filter(|prefix| !is_same(prefix))
}

/// Whether each length leads to the next, as far as the sample goes.
pub fn is_unbroken(sample: Sample, prefix: Prefix) -> bool {
    let rest = &sample.bytes[prefix.ends(sample.bytes).last().unwrap_or(0)..];
    if sample.is_last { rest.is_empty() } else { prefix.record_len(rest).is_ok() }
}

/// The first prefix whose chain through the sample `is_enough`.
fn recognise(sample: Sample, is_enough: impl Fn(&Chain) -> bool) -> Option<Prefix> {
    let candidates = Prefix::all().filter(|prefix| sample.is_first && !prefix.is_blocked());
    let chain = candidates.filter_map(|prefix| Chain::through(sample, prefix)).find(is_enough)?;
    chain.blocked().or(Some(chain.prefix))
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
        let bodies: Vec<&[u8]> =
            is_unbroken(sample, prefix).then(|| prefix.bodies(sample.bytes).collect())?;
        let empty = bodies.iter().filter(|body| body.is_empty()).count();
        (8 * empty <= bodies.len()).then_some(Self { sample, prefix, bodies })
    }

    /// `bdw`, if these are `rdw` records that are filled with more of them, as blocks are. Half of
    /// them will do, or else a damaged file of blocks would pass for sound records.
    fn blocked(&self) -> Option<Prefix> {
        let is_block = |body: &&[u8]| self.prefix.ends(body).last() == Some(body.len());
        let blocks = self.bodies.iter().copied().filter(is_block).count();
        let has_blocks = self.prefix == Prefix::Rdw && 2 * blocks >= self.bodies.len();
        Prefix::all().find(|prefix| has_blocks && prefix.is_blocked())
    }

    /// Whether it speaks against records of `size` bytes, or against lines.
    fn is_convincing(&self, size: Option<usize>) -> bool {
        let (count, around) = (self.bodies.len(), self.prefix.before() + self.prefix.after());
        let longest = self.bodies.iter().map(|body| body.len()).max().unwrap_or(0);
        let is_text = |body: &&[u8]| body.iter().all(|byte| (32..255).contains(byte));
        let is_uniform = self.bodies.iter().all(|body| body.len() == longest);
        // Chance is ruled out only if such prefixes do not also stand outside the chain.
        let leaves_chain = |step: &usize| !(is_uniform && step.is_multiple_of(longest + around));
        let steps = [
            Some(self.prefix.before()),
            Some(size_of::<u64>()).filter(leaves_chain),
            size.filter(leaves_chain),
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
