//! The cutting of the keys into ranges, as a sink sees it.

use proptest::prelude::*;

use super::mocks::{Collected, ListFeed};
use super::{KIB, Keys, Record, Rig};
use crate::engine::Run;
use crate::storage::Pool;

fn bytes_of(records: &[Record]) -> u64 {
    records.iter().map(|record| record.len() as u64).sum()
}

/// Merges `runs` at once, and checks that its ranges divide them exactly and stay small.
fn assert_cut_well(keys: &Keys, runs: &[Vec<Record>]) -> Collected {
    let rig = Rig::new(keys.key(), None, |demand| demand.budget = 512 * KIB);
    assert!(rig.plan.fan_in(runs.iter().map(|_| rig.plan.cost_of_feed())) >= runs.len());
    let feeds = runs.iter().map(|run| Run::fed_by(ListFeed { size: rig.key.size, unread: run }));
    let (mut sink, blocks) = (Collected::default(), Pool::new(rig.plan.block));
    rig.engine().merge(feeds.collect(), None, &mut sink, &blocks).unwrap();
    assert!(sink.records == rig.key.sorted(&runs.concat()), "the result is not the stable order");
    assert_eq!(blocks.lent(), 0, "every block has been given back");

    // A range has the blocks that it took, and what was left of one block of each run.
    let most =
        rig.plan.merge(runs.len(), rig.plan.block, false).range + (runs.len() + 1) * rig.plan.block;
    let (mut written, mut unread) = (0, runs.iter().map(|run| &run[..]).collect::<Vec<_>>());
    let mut given = vec![0; runs.len()];
    for (count, ends) in &sink.range_ends {
        let mut range = Vec::new();
        for ((run, given), end) in unread.iter_mut().zip(&mut given).zip(ends) {
            while *given < *end {
                range.push(run.split_off_first().unwrap().clone());
                *given += range[range.len() - 1].len() as u64;
            }
        }
        assert_eq!(&given, ends, "a range ends between records, and never goes back");
        assert!(rig.key.sorted(&range) == sink.records[written..*count]);
        assert!(bytes_of(&range) <= most as u64);
        written = *count;
    }
    assert_eq!(written, sink.records.len());
    sink
}

#[test]
fn even_one_key_is_cut_into_many_ranges() {
    for keys in [Keys::EQUAL, Keys { prefix: 100, ..Keys::EQUAL }] {
        let records = keys.records(400 * KIB, 1);
        let runs: Vec<_> = records.chunks(records.len() / 3 + 1).map(<[_]>::to_vec).collect();
        assert!(assert_cut_well(&keys, &runs).range_ends.len() > runs.len());
    }
}

#[test]
fn runs_that_do_not_overlap_are_taken_in_turn() {
    let sorted = Keys::LONG.key().sorted(&Keys::LONG.records(400 * KIB, 2));
    let mut runs: Vec<_> = sorted.chunks(1000).map(<[_]>::to_vec).collect();
    assert_cut_well(&Keys::LONG, &runs);
    runs.reverse();
    assert_cut_well(&Keys::LONG, &runs);
}

#[test]
fn empty_runs_give_an_empty_result() {
    for count in 0..3 {
        assert!(assert_cut_well(&Keys::SHORT, &vec![Vec::new(); count]).records.is_empty());
    }
}

proptest! {
    #![proptest_config(crate::seeded(24))]

    #[test]
    fn ranges_divide_runs_of_any_lengths(
        keys in prop::sample::select(&[Keys::SHORT, Keys::EQUAL, Keys::LONG, Keys::VARYING][..]),
        shares in prop::collection::vec(prop_oneof![0..3usize, 0..300usize], 1..6),
        seed: u64,
    ) {
        let records = keys.records(250 * KIB, seed);
        let mut rest = &records[..];
        let run = |share: &usize| {
            let count = if *share < 3 { *share } else { records.len() * share / 1500 };
            keys.key().sorted(rest.split_off(..count).unwrap())
        };
        assert_cut_well(&keys, &shares.iter().map(run).collect::<Vec<_>>());
    }
}
