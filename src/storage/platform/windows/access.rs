//! Passing a file's access control list (ACL) on to the file that replaces it.

use std::fs::File;
use std::os::windows::io::AsRawHandle;
use std::path::Path;
use std::{io, ptr};

use windows_sys::Win32::Security::{
    DACL_SECURITY_INFORMATION, GetKernelObjectSecurity, SetKernelObjectSecurity,
};
use windows_sys::Win32::Storage::FileSystem::READ_CONTROL;

use super::{LACKING, open_for, succeeded};

/// Who may use a file: its security descriptor, or `None` on a file system that has none.
pub struct Access(Option<Vec<u32>>);

impl Access {
    pub fn of(path: &Path) -> io::Result<Self> {
        descriptor_of(&open_for(READ_CONTROL, path)?).map(Self)
    }

    pub fn copy_to(&self, file: &File) -> io::Result<()> {
        // Most files have just what their folder gives them, and then no right to change it is needed.
        let Some(old) = &self.0 else { return Ok(()) };
        if descriptor_of(file)?.as_ref() == Some(old) {
            return Ok(());
        }
        let (handle, descriptor) = (file.as_raw_handle(), old.as_ptr().cast_mut().cast());
        // SAFETY: the handle is open, and the call only reads the descriptor, which the system made.
        succeeded(unsafe { SetKernelObjectSecurity(handle, DACL_SECURITY_INFORMATION, descriptor) })
    }
}

/// The security descriptor that holds the ACL of `file`, in words so that it is aligned.
fn descriptor_of(file: &File) -> io::Result<Option<Vec<u32>>> {
    let (handle, what, mut len) = (file.as_raw_handle(), DACL_SECURITY_INFORMATION, 0);
    // SAFETY: the handle is open. Given no room, the call only says how much it needs.
    unsafe { GetKernelObjectSecurity(handle, what, ptr::null_mut(), 0, &mut len) };
    let mut words = vec![0u32; len.div_ceil(4) as usize];
    let room = words.as_mut_ptr().cast();
    // SAFETY: the handle is open, and `room` has at least `len` bytes.
    match succeeded(unsafe { GetKernelObjectSecurity(handle, what, room, len, &mut len) }) {
        Err(cause) if cause.raw_os_error().is_some_and(|code| LACKING.contains(&code)) => Ok(None),
        outcome => outcome.map(|()| Some(words)),
    }
}
