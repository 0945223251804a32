//! What the tests of the parsers share.

use std::cell::Cell;

use proptest::strategy::Strategy;
use proptest::test_runner::TestRunner;

/// Gives generated inputs to `check`, which asserts what must hold of those that a parser accepts
/// and says whether it did. A parser that rejected everything would pass any such check, so a fair
/// share of the inputs must be accepted, and some must not.
pub fn assert_some_accepted<S: Strategy>(inputs: S, check: impl Fn(S::Value) -> bool) {
    const CASES: u32 = 2000;
    let accepted = Cell::new(0);
    let outcome = TestRunner::new(crate::seeded(CASES)).run(&inputs, |input| {
        accepted.set(accepted.get() + u32::from(check(input)));
        Ok(())
    });
    outcome.unwrap();
    assert!((CASES / 50..CASES).contains(&accepted.get()), "accepted {}", accepted.get());
}
