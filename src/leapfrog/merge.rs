//! Merges sorted runs that fit the cache, by a tree of two-way merges.
//!
//! One step of a two-way merge reads the next vector of each run and reverses the second. The
//! smaller key of each lane is then one of the smallest `LANES` keys of both, and the number of
//! lanes that the first run won says how far each run advances (Batcher's bitonic split).
//!
//! ```text
//! first run          1 4 7 9
//! second, reversed   8 5 3 2
//! the smaller        1 4 3 2    two keys from each run; they rise and then fall
//! sorted             1 2 3 4    which takes only log2(LANES) layers of comparators
//! ```
//!
//! A step cannot load its keys until the last step has counted its own, so one merge would leave
//! the CPU waiting. The output is therefore cut into equal parts, a binary search finds where each
//! starts in the runs (Odeh and others, "Merge Path"), and the parts take their steps in turn.
//! With one lane, the same code is a scalar merge without branches on the keys.

use std::hint::select_unpredictable;

use super::schedule::{self, Backend};
use super::simd::Simd;
use super::{Key, network};

/// Parts of a merge that are in flight at once. Two leave the CPU waiting, and six run out of registers.
const PARTS: usize = 4;

/// Runs that on average are shorter than this, and fit a network, are faster to sort than to merge.
const SHORT_RUN: usize = 128;

/// Finding out that steps need no checks costs about as much as the checks of one step.
const MIN_UNCHECKED_STEPS: usize = 2;

/// Merges `runs` into `out`, which is as long as all of them. `scratch` is no shorter.
pub(super) fn merge<W: Key, B: Backend<W>>(
    backend: B,
    runs: &[&[W]],
    out: &mut [W],
    scratch: &mut [W],
    k: u32,
) {
    if let Some(only) = sole_run(runs, out.len()) {
        return out.copy_from_slice(only);
    }
    if out.len() < runs.iter().filter(|run| !run.is_empty()).count() * B::SHORT.min(SHORT_RUN) {
        let mut at = 0;
        for run in runs {
            out[at..at + run.len()].copy_from_slice(run);
            at += run.len();
        }
        return schedule::sort(backend, out, k);
    }
    let (left_runs, right_runs) = halve(runs, out.len());
    let left_len = left_runs.iter().map(|run| run.len()).sum();
    let (left, right) = scratch[..out.len()].split_at_mut(left_len);
    // Both halves use the start of `out` as their scratch, so the second finds it in the cache.
    let left = merged(backend, left_runs, left, out, k);
    let right = merged(backend, right_runs, right, out, k);
    if left.last() <= right.first() {
        out[..left_len].copy_from_slice(left);
        out[left_len..].copy_from_slice(right);
    } else {
        backend.merge_two(left, right, out);
    }
}

/// Returns the keys of `runs` in order, and writes them to `out` only if they need merging.
fn merged<'a, W: Key>(
    backend: impl Backend<W>,
    runs: &[&'a [W]],
    out: &'a mut [W],
    scratch: &mut [W],
    k: u32,
) -> &'a [W] {
    sole_run(runs, out.len()).unwrap_or_else(|| {
        merge(backend, runs, out, scratch, k);
        out
    })
}

/// The run that holds all `total` keys, if the others are empty.
fn sole_run<'a, W>(runs: &[&'a [W]], total: usize) -> Option<&'a [W]> {
    let first = runs.iter().copied().find(|run| !run.is_empty()).unwrap_or_default();
    (first.len() == total).then_some(first)
}

/// Splits the runs at the boundary nearest to half of their `total` keys, so that a long run
/// passes through few merges. If two runs have keys, both sides get some.
fn halve<'a, 'b, W>(runs: &'a [&'b [W]], total: usize) -> (&'a [&'b [W]], &'a [&'b [W]]) {
    let mut before = 0;
    let starts_second_half = |run: &&[W]| {
        before += run.len();
        2 * before - run.len() > total
    };
    runs.split_at(runs.iter().position(starts_second_half).unwrap_or(runs.len()))
}

/// Merges the sorted `a` and `b` into `out`, which is as long as both and at least a vector.
#[inline(always)]
pub(super) fn merge_two<W: Key, S: Simd<W>>(simd: S, a: &[W], b: &[W], out: &mut [W]) {
    assert!(a.len() + b.len() == out.len() && out.len() >= S::LANES);
    // The parts are whole vectors. The last ones overlap to fit, and write the same keys twice.
    let part_len = out.len().div_ceil(PARTS * S::LANES) * S::LANES;
    let starts: [_; PARTS] = std::array::from_fn(|at| (at * part_len).min(out.len() - part_len));
    let mut parts = [Part::default(); PARTS];
    for (part, start) in parts.iter_mut().zip(starts) {
        let in_a = taken_from_first(a, b, start);
        *part = Part { in_a, in_b: start - in_a, start };
    }

    let mut done = 0;
    loop {
        // No part can reach the end of a run within this many keys, so the loads need no checks.
        let room = parts.iter().fold(part_len - done, |room, part| {
            room.min(a.len() - part.in_a).min(b.len() - part.in_b)
        });
        if room < MIN_UNCHECKED_STEPS * S::LANES {
            break;
        }
        for _ in 0..room / S::LANES {
            // SAFETY: a step takes at most `LANES` keys from a run, and `room` allows for that.
            unsafe { step::<W, S, false>(simd, a, b, out, &mut parts, done) };
            done += S::LANES;
        }
    }
    while done < part_len {
        // SAFETY: every part ends inside `out`, and is a whole number of vectors long.
        unsafe { step::<W, S, true>(simd, a, b, out, &mut parts, done) };
        done += S::LANES;
    }
}

/// Where one part of a merge reads next, and where its output starts.
#[derive(Clone, Copy, Default)]
struct Part {
    in_a: usize,
    in_b: usize,
    start: usize,
}

/// Writes the next vector of each part, which has written `done` keys so far.
///
/// # Safety
/// `out` must have room for those vectors. Unless `PADDED`, each part must have a whole vector
/// left in both runs.
#[inline(always)]
unsafe fn step<W: Key, S: Simd<W>, const PADDED: bool>(
    simd: S,
    a: &[W],
    b: &[W],
    out: &mut [W],
    parts: &mut [Part; PARTS],
    done: usize,
) {
    let mut rows = [simd.splat(W::MAX); PARTS];
    for (part, row) in parts.iter_mut().zip(&mut rows) {
        // SAFETY: the caller vouches for both runs.
        let (from_a, from_b) = unsafe {
            (load::<W, S, PADDED>(simd, a, part.in_a), load::<W, S, PADDED>(simd, b, part.in_b))
        };
        let from_b = reverse(simd, from_b);
        let won_by_a = simd.count_less(from_a, from_b);
        *row = simd.min_max(from_b, from_a).0;
        part.in_a += won_by_a;
        part.in_b += S::LANES - won_by_a;
    }
    for [first, second] in rows.as_chunks_mut().0 {
        (*first, *second) = network::sort_bitonic(simd, *first, *second);
    }
    for (part, row) in parts.iter().zip(rows) {
        let at = part.start + done;
        // SAFETY: the caller vouches for the room.
        simd.store_row(unsafe { out.get_unchecked_mut(at..at + S::LANES) }, 0, row);
    }
}

/// How many of the smallest `count` keys of the sorted `a` and `b` are in `a`.
#[inline(always)]
fn taken_from_first<W: Key>(a: &[W], b: &[W], count: usize) -> usize {
    let mut least = count.saturating_sub(b.len());
    let mut choices = count.min(a.len()) - least + 1;
    while choices > 1 {
        let guess = least + choices / 2;
        least = select_unpredictable(a[guess - 1] < b[count - guess], guess, least);
        choices -= choices / 2;
    }
    least
}

/// Loads the vector at `run[at..]`. If `PADDED`, the run goes on for ever with the largest key.
///
/// # Safety
/// Unless `PADDED`, the vector must lie inside `run`.
#[inline(always)]
unsafe fn load<W: Key, S: Simd<W>, const PADDED: bool>(simd: S, run: &[W], at: usize) -> S::Vector {
    match PADDED {
        true => simd.load_row(run.get(at..).unwrap_or_default(), 0),
        // SAFETY: the caller vouches for it.
        false => simd.load_row(unsafe { run.get_unchecked(at..at + S::LANES) }, 0),
    }
}

#[inline(always)]
fn reverse<W, S: Simd<W>>(simd: S, row: S::Vector) -> S::Vector {
    match S::LANES {
        1 => row,
        2 => simd.mirror::<1>(row),
        4 => simd.mirror::<2>(row),
        8 => simd.mirror::<4>(row),
        _ => simd.mirror::<8>(row),
    }
}
