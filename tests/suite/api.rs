//! The library's own ways in and out.

use std::io;
use std::sync::{Arc, Mutex};

use extsort::{Cancel, ErrorKind, Input, Keep, Output, Phase, Schema, Sort};

use crate::sandbox::{Sandbox, numbers};

#[test]
fn pushed_records_come_back_in_order() {
    let (input, expected) = numbers(100_000);
    let mut sorter = Sort::new().memory(64 << 10).sorter().unwrap();
    input.chunks(8).for_each(|record| sorter.push(record).unwrap());
    assert_eq!(sorter.push(b"short").unwrap_err().record(), Some(100_001));

    let (mut sorted, mut output) = (sorter.finish().unwrap(), Vec::new());
    while let Some(record) = sorted.next_record().unwrap() {
        output.extend_from_slice(record);
    }
    assert!(output == expected && sorted.report().unwrap().temp_bytes > 0);
}

#[test]
fn pushed_lines_are_shaped_and_checked() {
    let sort = Sort::new().schema(Schema::new().lines().key("1-2:num")).unique(Keep::Last);
    let first_of = |lines: &[&str]| {
        let mut sorter = sort.sorter()?;
        lines.iter().try_for_each(|line| sorter.push(line.as_bytes()))?;
        sorter.finish()?.next_record().map(|record| record.map(<[u8]>::to_vec))
    };
    assert_eq!(first_of(&["10", "2 a\r\n", "2 b"]).unwrap().unwrap(), b"2 b\n");
    assert_eq!(first_of(&["1", "x"]).unwrap_err().record(), Some(2));
    assert_eq!(first_of(&["1\n2"]).unwrap_err().kind(), ErrorKind::Data);
}

#[test]
fn a_sorter_can_be_dropped_at_any_point() {
    for reads in [None, Some(0), Some(1)] {
        let mut sorter = Sort::new().memory(64 << 10).sorter().unwrap();
        numbers(100_000).0.chunks(8).for_each(|record| sorter.push(record).unwrap());
        if let Some(reads) = reads {
            let mut sorted = sorter.finish().unwrap();
            (0..reads).for_each(|_| assert!(sorted.next_record().unwrap().is_some()));
            assert!(sorted.report().is_none());
        }
    }
}

#[test]
fn progress_runs_through_each_phase_and_cancels_in_each() {
    let sandbox = Sandbox::new().with("in", numbers(50_000).0);
    let (sort, seen) = (Sort::new().memory(64 << 10), Arc::new(Mutex::new(Vec::new())));
    let log = seen.clone();
    sort.clone()
        .on_progress(move |now| log.lock().unwrap().push(*now))
        .run([sandbox.path("in")], Output::writer("none", io::sink()))
        .unwrap();
    let seen = seen.lock().unwrap();
    let ends: Vec<_> =
        seen.chunk_by(|a, b| a.done < b.done).map(|phase| phase[phase.len() - 1]).collect();
    assert!(ends.iter().all(|end| Some(end.done) == end.total), "{ends:?}");
    assert_eq!(
        [ends[0].phase, ends[1].phase, ends[ends.len() - 1].phase],
        [Phase::Sorting, Phase::Merging, Phase::Writing]
    );

    for phase in [Phase::Sorting, Phase::Merging, Phase::Writing] {
        let cancel = Cancel::new();
        let sort = sort.clone().cancel_with(&cancel).on_progress(move |now| {
            if now.phase == phase && now.done > 0 {
                cancel.cancel()
            }
        });
        assert_eq!(
            sort.run([sandbox.path("in")], sandbox.path("out")).unwrap_err().kind(),
            ErrorKind::Cancelled
        );
        assert_eq!(sandbox.list("."), ["in"]);
    }
}

#[test]
fn a_reader_that_fails_or_panics_is_not_taken_for_the_end() {
    struct Broken(bool);
    impl io::Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            assert!(!self.0, "the reader panics");
            Err(io::ErrorKind::TimedOut.into())
        }
    }
    let (sandbox, sort, (_, input)) =
        (Sandbox::new(), Sort::new().memory(64 << 10), numbers(50_000));
    for is_merge in [false, true] {
        let job = |panics| {
            let inputs = [Input::reader("flaky", io::Read::chain(&input[..], Broken(panics)))];
            if is_merge {
                sort.merge(inputs, sandbox.path("out"))
            } else {
                sort.run(inputs, sandbox.path("out"))
            }
        };
        let error = job(false).unwrap_err();
        assert_eq!(
            (error.file(), error.io_error().unwrap().kind()),
            (Some("flaky"), io::ErrorKind::TimedOut)
        );
        assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| job(true))).is_err());
        assert!(sandbox.list(".").is_empty());
    }
}

#[test]
fn an_error_can_be_moved_to_another_file() {
    let job = |sort: Sort| {
        sort.run([Input::reader("slice", &b"12xx"[..])], Output::writer("none", io::sink()))
    };
    let error = job(Sort::new().schema(Schema::new().record_size(2).key("0:num2"))).unwrap_err();
    assert_eq!(error.record(), Some(2));
    let problem = error.to_string().strip_prefix("slice: record 2: ").unwrap().to_owned();
    assert_eq!(
        error.relocate("whole", Some(1002)).to_string(),
        format!("whole: record 1002: {problem}")
    );
}

#[test]
fn a_range_of_a_file_is_an_input() {
    let (sandbox, mut output) = (Sandbox::new().with("in", "xcbay"), Vec::new());
    let sort = Sort::new().schema(Schema::new().record_size(1));
    sort.run([Input::range(sandbox.path("in"), 1..4)], Output::writer("out", &mut output)).unwrap();
    assert_eq!(output, b"abc");
    assert_eq!(
        sort.run([Input::range(sandbox.path("in"), 1..6)], sandbox.path("out")).unwrap_err().kind(),
        ErrorKind::Usage
    );
}
