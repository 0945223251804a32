//! The in-memory kernel beside `sort_unstable`, on one thread.
//!
//! `cargo bench --bench kernel [-- kernels|k|patterns]`
//!
//! Contenders take turns. A time is the median of the rounds, in nanoseconds a key. A ratio is the
//! median of the rounds' own ratios, which a change in the machine's load disturbs less.

use std::time::Instant;

use extsort::{Kernel, Leapfrog, Pattern};

const DEFAULT_K: u32 = 3;

/// The keys of a 64 MiB chunk of `u64` records.
const CHUNK: u64 = 8_000_000;

/// The tags of a chunk of 100-byte records.
const TAGS: u64 = 600_000;

/// A race has at least this many rounds, and more until each contender has sorted `MIN_KEYS`.
const MIN_ROUNDS: usize = 9;
const MIN_KEYS: usize = 30_000_000;

type Contender<T> = (String, Box<dyn Fn(&mut [T])>);

/// One contender's time in each round.
struct Times {
    name: String,
    rounds: Vec<f64>,
}

impl Times {
    fn median(&self) -> f64 {
        median(self.rounds.clone())
    }

    /// How many times as long as `other` it takes.
    fn over(&self, other: &Self) -> f64 {
        median(self.rounds.iter().zip(&other.rounds).map(|(own, other)| own / other).collect())
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn race<T: Copy + Ord>(keys: &[T], contenders: &[Contender<T>]) -> Vec<Times> {
    let mut expected = keys.to_vec();
    expected.sort_unstable();
    let mut work = keys.to_vec();
    let mut all: Vec<_> = contenders
        .iter()
        .map(|(name, _)| Times { name: name.clone(), rounds: Vec::new() })
        .collect();
    for _ in 0..MIN_ROUNDS.max(MIN_KEYS / keys.len()) {
        for ((name, sort), times) in contenders.iter().zip(&mut all) {
            work.copy_from_slice(keys);
            let start = Instant::now();
            sort(&mut work);
            times.rounds.push(start.elapsed().as_secs_f64() * 1e9 / keys.len() as f64);
            assert!(work == expected, "{name} did not sort");
        }
    }
    all
}

/// Prints the time of each kernel that this CPU runs, and its speed over that of `sort_unstable`.
/// Returns that speed for the portable kernel.
fn compare_kernels<T: Copy + Ord + 'static>(
    title: &str,
    keys: &[T],
    sort: fn(&Leapfrog, &mut [T]),
) -> f64 {
    let mut contenders: Vec<Contender<T>> =
        vec![("sort_unstable".into(), Box::new(<[T]>::sort_unstable))];
    for kernel in [Kernel::Avx512, Kernel::Avx2, Kernel::Neon, Kernel::Portable] {
        if let Ok(leapfrog) = Leapfrog::new(DEFAULT_K, kernel) {
            contenders.push((kernel.to_string(), Box::new(move |keys| sort(&leapfrog, keys))));
        }
    }
    let all = race(keys, &contenders);
    for times in &all {
        let (name, time, speed) = (&times.name, times.median(), all[0].over(times));
        println!("{title:<16} {name:<14} {time:6.2} ns a key {speed:6.2}x");
    }
    all[0].over(all.last().unwrap())
}

/// Prints the time of each k on the fastest kernel, and how far the default is from the best.
fn compare_k(title: &str, keys: &[u64]) {
    let contender = |k| -> Contender<u64> {
        let leapfrog = Leapfrog::new(k, Kernel::Auto).unwrap();
        (format!("k = {k}"), Box::new(move |keys| leapfrog.sort_u64(keys)))
    };
    let all = race(keys, &(1..=16).map(contender).collect::<Vec<_>>());
    for times in &all {
        println!("{title:<16} {:<14} {:6.2} ns a key", times.name, times.median());
    }
    let default = &all[DEFAULT_K as usize - 1];
    let best = all.iter().min_by(|a, b| a.over(default).total_cmp(&b.over(default))).unwrap();
    let excess = 100.0 * (default.over(best) - 1.0);
    println!("{title:<16} {} takes {excess:.1}% longer than the best, {}", default.name, best.name);
}

/// Prints every kernel on every pattern, and then the portable kernel's worst showing.
fn compare_patterns() {
    let mut speeds = Vec::new();
    for pattern in Pattern::all() {
        let keys = keys(pattern, CHUNK);
        let speed = compare_kernels(&pattern.to_string(), &keys, Leapfrog::sort_u64);
        if !keys.is_sorted() && !keys.iter().rev().is_sorted() {
            speeds.push((speed, pattern));
        }
    }
    let (speed, pattern) = speeds.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    println!("On keys not in order, portable is at least {speed:.2}x sort_unstable ({pattern})");
}

fn keys(pattern: Pattern, count: u64) -> Vec<u64> {
    pattern.keys(count, 64, 1).collect()
}

/// The leading bits of a random key above the number of its record.
fn tags() -> Vec<u64> {
    let number_bits = TAGS.ilog2() + 1;
    Pattern::Random.keys(TAGS, 64, 1).zip(0..).map(|(key, at)| key << number_bits | at).collect()
}

fn main() {
    let chosen: Vec<String> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    let wanted = |name: &str| chosen.is_empty() || chosen.iter().any(|arg| arg == name);

    if wanted("kernels") {
        compare_kernels(&format!("{TAGS} tags"), &tags(), Leapfrog::sort_u64);
        let wide = keys(Pattern::Random, CHUNK);
        compare_kernels(&format!("{CHUNK} u64"), &wide, Leapfrog::sort_u64);
        let narrow: Vec<u32> = wide.iter().map(|&key| key as u32).collect();
        compare_kernels(&format!("{CHUNK} u32"), &narrow, Leapfrog::sort_u32);
    }
    if wanted("k") {
        compare_k(&format!("{TAGS} tags"), &tags());
        compare_k(&format!("{CHUNK} u64"), &keys(Pattern::Random, CHUNK));
    }
    if wanted("patterns") {
        compare_patterns();
    }
}
