//! What the samples of a job's inputs have shown so far.
//!
//! Nothing here changes how a record is read. It is shared, because a pipe that is not the first
//! input can be sampled only when its turn comes, on the thread that reads it.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use super::family::Family;

#[derive(Debug, Default)]
pub struct Findings {
    /// The family of encodings of the first input that plainly has one, and that input's name.
    pub family: Mutex<Option<(Family, String)>>,
    /// The first sample of binary records that is not padding.
    pub first_sample: Mutex<Option<Vec<u8>>>,
    /// The first warning that holds whichever fields a job uses.
    pub warning: Mutex<Option<String>>,
    /// The columns of the longest line that has been seen.
    pub longest_line: AtomicUsize,
    /// Whether some input has more than its sample.
    pub has_unseen_records: AtomicBool,
}
