//! Memory, files and limits. Every system call lives here.

mod direct;
mod disk;
mod gate;
mod input;
pub mod limits;
mod memory;
mod output;
mod staged;
mod system;

pub use disk::Disk;
#[cfg(test)]
pub use gate::Faults;
pub use gate::{Cancel, Gate};
#[allow(unused_imports)]
pub use input::{Extent, Source};
pub use input::{FileId, Input, changed, read_small};
pub use memory::{Buffer, Pool};
pub use output::{Destination, Identity, Output, Target, WriteOptions};
pub use staged::{Staged, publish};
pub use system::{FileSystem, check_folder};
