use std::cell::RefCell;

use super::schedule::Backend;
use super::*;
use crate::Pattern;

/// Lengths on both sides of every network size and partition step.
fn lengths() -> impl Iterator<Item = u64> {
    (0..=70).chain([127, 128, 129, 191, 192, 255, 256, 257, 383, 385, 511, 512, 513, 1000, 20_011])
}

fn sorts_every_pattern<W: Word + fmt::Debug>(kernel: Kernel) {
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
    let leapfrog = Leapfrog::new(3, kernel).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    // Runs are merged only if they are long enough, so most lengths are just above that.
    let lengths = || [0, 1, 50, 128, 129, 1000, 20_011].into_iter().chain(256..=288);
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

/// Keys that differ only in bits which the 32-bit tags drop must still come out in order.
fn sorts_clusters_whose_tags_tie(kernel: Kernel) {
    for clusters in [30, 300, 1000, 3000] {
        let noise = Pattern::Random.keys(4000, 64, clusters);
        let mut keys: Vec<u64> =
            noise.map(|key| (key % clusters) << 50 | key >> 54 << (key % 3 * 12)).collect();
        let mut expected = keys.clone();
        expected.sort();
        Leapfrog::new(3, kernel).unwrap().sort_u64(&mut keys);
        assert!(keys == expected, "{kernel}, {clusters} clusters");
    }
}

/// One key fills each share of the input, at either end of the order or inside it.
fn sorts_around_a_frequent_key<W: Word + fmt::Debug>(kernel: Kernel) {
    for frequent in [0, 0x8000_0000_8000_0000, u64::MAX] {
        for per_mille in [300, 500, 700, 800, 990, 999] {
            let noise = Pattern::Random.keys(1500, 64, per_mille);
            let keys = noise.map(|key| if key % 1000 < per_mille { frequent } else { key });
            let mut keys: Vec<W> = keys.map(W::truncate).collect();
            let mut expected = keys.clone();
            expected.sort();
            W::sort(&Leapfrog::new(3, kernel).unwrap(), &mut keys);
            assert!(keys == expected, "{kernel}, {frequent:x} in {per_mille} of 1000");
        }
    }
}

/// A test for each back end. One that the CPU cannot run fails, as it has tested nothing.
macro_rules! back_ends {
    ($($(#[$when:meta])* $name:ident: $kernel:ident,)+) => {$(
        #[test]
        $(#[$when])*
        fn $name() {
            let kernel = Kernel::$kernel;
            assert!(Supported::detect(kernel).is_some(), "this CPU needs `--skip {kernel}`");
            sorts_every_pattern::<u64>(kernel);
            sorts_every_pattern::<u32>(kernel);
            sorts_around_a_frequent_key::<u64>(kernel);
            sorts_around_a_frequent_key::<u32>(kernel);
            sorts_clusters_whose_tags_tie(kernel);
            merges_every_pattern::<u64>(kernel);
            merges_every_pattern::<u32>(kernel);
        }
    )+};
}

back_ends! {
    the_fastest_back_end_of_this_cpu_sorts_and_merges: Auto,
    #[cfg(target_arch = "x86_64")]
    #[ignore = "many CPUs lack AVX-512, and on the others it is tested as the fastest back end"]
    avx512_sorts_and_merges: Avx512,
    #[cfg(target_arch = "x86_64")]
    avx2_sorts_and_merges: Avx2,
    #[cfg(target_arch = "aarch64")]
    neon_sorts_and_merges: Neon,
    portable_sorts_and_merges: Portable,
    paper_sorts_and_merges: Paper,
}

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

/// Scalar loops under the schedule of the vector back ends, whose own loops cannot call `Ord`.
#[derive(Clone, Copy)]
struct AsIfVector;

impl Backend<Lazy> for AsIfVector {
    const SHORT: usize = <Portable as Backend<Lazy>>::SHORT;
    const IS_VECTOR: bool = true;

    fn partition(self, keys: &mut [Lazy], pivot: Lazy) -> usize {
        Portable.partition(keys, pivot)
    }

    fn partition_in_three(self, keys: &mut [Lazy], pivot: Lazy) -> (usize, usize) {
        Portable.partition_in_three(keys, pivot)
    }

    fn sort_short(self, keys: &mut [Lazy]) {
        Portable.sort_short(keys);
    }

    fn merge_two(self, a: &[Lazy], b: &[Lazy], out: &mut [Lazy]) {
        Portable.merge_two(a, b, out);
    }
}

#[test]
fn an_adversary_cannot_exceed_n_log_squared_n() {
    for k in 1..=16 {
        for n in [1 << 10, 1 << 14] {
            let scalar = cost_against_adversary(n, |keys| schedule::sort(Portable, keys, k));
            let vector = cost_against_adversary(n, |keys| schedule::sort(AsIfVector, keys, k));
            assert!(scalar.max(vector) < 0.5, "k = {k}, n = {n}: {scalar} and {vector}");
        }
    }
    // This shows that the test can fail: the paper has no guard, so a large k is quadratic there.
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
fn k_out_of_range_is_refused() {
    assert!(Leapfrog::new(0, Kernel::Auto).is_err() && Leapfrog::new(17, Kernel::Auto).is_err());
}

#[test]
fn neon_is_the_default_on_arm_and_is_refused_elsewhere() {
    if cfg!(target_arch = "aarch64") {
        assert_eq!(Leapfrog::new(3, Kernel::Auto).unwrap().kernel(), Kernel::Neon);
    } else {
        let refusal = Leapfrog::new(3, Kernel::Neon).unwrap_err().to_string();
        assert!(refusal.contains("which needs 64-bit Arm"), "{refusal}");
    }
}
