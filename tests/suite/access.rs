//! Who may use a file after it is replaced: its mode, owner, ACL and extended attributes.

use std::fs;
use std::os::unix::fs::{MetadataExt, chown};

use rustix::fs::{XattrFlags, getxattr, setxattr};

use crate::sandbox::Sandbox;

const ACL: &str = "system.posix_acl_access";

/// The kernel's form of `user::rw- user:1234:rw- group::--- mask::rw- other::---`. The mode shows
/// the mask in the group's place, so the mode alone would open the file to the group.
fn acl_for_one_user() -> Vec<u8> {
    let entries = [(1, 6, !0), (2, 6, 1234), (4, 0, !0), (0x10, 6, !0), (0x20, 0, !0)];
    let words = entries.into_iter().flat_map(|(tag, rights, id)| [tag | rights << 16, id]);
    [2u32].into_iter().chain(words).flat_map(u32::to_le_bytes).collect()
}

fn set(sandbox: &Sandbox, file: &str, name: &str, value: &[u8]) {
    setxattr(sandbox.path(file), name, value, XattrFlags::empty()).unwrap();
}

fn get(sandbox: &Sandbox, file: &str, name: &str) -> Option<Vec<u8>> {
    let mut value = [0; 256];
    let len = getxattr(sandbox.path(file), name, &mut value).ok()?;
    Some(value[..len].to_vec())
}

fn mode_of_output(sandbox: &Sandbox) -> u32 {
    assert_eq!(sandbox.read("out"), b"ab");
    fs::metadata(sandbox.path("out")).unwrap().mode() & 0o7777
}

fn with_old_output() -> Sandbox {
    Sandbox::new().with("in", "ba").with("out", "old")
}

#[test]
fn a_replaced_file_keeps_its_acl_and_attributes() {
    let sandbox = with_old_output();
    set(&sandbox, "out", ACL, &acl_for_one_user());
    set(&sandbox, "out", "user.origin", b"ledger");
    sandbox.run("extsort -R 1 in out");
    assert_eq!(get(&sandbox, "out", ACL), Some(acl_for_one_user()));
    assert_eq!(get(&sandbox, "out", "user.origin"), Some(b"ledger".into()));
    assert_eq!(mode_of_output(&sandbox), 0o660);
}

#[test]
fn only_a_new_file_gains_the_default_acl_of_its_folder() {
    let sandbox = with_old_output();
    set(&sandbox, ".", "system.posix_acl_default", &acl_for_one_user());
    sandbox.run("chmod 640 out && extsort -R 1 in out && extsort -R 1 in new");
    assert_eq!((get(&sandbox, "out", ACL), mode_of_output(&sandbox)), (None, 0o640));
    assert_eq!(get(&sandbox, "new", ACL), Some(acl_for_one_user()));
}

#[test]
#[ignore = "needs the right to make namespaces"]
fn the_mode_is_narrowed_where_the_acl_cannot_be_kept() {
    let sandbox = with_old_output();
    set(&sandbox, "out", ACL, &acl_for_one_user());
    // User 1234 does not exist in the new namespace, so no ACL can name it there.
    sandbox.run("unshare --map-root-user extsort -R 1 in out");
    assert_eq!((get(&sandbox, "out", ACL), mode_of_output(&sandbox)), (None, 0o600));
}

#[test]
#[ignore = "needs root"]
fn the_owner_is_kept_and_another_group_gains_nothing() {
    let sandbox = with_old_output();
    chown(sandbox.path("out"), Some(1234), Some(5678)).unwrap();
    let owners = || fs::metadata(sandbox.path("out")).map(|it| (it.uid(), it.gid())).unwrap();
    sandbox.run("chmod 2774 out && extsort -R 1 in out");
    assert_eq!((owners(), mode_of_output(&sandbox)), ((1234, 5678), 0o2774));

    sandbox.run("setpriv --bounding-set -chown extsort -R 1 in out");
    assert_eq!((owners(), mode_of_output(&sandbox)), ((0, 0), 0o744));
}
