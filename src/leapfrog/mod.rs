//! The in-memory sort: generalized Leapfrogging Samplesort, as published and as tuned.
//!
//! It works on slices, and knows nothing of files, fields or threads. `paper` is the published
//! algorithm. The tuned kernel is `schedule`, which chooses samples and pivots, and leaves the inner
//! loops to a back end from `simd`: `partition`, a `network` or `quarters` for short slices, and
//! `narrow` for 64-bit keys that lie close together. `merge` joins sorted runs with the same back ends.

// On other CPUs no back end uses the vector code.
#![cfg_attr(
    not(any(target_arch = "x86_64", target_arch = "aarch64")),
    allow(dead_code, unused_macros)
)]

mod merge;
mod narrow;
mod network;
mod paper;
mod partition;
mod quarters;
mod schedule;
mod simd;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result, choose};
use crate::options::{K, KERNEL};
#[cfg(target_arch = "aarch64")]
use simd::neon::Neon;
use simd::portable::Portable;
#[cfg(target_arch = "x86_64")]
use simd::{avx2::Avx2, avx512::Avx512};

/// Which implementation of Leapfrogging Samplesort runs. All give the same result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kernel {
    /// The fastest that this CPU supports.
    #[default]
    Auto,
    /// The tuned kernel on 512-bit vectors.
    Avx512,
    /// The tuned kernel on 256-bit vectors.
    Avx2,
    /// The tuned kernel in branchless scalar code, for any CPU.
    Portable,
    /// The published algorithm, unchanged.
    Paper,
    /// The tuned kernel on the 128-bit vectors of 64-bit Arm.
    Neon,
}

const KERNELS: [(&str, Kernel); 6] = [
    ("auto", Kernel::Auto),
    ("avx512", Kernel::Avx512),
    ("avx2", Kernel::Avx2),
    ("neon", Kernel::Neon),
    ("portable", Kernel::Portable),
    ("paper", Kernel::Paper),
];

impl FromStr for Kernel {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        choose("kernel", name, &KERNELS)
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(crate::error::name_of(self, &KERNELS))
    }
}

/// A kernel that this CPU can run. Only `detect` makes the values in the vector variants.
#[derive(Clone, Copy, Debug)]
enum Supported {
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(Neon),
    Portable,
    Paper,
}

impl Supported {
    fn detect(kernel: Kernel) -> Option<Self> {
        match kernel {
            Kernel::Auto => [Kernel::Avx512, Kernel::Avx2, Kernel::Neon, Kernel::Portable]
                .into_iter()
                .find_map(Self::detect),
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx512 => Avx512::detect().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2 => Avx2::detect().map(Self::Avx2),
            #[cfg(target_arch = "aarch64")]
            Kernel::Neon => Neon::detect().map(Self::Neon),
            Kernel::Portable => Some(Self::Portable),
            Kernel::Paper => Some(Self::Paper),
            _ => None,
        }
    }
}

/// Sorts slices in place, without allocating.
///
/// ```
/// use extsort::{Kernel, Leapfrog};
///
/// let leapfrog = Leapfrog::new(3, Kernel::Auto)?;
/// let mut keys = [30, 10, 20];
/// leapfrog.sort_u64(&mut keys);
/// assert_eq!(keys, [10, 20, 30]);
///
/// let mut words = ["pear", "fig", "apple"];
/// leapfrog.sort_by(&mut words, |a, b| a.len().cmp(&b.len()));
/// assert_eq!(words, ["fig", "pear", "apple"]);
/// # Ok::<(), extsort::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Leapfrog {
    k: u32,
    kernel: Supported,
}

impl Leapfrog {
    /// A sort in which a sorted sample of s keys leaps over (2^k - 1)(s + 1) more.
    ///
    /// # Errors
    /// If `k` is not from 1 to 16, or this CPU lacks the instructions that `kernel` needs.
    pub fn new(k: u32, kernel: Kernel) -> Result<Self> {
        if !(1..=16).contains(&k) {
            return Err(Error::usage(format!("k is {k}")).remedy(format!("give {K} from 1 to 16")));
        }
        let kernel = Supported::detect(kernel).ok_or_else(|| {
            let needs = match kernel {
                Kernel::Avx512 => "x86-64 with AVX-512F",
                Kernel::Avx2 => "x86-64 with AVX2",
                _ => "64-bit Arm",
            };
            Error::usage(format!("this CPU cannot run the {kernel} kernel, which needs {needs}"))
                .remedy(format!("use {}", KERNEL.with("auto")))
        })?;
        Ok(Self { k, kernel })
    }

    /// The leapfrogging parameter.
    pub fn k(&self) -> u32 {
        self.k
    }

    /// The kernel that runs, which is never [`Kernel::Auto`].
    pub fn kernel(&self) -> Kernel {
        match self.kernel {
            #[cfg(target_arch = "x86_64")]
            Supported::Avx512(_) => Kernel::Avx512,
            #[cfg(target_arch = "x86_64")]
            Supported::Avx2(_) => Kernel::Avx2,
            #[cfg(target_arch = "aarch64")]
            Supported::Neon(_) => Kernel::Neon,
            Supported::Portable => Kernel::Portable,
            Supported::Paper => Kernel::Paper,
        }
    }

    /// Sorts 64-bit keys with the chosen kernel.
    pub fn sort_u64(&self, keys: &mut [u64]) {
        u64::sort(self, keys);
    }

    /// Sorts 32-bit keys with the chosen kernel.
    pub fn sort_u32(&self, keys: &mut [u32]) {
        u32::sort(self, keys);
    }

    /// Sorts anything with the published algorithm, whichever kernel was chosen. It is not stable.
    ///
    /// If `compare` panics or is not a total order, `items` still holds every item once.
    pub fn sort_by<T>(&self, items: &mut [T], mut compare: impl FnMut(&T, &T) -> Ordering) {
        paper::sort(items, self.k, &mut |a, b| compare(a, b).is_lt());
    }
}

/// What the tuned kernel needs of a key.
pub(crate) trait Key: Copy + Ord {
    const MAX: Self;
}

/// An unsigned integer that fills vector lanes.
pub(crate) trait Word: Key + bytemuck::Pod + Into<u64> {
    /// The low bits of `wide`.
    fn truncate(wide: u64) -> Self;

    /// Sorts `keys`, and returns the number of comparisons. Only the published algorithm counts
    /// them, so the tuned kernel returns 0.
    fn sort(leapfrog: &Leapfrog, keys: &mut [Self]) -> u64;

    /// Merges the sorted `runs` into `out`. It is fastest when all of them fit the cache.
    ///
    /// # Panics
    /// If `out` is not as long as the runs together, or `scratch` is shorter.
    fn merge(leapfrog: &Leapfrog, runs: &[&[Self]], out: &mut [Self], scratch: &mut [Self]);
}

macro_rules! words {
    ($($word:ty),+) => {$(
        impl Key for $word {
            const MAX: Self = <$word>::MAX;
        }

        impl Word for $word {
            #[inline(always)]
            fn truncate(wide: u64) -> Self {
                wide as Self
            }

            fn sort(&Leapfrog { k, kernel }: &Leapfrog, keys: &mut [Self]) -> u64 {
                let mut comparisons = 0;
                match kernel {
                    #[cfg(target_arch = "x86_64")]
                    Supported::Avx512(simd) => schedule::sort(simd, keys, k),
                    #[cfg(target_arch = "x86_64")]
                    Supported::Avx2(simd) => schedule::sort(simd, keys, k),
                    #[cfg(target_arch = "aarch64")]
                    Supported::Neon(simd) => schedule::sort(simd, keys, k),
                    Supported::Portable => schedule::sort(Portable, keys, k),
                    Supported::Paper => paper::sort(keys, k, &mut |a, b| {
                        comparisons += 1;
                        a < b
                    }),
                }
                comparisons
            }

            fn merge(leapfrog: &Leapfrog, runs: &[&[Self]], out: &mut [Self], scratch: &mut [Self]) {
                assert_eq!(runs.iter().map(|run| run.len()).sum::<usize>(), out.len());
                let Leapfrog { k, kernel } = *leapfrog;
                match kernel {
                    #[cfg(target_arch = "x86_64")]
                    Supported::Avx512(simd) => merge::merge(simd, runs, out, scratch, k),
                    #[cfg(target_arch = "x86_64")]
                    Supported::Avx2(simd) => merge::merge(simd, runs, out, scratch, k),
                    #[cfg(target_arch = "aarch64")]
                    Supported::Neon(simd) => merge::merge(simd, runs, out, scratch, k),
                    Supported::Portable | Supported::Paper => {
                        merge::merge(Portable, runs, out, scratch, k)
                    }
                }
            }
        }
    )+};
}

words!(u32, u64);

/// Bytes in a cache line of most CPUs.
const CACHE_LINE: usize = 64;

/// Asks the CPU to fetch the cache line at `address`, which need not be valid. It goes to the
/// second-level cache, which can have several times as many misses under way as the first.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch cannot fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch cannot fault, and changes no register or memory.
    unsafe {
        std::arch::asm!("prfm pldl2keep, [{}]", in(reg) address, options(readonly, nostack, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
