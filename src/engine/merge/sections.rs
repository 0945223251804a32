//! Cuts a range into sections, which are small enough to be merged in the cache.

use crate::engine::KeyWords;
use crate::engine::block::footprint;
use crate::error::Result;
use crate::record::Records;

/// Neighbouring records of one run. Among equal keys, those of an earlier slice come first.
pub type Slice<'b> = Records<'b>;

/// How many of `records` come before `bound`. Those with its key do if `ties_come_first`.
pub fn rank(key: &dyn KeyWords, records: &Records, bound: &[u8], ties_come_first: bool) -> usize {
    let comes_before = |at| {
        let order = key.compare(records.get(at), bound);
        order.is_lt() || ties_come_first && order.is_eq()
    };
    // Most blocks of a range lie wholly on one side of each of its bounds.
    match records.len() {
        _ if !comes_before(0) => 0,
        len if comes_before(len - 1) => len,
        _ => records.partition_point(comes_before),
    }
}

/// What a section may hold, unless it is a single record.
#[derive(Clone, Copy)]
pub struct Capacity {
    /// The footprint of its records in a block.
    pub bytes: usize,
    pub records: usize,
}

/// Calls `merge` with the slices of each section, in key order.
pub fn for_each(
    key: &dyn KeyWords,
    slices: Vec<Slice>,
    capacity: Capacity,
    merge: &mut dyn FnMut(&[Slice]) -> Result<()>,
) -> Result<()> {
    // What is still to be merged, with the least keys on top.
    let mut stack = vec![slices];
    while let Some(slices) = stack.pop() {
        let bytes: usize = slices.iter().map(footprint).sum();
        let count: usize = slices.iter().map(Slice::len).sum();
        let needed =
            f64::max(bytes as f64 / capacity.bytes as f64, count as f64 / capacity.records as f64);
        if needed > 1.0 && count > 1 {
            // Aiming a little below the capacity spares most sections a further cut.
            let sections = (needed * 1.125).ceil() as usize;
            let (front, back) = split(key, &slices, sections / 2, sections);
            stack.extend([back, front]);
        } else if count > 0 {
            merge(&slices)?;
        }
    }
    Ok(())
}

/// Cuts `slices`, which have two records at least, at about `share` in `shares` of them. Neither
/// side is empty. The pivot comes from the longest slice, which is the best sample of them all.
fn split<'b>(
    key: &dyn KeyWords,
    slices: &[Slice<'b>],
    share: usize,
    shares: usize,
) -> (Vec<Slice<'b>>, Vec<Slice<'b>>) {
    let longest = (0..slices.len()).max_by_key(|at| slices[*at].len()).unwrap_or(0);
    let place = slices[longest].len() * share / shares;
    let pivot = slices[longest].get(place);
    let cut = |at| if at == longest { place } else { rank(key, &slices[at], pivot, at < longest) };
    let mut cuts: Vec<usize> = (0..slices.len()).map(cut).collect();
    if cuts.iter().all(|cut| *cut == 0) {
        cuts[longest] = 1;
    }
    let halves =
        slices.iter().zip(cuts).map(|(it, cut)| (it.slice(0..cut), it.slice(cut..it.len())));
    let (mut front, mut back): (Vec<_>, Vec<_>) = halves.unzip();
    front.retain(|slice| !slice.is_empty());
    back.retain(|slice| !slice.is_empty());
    (front, back)
}
