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

use super::schedule::Backend;
use super::simd::{Simd, portable::Portable};
use super::{Key, network};

/// Parts of a merge that are in flight at once.
const PARTS: usize = 4;

/// Merges `runs` into `out`, which is as long as all of them. `scratch` is no shorter.
pub(super) fn merge<W: Key>(
    backend: impl Backend<W>,
    runs: &[&[W]],
    out: &mut [W],
    scratch: &mut [W],
) {
    if let Some(only) = sole_run(runs, out.len()) {
        return out.copy_from_slice(only);
    }
    let (left_runs, right_runs) = halve(runs, out.len());
    let left_len = left_runs.iter().map(|run| run.len()).sum();
    let (left, right) = scratch[..out.len()].split_at_mut(left_len);
    // Both halves use the start of `out` as their scratch, so the second finds it in the cache.
    let left = merged(backend, left_runs, left, out);
    let right = merged(backend, right_runs, right, out);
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
) -> &'a [W] {
    sole_run(runs, out.len()).unwrap_or_else(|| {
        merge(backend, runs, out, scratch);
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

/// Merges the sorted `a` and `b` into `out`, which is as long as both.
#[inline(always)]
pub(super) fn merge_two<W: Key, S: Simd<W>>(simd: S, a: &[W], b: &[W], out: &mut [W]) {
    assert_eq!(a.len() + b.len(), out.len());
    if out.len() < S::LANES {
        return if out.is_empty() {
        } else {
            Portable.merge_two(a, b, out)
        };
    }
    // The parts are whole vectors. The last ones overlap to fit, and write the same keys twice.
    let part_len = out.len().div_ceil(PARTS * S::LANES) * S::LANES;
    let starts: [_; PARTS] = std::array::from_fn(|at| (at * part_len).min(out.len() - part_len));
    let mut in_a = starts.map(|start| taken_from_first(a, b, start));

    for done in (0..part_len).step_by(S::LANES) {
        let mut rows = [simd.splat(W::MAX); PARTS];
        for part in 0..PARTS {
            let from_a = load(simd, a, in_a[part]);
            let from_b = reverse(simd, load(simd, b, starts[part] + done - in_a[part]));
            rows[part] = simd.min_max(from_a, from_b).0;
            in_a[part] += simd.count_less(from_a, from_b);
        }
        let rows = network::sort_bitonic_rows(simd, rows);
        for part in 0..PARTS {
            // SAFETY: a part ends inside `out`, and `done` is a whole vector short of its end.
            let to = unsafe {
                out.get_unchecked_mut(starts[part] + done..).get_unchecked_mut(..S::LANES)
            };
            simd.store_row(to, 0, rows[part]);
        }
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

/// Loads the vector at `run[at..]`. Past its end, a run goes on with the largest key.
#[inline(always)]
fn load<W: Key, S: Simd<W>>(simd: S, run: &[W], at: usize) -> S::Vector {
    if at < run.len().saturating_sub(S::LANES - 1) {
        // SAFETY: the test above leaves `LANES` keys from `at`.
        simd.load_row(unsafe { run.get_unchecked(at..at + S::LANES) }, 0)
    } else {
        cold();
        simd.load_row(run.get(at..).unwrap_or_default(), 0)
    }
}

/// Tells the compiler that the calling branch is seldom taken.
#[cold]
fn cold() {}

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
