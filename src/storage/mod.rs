//! Memory, files and limits. `platform` has all that differs between systems.
//!
//! An [`Input`] is opened as a [`Source`]. An [`Output`] is first looked at, which gives a
//! [`Target`], and then opened as a [`Destination`]. A finished file is [`Staged`] until
//! [`publish`] makes it visible. Runs are kept in a [`Disk`]. All their I/O passes a [`Gate`].

mod destination;
mod direct;
mod disk;
mod folder;
mod gate;
mod input;
pub mod limits;
mod memory;
pub mod names;
mod output;
pub mod platform;
mod publish;
mod source;
mod staged;
#[cfg(test)]
mod tests;

pub use destination::Destination;
pub use direct::Appender;
pub use disk::Disk;
pub use folder::{FileSystem, can_reserve, check_folder, flush_folder, folder_of, releases_space};
#[cfg(test)]
pub use gate::Faults;
#[cfg(all(test, target_os = "linux"))]
pub use gate::Watcher;
pub use gate::{Cancel, Gate};
pub use input::{FileId, Input, read_small};
pub use memory::{Buffer, PAGE, Pool};
#[cfg(feature = "cli")]
pub use output::stdout_is_a_file;
pub use output::{Identity, Output, Target, WriteOptions};
pub use publish::{publish, publish_with};
pub use source::{Extent, Source, changed};
pub use staged::Staged;
