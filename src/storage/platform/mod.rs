//! Everything that differs between operating systems. It uses nothing else in this crate.
//!
//! | File | Holds |
//! |---|---|
//! | `plain.rs` | The optional operations, as on a system that has none of them |
//! | `unix.rs`, `signals.rs` | What every Unix does in the same way |
//! | `linux/`, `macos.rs`, `windows.rs` | One system each |
//!
//! A system's file imports all of `plain.rs` and defines what it can do better. Its own definitions
//! take precedence over the imported ones, so every system offers the same names.

#[allow(dead_code, reason = "each system replaces some of these")]
mod plain;
#[cfg(all(unix, feature = "cli"))]
mod signals;
#[cfg(unix)]
mod unix;

#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "macos")]
mod macos;
#[cfg(windows)]
mod windows;

#[cfg(target_os = "linux")]
pub use linux::*;
#[cfg(target_os = "macos")]
pub use macos::*;
#[cfg(windows)]
pub use windows::*;
#[cfg(all(unix, not(any(target_os = "linux", target_os = "macos"))))]
pub use {plain::*, unix::*};

/// What the system knows about a file.
#[derive(Clone, Copy, Debug)]
pub struct Status {
    pub kind: FileKind,
    /// The number of the device and that of the file on it, which all names of a file share.
    /// `None` for a terminal or `/dev/null`, where nothing can be overwritten.
    pub inode: Option<(u64, u64)>,
    pub len: u64,
    /// Seconds and nanoseconds.
    pub modified: (i64, i64),
    /// How many names the file has.
    pub links: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    Regular,
    Folder,
    #[cfg_attr(windows, allow(dead_code))]
    BlockDevice,
    /// A pipe, a socket, a terminal or another device that stores nothing.
    Stream,
}

impl Status {
    /// Whether what is written to the file stays there, and so can be flushed to a disk.
    pub fn stores_data(&self) -> bool {
        matches!(self.kind, FileKind::Regular | FileKind::BlockDevice)
    }
}

/// Who may open a file that is being created.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Audience {
    /// Its owner alone, until it is given the [`Access`] of another file.
    Owner,
    /// Whoever the umask and the folder allow.
    Usual,
}

#[derive(Clone, Copy, Debug)]
pub enum Direction {
    Read,
    Write,
}

/// How much memory there is, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Memory {
    /// The machine's memory, or the tightest limit on this process.
    pub total: u64,
    /// How much of that can be had now.
    pub free: u64,
}

/// Every temporary name starts with this. The dot hides it on Unix.
pub const HIDDEN_PREFIX: &str = ".extsort-";

/// Calls `create` with hidden names in `folder` until it gets one that is not taken.
pub fn with_hidden_name<T>(
    folder: &std::path::Path,
    create: impl FnMut(&std::path::Path) -> std::io::Result<T>,
) -> std::io::Result<(T, std::path::PathBuf)> {
    let mut names = tempfile::Builder::new();
    let named = names.prefix(HIDDEN_PREFIX).disable_cleanup(true).make_in(folder, create)?;
    let (made, path) = named.into_parts();
    Ok((made, path.to_path_buf()))
}
