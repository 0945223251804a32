use std::cell::RefCell;

use super::*;
use crate::Pattern;

/// Lengths on both sides of every network size and partition step.
fn lengths() -> impl Iterator<Item = u64> {
    (0..=70).chain([127, 128, 129, 191, 192, 255, 256, 257, 383, 385, 511, 512, 513, 1000, 20_011])
}

fn sorts_every_pattern<W: Word + fmt::Debug>(kernel: Kernel) {
    if Supported::detect(kernel).is_none() {
        return eprintln!("skipped: this CPU cannot run {kernel}");
    }
    for k in [1, 3, 7, 16] {
        let leapfrog = Leapfrog::new(k, kernel).unwrap();
        for (pattern, n) in Pattern::all().flat_map(|p| lengths().map(move |n| (p, n))) {
            if kernel == Kernel::Paper && n > 1000 {
                continue;
            }
            // The complement brings the largest key, which is also the network's padding.
            for flip in [0, u64::MAX] {
                let keys = pattern.keys(n, 8 * size_of::<W>() as u32, n + u64::from(k));
                let mut keys: Vec<W> = keys.map(|key| W::truncate(key ^ flip)).collect();
                let mut expected = keys.clone();
                expected.sort();
                let guard = W::truncate(0x5555_5555_5555_5555);
                keys.insert(0, guard);
                keys.push(guard);
                W::sort(&leapfrog, &mut keys[1..=n as usize]);
                assert_eq!((keys.remove(0), keys.pop()), (guard, Some(guard)));
                assert!(keys == expected, "{kernel}, k = {k}, {pattern}, n = {n}");
            }
        }
    }
}

fn merges_every_pattern<W: Word + fmt::Debug>(kernel: Kernel) {
    let Ok(leapfrog) = Leapfrog::new(3, kernel) else { return };
    let mut random = fastrand::Rng::with_seed(1);
    for (pattern, n) in Pattern::all().flat_map(|p| lengths().map(move |n| (p, n))) {
        for (count, flip) in [(1, 0), (2, 0), (2, u64::MAX), (3, 0), (32, u64::MAX), (300, 0)] {
            let keys = pattern.keys(n, 8 * size_of::<W>() as u32, n);
            let mut keys: Vec<W> = keys.map(|key| W::truncate(key ^ flip)).collect();
            let mut cuts: Vec<_> = (1..count).map(|_| random.usize(..=keys.len())).collect();
            cuts.extend([0, keys.len()]);
            cuts.sort();
            cuts.windows(2).for_each(|cut| keys[cut[0]..cut[1]].sort());
            let runs: Vec<_> = cuts.windows(2).map(|cut| &keys[cut[0]..cut[1]]).collect();

            let guard = W::truncate(0x5555_5555_5555_5555);
            let mut out = vec![guard; keys.len() + 2];
            W::merge(&leapfrog, &runs, &mut out[1..=keys.len()], &mut vec![guard; keys.len()]);
            assert_eq!((out.remove(0), out.pop()), (guard, Some(guard)));
            keys.sort();
            assert!(out == keys, "{kernel}, {count} runs, {pattern}, n = {n}");
        }
    }
}

macro_rules! back_ends {
    ($($name:ident: $kernel:ident),+) => {$(
        #[test]
        fn $name() {
            sorts_every_pattern::<u64>(Kernel::$kernel);
            sorts_every_pattern::<u32>(Kernel::$kernel);
            merges_every_pattern::<u64>(Kernel::$kernel);
            merges_every_pattern::<u32>(Kernel::$kernel);
        }
    )+};
}

back_ends!(avx512_sorts: Avx512, avx2_sorts: Avx2, portable_sorts: Portable, paper_sorts: Paper);

/// McIlroy's adversary: a key has no value until a comparison needs one, and the key that looks
/// like a pivot then gets the smallest value left.
#[derive(Default)]
struct Adversary {
    values: Vec<usize>,
    decided: usize,
    suspect: usize,
    comparisons: u64,
}

const UNDECIDED: usize = usize::MAX;

thread_local!(static ADVERSARY: RefCell<Adversary> = RefCell::default());

#[derive(Clone, Copy, Eq)]
struct Lazy(usize);

impl Key for Lazy {
    const MAX: Self = Self(usize::MAX);
}

impl Ord for Lazy {
    fn cmp(&self, other: &Self) -> Ordering {
        let (a, b) = (self.0, other.0);
        if a == b || a.max(b) == Self::MAX.0 {
            return a.cmp(&b);
        }
        ADVERSARY.with_borrow_mut(|it| {
            it.comparisons += 1;
            if it.values[a] == UNDECIDED && it.values[b] == UNDECIDED {
                it.values[if a == it.suspect { a } else { b }] = it.decided;
                it.decided += 1;
            }
            if let Some(open) = [a, b].into_iter().find(|&key| it.values[key] == UNDECIDED) {
                it.suspect = open;
            }
            it.values[a].cmp(&it.values[b])
        })
    }
}

impl PartialOrd for Lazy {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Lazy {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

/// Comparisons made against the adversary, in units of n log2(n)^2.
fn cost_against_adversary(n: usize, sort: impl Fn(&mut [Lazy])) -> f64 {
    // One key in sixteen has a random small value, or the test for existing order would win.
    let noise = Pattern::Random.keys(n as u64, 20, 1).enumerate();
    let values = noise.map(|(at, key)| if at % 16 == 0 { key as usize } else { UNDECIDED });
    ADVERSARY.set(Adversary { values: values.collect(), decided: 1 << 20, ..Adversary::default() });
    let mut keys: Vec<_> = (0..n).map(Lazy).collect();
    sort(&mut keys);
    let adversary = ADVERSARY.take();
    assert!(keys.is_sorted_by_key(|key| adversary.values[key.0]));
    adversary.comparisons as f64 / (n as f64 * (n as f64).log2().powi(2))
}

#[test]
fn an_adversary_cannot_exceed_n_log_squared_n() {
    for k in [1, 2, 3, 8, 16] {
        for n in [1 << 10, 1 << 13, 1 << 16] {
            let cost = cost_against_adversary(n, |keys| schedule::sort(Portable, keys, k));
            assert!(cost < 0.5, "k = {k}, n = {n}: {cost}");
        }
    }
    // The adversary has teeth: without the guard, a large k is quadratic.
    let unguarded = cost_against_adversary(1 << 13, |keys| paper::sort(keys, 16, &mut Lazy::lt));
    assert!(unguarded > 5.0, "{unguarded}");
}

#[test]
fn order_and_repeats_cost_no_more_comparisons_than_random_keys() {
    let comparisons = |pattern: Pattern| {
        let values = pattern.keys(50_000, 32, 1).map(|key| key as usize).collect();
        ADVERSARY.set(Adversary { values, ..Adversary::default() });
        schedule::sort(Portable, &mut (0..50_000).map(Lazy).collect::<Vec<_>>(), 3);
        ADVERSARY.take().comparisons
    };
    let random = comparisons(Pattern::Random);
    for pattern in [Pattern::Sorted, Pattern::Reversed, Pattern::Equal, Pattern::Few] {
        assert!(comparisons(pattern) < random / 2, "{pattern}");
    }
}

#[test]
fn clusters_that_tie_in_narrow_lanes_are_mended() {
    for kernel in [Kernel::Avx512, Kernel::Avx2] {
        let Ok(leapfrog) = Leapfrog::new(3, kernel) else { continue };
        for clusters in [30, 300, 1000, 3000] {
            let noise = Pattern::Random.keys(4000, 64, clusters);
            let mut keys: Vec<u64> =
                noise.map(|key| (key % clusters) << 50 | key >> 54 << (key % 3 * 12)).collect();
            let mut expected = keys.clone();
            expected.sort();
            leapfrog.sort_u64(&mut keys);
            assert!(keys == expected, "{kernel}, {clusters} clusters");
        }
    }
}

#[test]
fn k_out_of_range_is_refused() {
    assert!(Leapfrog::new(0, Kernel::Auto).is_err() && Leapfrog::new(17, Kernel::Auto).is_err());
}
