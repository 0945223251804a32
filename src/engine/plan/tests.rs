//! Properties of the memory plan that hold however its constants are tuned.

use proptest::prelude::*;

use super::{Demand, InputSize, KIB, MIB, MIN_BUDGET, Pass, Plan, Start};
use crate::engine::block::SPARE;
use crate::storage::WriteOptions;

/// Of the 16 MiB that a job may take beyond its budget, what the program itself leaves.
const SLACK: usize = 11 * MIB;
const TAG: usize = size_of::<u64>();

/// A plain sort of a stream of records of one size.
pub fn demand(budget: usize, record: usize, threads: usize) -> Demand {
    Demand {
        budget,
        threads,
        fan_in: None,
        overhead: 0,
        overhead_per_worker: 0,
        for_long_records: 0,
        record_in_chunk: record + TAG,
        record_in_block: record,
        input: None,
        shrinks: false,
        has_limit: false,
        must_spill: false,
        compresses_runs: false,
        is_read_ahead: true,
        more_memory: String::new(),
    }
}

/// `demand` for a file of about `len` bytes.
fn of_file(demand: Demand, len: u64) -> Demand {
    let records = len / demand.record_in_block as u64;
    let (in_chunks, in_blocks) =
        (records * demand.record_in_chunk as u64, records * demand.record_in_block as u64);
    let size = InputSize { in_chunks, in_chunks_at_most: in_chunks + SPARE as u64, in_blocks };
    Demand { input: Some(size), is_read_ahead: false, ..demand }
}

/// Numbers from `least` to `most`, of which each order of magnitude is as likely as any other.
fn magnitude(least: usize, most: usize) -> impl Strategy<Value = usize> {
    ((least as f64).ln()..(most as f64).ln())
        .prop_map(move |log| (log.exp() as usize).clamp(least, most))
}

prop_compose! {
    fn any_demand()(
        budget in magnitude(MIN_BUDGET, 1 << 40),
        record in magnitude(1, 16 * MIB),
        threads in magnitude(1, 1024),
        len in proptest::option::of(magnitude(1, 1 << 44)),
        overhead in prop_oneof![Just(0), magnitude(1, 6 * MIB)],
        overhead_per_worker in prop_oneof![Just(0), magnitude(1, MIB)],
        [shrinks, has_limit, must_spill, compresses_runs] in any::<[bool; 4]>(),
    ) -> Demand {
        let plain = demand(budget, record, threads);
        let (has_limit, plain) = (has_limit && shrinks, len.map_or(plain.clone(), |len| of_file(plain, len as u64)));
        Demand { overhead, overhead_per_worker, shrinks, has_limit, must_spill, compresses_runs, ..plain }
    }
}

/// The most that the buffers take together, in each state that the sort can reach.
fn buffers(plan: &Plan) -> Vec<(&'static str, usize)> {
    let output = WriteOptions::BUFFERS * plan.output_buffer;
    let mut states = Vec::new();
    if let Start::InOneChunk(size) = plan.start {
        states.push(("one chunk", size + plan.piece() + output));
        if plan.demand.input.is_some_and(|input| input.in_chunks_at_most <= size as u64) {
            return states;
        }
    }
    let in_hand = 2 * plan.workers * plan.block;
    if plan.start == Start::InMemory {
        let chunks = plan.in_memory.width.tasks * plan.in_memory.size;
        let merge = plan.merge(300, plan.block, true).memory(0);
        states.push(("forming runs in memory", plan.held + 2 * chunks));
        states.push(("merging runs in memory", plan.held + chunks + merge + output));
    }
    let chunks = plan.on_disk.width.tasks * plan.on_disk.size;
    states.push(("forming runs on disk", chunks + in_hand));
    let run = plan.cost_of_run(u64::MAX, plan.block);
    let runs = plan.fan_in(std::iter::repeat_n(run, 300)) * run;
    states.push(("merging", runs + plan.merge(300, plan.block, false).memory(plan.block) + output));
    let (width, chunk) = plan.scanning();
    states.push(("scanning", width.tasks * (chunk + plan.piece()) + output));
    states
}

proptest! {
    #![proptest_config(crate::seeded(4000))]

    #[test]
    fn no_state_exceeds_the_budget(demand in any_demand()) {
        let Ok(plan) = Plan::new(demand.clone()) else { return Ok(()) };
        // Beyond this, the blocks that the workers have in hand are known to exceed their share.
        if 32 * plan.workers * plan.block > demand.budget + SLACK {
            return Ok(());
        }
        let others = demand.overhead + plan.workers * demand.overhead_per_worker;
        for (state, bytes) in buffers(&plan) {
            prop_assert!(bytes + others <= demand.budget + SLACK, "{state} takes {bytes}: {plan:?}");
        }
    }

    #[test]
    fn every_buffer_holds_a_record_and_every_pipeline_can_move(demand in any_demand()) {
        let Ok(plan) = Plan::new(demand.clone()) else { return Ok(()) };
        prop_assert!(plan.block >= demand.record_in_block + SPARE);
        let chunks = [plan.in_memory, plan.on_disk].map(|it| (it.width, it.size));
        for (width, size) in chunks.into_iter().chain([plan.scanning()]) {
            prop_assert!((demand.record_in_chunk..=u32::MAX as usize).contains(&size));
            prop_assert!((1..=demand.threads.min(width.tasks)).contains(&width.workers));
        }
        for merge in [false, true].map(|are_held| plan.merge(300, plan.block, are_held)) {
            prop_assert!(merge.range > 0 && merge.piece > SPARE);
            prop_assert!((1..=demand.threads.min(merge.width.tasks)).contains(&merge.width.workers));
        }
        prop_assert!(!demand.must_spill || plan.start == Start::OnDisk);
    }

    #[test]
    fn a_refusal_names_a_budget_that_is_enough(demand in any_demand()) {
        if let Err(budget) = Plan::new(demand.clone()) {
            prop_assert!(budget > demand.budget);
            let plan = Plan::new(Demand { budget, ..demand });
            prop_assert!(plan.is_ok(), "{budget} is refused too");
        }
    }

    #[test]
    fn the_first_pass_merges_the_least_that_lets_the_others_be_full(
        fan_in in 2..40usize,
        excess in 1..5000usize,
    ) {
        let runs = fan_in + excess;
        let Pass { merged, removed } = Pass::new(runs, fan_in);
        let (left, groups) = (runs - removed, merged - removed);
        prop_assert!(fan_in.pow(left.ilog(fan_in)) == left && left * fan_in >= runs);
        prop_assert!(merged <= runs && groups == merged.div_ceil(fan_in));
    }
}

#[test]
fn a_large_machine_uses_all_its_threads_and_most_of_its_memory() {
    let budget = 1 << 30;
    for record in [8, 100, 4 * KIB] {
        let plan = Plan::new(of_file(demand(budget, record, 32), 10 << 30)).unwrap();
        assert_eq!(plan.on_disk.width.workers, 32);
        assert_eq!(plan.merge(300, plan.block, false).width.workers, 32);
        assert!(plan.on_disk.width.tasks * plan.on_disk.size > budget / 2);
        assert_eq!(plan.expected_passes(plan.expected_runs().unwrap(), false), 1);
    }
}

#[test]
fn an_input_goes_to_disk_only_if_it_is_large() {
    for threads in [1, 2, 16] {
        let plan = |len| Plan::new(of_file(demand(256 * MIB, 100, threads), len)).unwrap();
        assert!([0, 100, 1 << 20, 100 << 20].iter().all(|len| !plan(*len).may_spill()));
        assert_eq!(plan(300 << 20).start, Start::OnDisk);
    }
}

#[test]
fn the_fan_in_is_the_users_at_most_and_two_at_least() {
    let fan_in = |stated, cost| {
        let plan = Plan::new(Demand { fan_in: stated, ..demand(64 * MIB, 100, 2) }).unwrap();
        plan.fan_in(std::iter::repeat_n(cost, 100))
    };
    assert_eq!([fan_in(None, KIB), fan_in(Some(7), KIB), fan_in(None, 1 << 30)], [100, 7, 2]);
}
