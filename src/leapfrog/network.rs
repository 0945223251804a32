//! A sorting network for short slices, held in vector registers.
//!
//! The keys form a matrix with one vector a row, ranked down each column and then across. In that
//! order most comparators join two whole rows and need no shuffle. The columns are sorted by
//! Batcher's odd-even network, merged in pairs by bitonic merges, and transposed for the store.

use super::Key;
use super::simd::Simd;

/// Repeats a body with `$at` bound to each constant below `$rows`. A loop would do, but the rows
/// stay in registers only if it is unrolled, and the compiler gives up on the longer ones.
macro_rules! each_row {
    ($at:ident < $rows:ident, $body:block) => {
        each_row!(@ $at, $rows, $body,
            0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31)
    };
    (@ $at:ident, $rows:ident, $body:block, $($n:literal)*) => {
        $(if const { $n < $rows } { let $at: usize = $n; $body })*
    };
}

/// Sorts keys that fill at least `FULL` rows and at most `ROWS`. With several lanes, `ROWS` is a
/// power of two and no less than the number of lanes.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn sort<W: Key, S: Simd<W>, const FULL: usize, const ROWS: usize>(
    simd: S,
    keys: &mut [W],
) {
    const { assert!(ROWS <= 32 && (S::LANES == 1 || ROWS.is_power_of_two() && ROWS >= S::LANES)) };
    // From this the compiler knows that the full rows need no masks.
    assert!(FULL * S::LANES <= keys.len() && keys.len() <= ROWS * S::LANES);
    let mut matrix = Matrix { simd, rows: [simd.splat(W::MAX); ROWS] };
    each_row!(at < ROWS, {
        matrix.rows[at] = simd.load_row(keys, at * S::LANES);
    });

    matrix.sort_columns();
    matrix.merge_columns::<1>();
    matrix.merge_columns::<2>();
    matrix.merge_columns::<4>();
    matrix.merge_columns::<8>();

    matrix.transpose::<1>();
    matrix.transpose::<2>();
    matrix.transpose::<4>();
    matrix.transpose::<8>();
    each_row!(at < ROWS, {
        // Each square of `LANES` rows was transposed on its own, so this row is a piece of one
        // column. `lane_layers` says why the columns are ranked by their reversed bits.
        let column = ((at % S::LANES) as u8).reverse_bits() as usize * S::LANES / 256;
        let row = column * (ROWS / S::LANES) + at / S::LANES;
        simd.store_row(keys, row * S::LANES, matrix.rows[at]);
    });
}

/// Sorts the lanes of `a` and those of `b`. In each, the keys must rise and then fall.
#[inline(always)]
pub(super) fn sort_bitonic<W, S: Simd<W>>(
    simd: S,
    a: S::Vector,
    b: S::Vector,
) -> (S::Vector, S::Vector) {
    let pair = compare_lanes::<W, S, 8>(simd, (a, b), S::LANES);
    let pair = compare_lanes::<W, S, 4>(simd, pair, S::LANES);
    let pair = compare_lanes::<W, S, 2>(simd, pair, S::LANES);
    let (evens, odds) = compare_lanes::<W, S, 1>(simd, pair, S::LANES);
    simd.zip(evens, odds)
}

/// If `GAP` is below `limit`, compares the keys that are `GAP` lanes apart in each of two vectors.
/// Returns the smaller keys and the larger. Nothing is moved back, which saves half of the shuffles.
#[cfg_attr(not(debug_assertions), inline(always))]
fn compare_lanes<W, S: Simd<W>, const GAP: usize>(
    simd: S,
    (a, b): (S::Vector, S::Vector),
    limit: usize,
) -> (S::Vector, S::Vector) {
    if GAP >= limit {
        return (a, b);
    }
    let (low, high) = simd.interleave::<GAP>(a, b);
    simd.min_max(low, high)
}

struct Matrix<W, S: Simd<W>, const ROWS: usize> {
    simd: S,
    rows: [S::Vector; ROWS],
}

impl<W, S: Simd<W>, const ROWS: usize> Matrix<W, S, ROWS> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn sort_rows(&mut self, low: usize, high: usize) {
        (self.rows[low], self.rows[high]) = self.simd.min_max(self.rows[low], self.rows[high]);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn sort_columns(&mut self) {
        self.odd_even_merge::<1>();
        self.odd_even_merge::<2>();
        self.odd_even_merge::<4>();
        self.odd_even_merge::<8>();
        self.odd_even_merge::<16>();
    }

    /// Merges neighbouring sorted groups of `SORTED` rows.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn odd_even_merge<const SORTED: usize>(&mut self) {
        self.odd_even_layer::<SORTED, 16>();
        self.odd_even_layer::<SORTED, 8>();
        self.odd_even_layer::<SORTED, 4>();
        self.odd_even_layer::<SORTED, 2>();
        self.odd_even_layer::<SORTED, 1>();
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn odd_even_layer<const SORTED: usize, const GAP: usize>(&mut self) {
        if const { SORTED < ROWS && GAP <= SORTED } {
            each_row!(at < ROWS, {
                let leads = (at & GAP == 0) == (GAP == SORTED);
                if leads && at + GAP < ROWS && at / (2 * SORTED) == (at + GAP) / (2 * SORTED) {
                    self.sort_rows(at, at + GAP);
                }
            });
        }
    }

    /// Merges neighbouring sorted groups of `SORTED` columns.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn merge_columns<const SORTED: usize>(&mut self) {
        if const { SORTED < S::LANES } {
            self.lane_layers::<SORTED>();
            self.row_layer::<16>();
            self.row_layer::<8>();
            self.row_layer::<4>();
            self.row_layer::<2>();
            self.row_layer::<1>();
        }
    }

    /// Does the layers of a bitonic merge that compare different columns. The first compares the
    /// i-th smallest key of each group with the i-th largest of its neighbour.
    ///
    /// Each later layer files the outcome of the one before under the lane bit that it has just
    /// used. So a column's rank is its lane number with the bits reversed, and the gaps go upwards.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn lane_layers<const SORTED: usize>(&mut self) {
        let simd = self.simd;
        each_row!(at < ROWS, {
            if at < ROWS / 2 {
                let opposite = ROWS - 1 - at;
                let pair = simd.min_max(self.rows[at], simd.mirror::<SORTED>(self.rows[opposite]));
                let pair = compare_lanes::<W, S, 1>(simd, pair, SORTED);
                let pair = compare_lanes::<W, S, 2>(simd, pair, SORTED);
                let (min, max) = compare_lanes::<W, S, 4>(simd, pair, SORTED);
                (self.rows[at], self.rows[opposite]) = simd.interleave::<SORTED>(min, max);
            }
        });
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn row_layer<const GAP: usize>(&mut self) {
        if const { GAP < ROWS } {
            each_row!(at < ROWS, {
                if at & GAP == 0 {
                    self.sort_rows(at, at + GAP);
                }
            });
        }
    }

    /// Trades one bit of the lane number for the same bit of the row number.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn transpose<const BIT: usize>(&mut self) {
        if const { BIT < S::LANES } {
            each_row!(at < ROWS, {
                if at & BIT == 0 {
                    (self.rows[at], self.rows[at + BIT]) =
                        self.simd.interleave::<BIT>(self.rows[at], self.rows[at + BIT]);
                }
            });
        }
    }
}
