//! Whole sorts against a stable sort, by each method of merging and in any number of passes.

use std::sync::atomic::Ordering::Relaxed;

use proptest::prelude::*;

use super::mocks::{ByteKey, Collected, ListSource};
use super::{KIB, Keys, Record, Rig};
use crate::engine::{Compression, Demand, InputSize};
use crate::{ErrorKind, Kernel};

fn spilling(key: ByteKey) -> Rig {
    Rig::new(key, None, |demand| demand.must_spill = true)
}

#[test]
fn short_keys_merge_by_vectors_and_the_papers_kernel_by_the_tournament() {
    let records = Keys::SHORT.records(200 * KIB, 1);
    for (kernel, method) in [(Kernel::Auto, "vector"), (Kernel::Paper, "tournament")] {
        let rig = Rig { kernel, ..spilling(Keys::SHORT.key()) };
        rig.assert_sorts(&records);
        assert_eq!(rig.figures.merge_methods.name(), Some(method));
    }
}

#[test]
fn equal_keys_shared_prefixes_and_varying_sizes_keep_the_stable_order() {
    let few = Keys { values: 2, ..Keys::SHORT };
    for keys in [few, Keys::EQUAL, Keys::LONG, Keys::VARYING] {
        for kernel in [Kernel::Auto, Kernel::Paper] {
            let rig = Rig { kernel, ..spilling(keys.key()) };
            rig.assert_sorts(&keys.records(200 * KIB, 2));
            assert!(rig.figures.runs.load(Relaxed) > 1, "{keys:?}");
        }
    }
}

/// A few keys differ in their first byte, so tags hold the start of the key. All the others differ
/// only in their last byte, which the tags have no room for.
#[test]
fn keys_whose_tags_tie_are_ordered_by_their_last_bits() {
    for prefix in [7, 15, 40] {
        let keys = Keys { prefix, random: (1, 1), values: 255 };
        let mut records = keys.records(200 * KIB, 3);
        records.iter_mut().zip(0u8..).take(255).for_each(|(record, at)| record[0] = at);
        records.iter_mut().step_by(50).for_each(|record| record[0] ^= 0x80);
        spilling(keys.key()).assert_sorts(&records);
    }
}

#[test]
fn records_that_are_one_word_merge_with_the_least_and_the_greatest_among_them() {
    let mut rng = fastrand::Rng::with_seed(4);
    for (size, kernel) in [(4, Kernel::Auto), (8, Kernel::Auto), (8, Kernel::Paper)] {
        let mut word = || [0, u64::MAX, rng.u64(..), rng.u64(..)][rng.usize(..4)].to_le_bytes();
        let records: Vec<Record> = (0..20_000).map(|_| word()[..size].to_vec()).collect();
        Rig { kernel, ..spilling(ByteKey { size: Some(size), payload: 0 }) }.assert_sorts(&records);
    }
}

#[test]
fn a_few_records_may_be_longer_than_a_block() {
    let rig = spilling(Keys::VARYING.key());
    let mut records = Keys::VARYING.records(200 * KIB, 5);
    for record in records.iter_mut().step_by(400) {
        record.splice(..0, vec![b'p'; 3 * rig.plan.block]);
    }
    rig.assert_sorts(&records);
}

#[test]
fn more_runs_than_the_fan_in_take_the_fewest_passes() {
    let keys = Keys { values: 2, prefix: 30, ..Keys::SHORT };
    for (fan_in, must_spill) in [(2, true), (3, true), (2, false)] {
        let adjust = |it: &mut Demand| (it.fan_in, it.must_spill) = (Some(fan_in), must_spill);
        let rig = Rig::new(keys.key(), None, adjust);
        rig.assert_sorts(&keys.records(500 * KIB, 6));
        let (runs, passes) =
            (rig.figures.runs.load(Relaxed), rig.figures.merge_passes.load(Relaxed));
        assert!(passes > 1);
        assert_eq!(passes, u64::from((runs - 1).ilog(fan_in as u64)) + 1, "{runs} runs");
    }
}

#[test]
fn a_sink_that_breaks_has_the_first_records_and_gets_no_more() {
    let (rig, records) = (spilling(Keys::LONG.key()), Keys::LONG.records(400 * KIB, 7));
    let mut sink = Collected { wanted: Some(100), ..Collected::default() };
    rig.engine().sort(&ListSource::new(&records), &mut sink).unwrap();
    assert!((100..records.len()).contains(&sink.records.len()));
    assert!(rig.key.sorted(&records).starts_with(&sink.records));
}

#[test]
fn a_folder_that_has_gone_is_an_error_before_any_output() {
    let (rig, records) = (spilling(Keys::LONG.key()), Keys::LONG.records(400 * KIB, 8));
    std::fs::remove_dir(rig.folder.path()).unwrap();
    let mut sink = Collected::default();
    let error = rig.engine().sort(&ListSource::new(&records), &mut sink).unwrap_err();
    assert!(error.kind() == ErrorKind::Io && sink.records.is_empty());
}

fn any_keys() -> impl Strategy<Value = Keys> {
    let spread = prop_oneof![Just(0), 0..60usize];
    let values = prop_oneof![1..4u8, Just(255)];
    (0..50usize, 0..12usize, spread, values).prop_map(|(prefix, least, spread, values)| Keys {
        prefix,
        random: (least, least + spread),
        values,
    })
}

proptest! {
    #![proptest_config(crate::seeded(40))]

    #[test]
    fn no_setting_changes_the_result(
        keys in any_keys(),
        (len, seed, is_len_known) in (0..300 * KIB, any::<u64>(), any::<bool>()),
        budget in prop_oneof![3 => 64 * KIB..256 * KIB, 1 => Just(8 * KIB * KIB)],
        (threads, fan_in) in (1..5usize, proptest::option::of(2..6usize)),
        codec in prop::sample::select(&[None, None, Some(Compression::Lz4), Some(Compression::Zstd)][..]),
        kernel in prop::sample::select(&[Kernel::Auto, Kernel::Portable, Kernel::Paper][..]),
    ) {
        let records = keys.records(len, seed);
        let in_chunks = records.iter().map(|record| record.len() as u64 + 8).sum();
        let size = InputSize { in_chunks, in_chunks_at_most: in_chunks + 256, in_blocks: len as u64 };
        let rig = Rig::new(keys.key(), codec, |demand| {
            (demand.budget, demand.threads, demand.fan_in) = (budget, threads, fan_in);
            demand.input = is_len_known.then_some(size);
        });
        Rig { kernel, ..rig }.assert_sorts(&records);
    }
}
