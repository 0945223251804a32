//! Which parts of a file are shared with other files, as the FIEMAP call reports them.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

/// How many extents one call asks for.
const BATCH: usize = 256;
// The flags of an extent, from `linux/fiemap.h`.
const LAST: u32 = 0x1;
const SHARED: u32 = 0x2000;

/// The kernel's `struct fiemap`, without the extents that follow it.
#[repr(C)]
#[derive(Default)]
struct Request {
    start: u64,
    len: u64,
    flags: u32,
    found: u32,
    room: u32,
    reserved: u32,
}

/// The kernel's `struct fiemap_extent`.
#[repr(C)]
#[derive(Clone, Copy, Default)]
struct Extent {
    start: u64,
    on_device: u64,
    len: u64,
    reserved: [u64; 2],
    flags: u32,
    also_reserved: [u32; 3],
}

#[repr(C)]
struct Map(Request, [Extent; BATCH]);

pub fn shared_bytes(file: &File) -> io::Result<u64> {
    let fiemap = libc::_IOWR::<Request>(b'f'.into(), 11);
    let (mut start, mut shared) = (0, 0);
    loop {
        let request = Request { start, len: u64::MAX, room: BATCH as u32, ..Request::default() };
        let mut map = Map(request, [Extent::default(); BATCH]);
        // SAFETY: `map` has the layout that the call expects, and room for as many extents as it says.
        if unsafe { libc::ioctl(file.as_raw_fd(), fiemap, &raw mut map) } != 0 {
            return match io::Error::last_os_error() {
                cause if cause.raw_os_error() == Some(libc::ENOTTY) => Ok(0),
                cause => Err(cause),
            };
        }
        let extents = &map.1[..map.0.found as usize];
        shared += extents.iter().filter(|it| it.flags & SHARED != 0).map(|it| it.len).sum::<u64>();
        match extents.last() {
            Some(last) if last.flags & LAST == 0 => start = last.start + last.len,
            _ => return Ok(shared),
        }
    }
}
