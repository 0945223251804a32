//! What the system and the container allow this process.

pub use super::platform::{file_size_limit as file_size, memory, spare_descriptors};
use crate::error::Result;

/// Parses a size such as `4096`, `256M`, `1.5g`, `2GiB` or `2GB`, all in powers of 1024. `25%` is
/// that share of the memory that this process may use.
///
/// ```
/// assert_eq!(extsort::parse_size("1.5k")?, 1536);
/// # Ok::<(), extsort::Error>(())
/// ```
///
/// # Errors
/// If `text` is no such size, or is 8 EiB or more.
pub fn parse_size(text: &str) -> Result<u64> {
    crate::size::parse(text, || memory().total)
}
