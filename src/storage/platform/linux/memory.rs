//! How much memory the machine, the control groups and `ulimit` allow this process.

use std::fs;
use std::path::{Path, PathBuf};

use rustix::process::{Resource, getrlimit};

use crate::storage::platform::{Memory, plain};

impl Memory {
    fn limit(&mut self, limit: u64, used: u64) {
        self.total = self.total.min(limit);
        self.free = self.free.min(limit.saturating_sub(used));
    }
}

pub fn memory() -> Memory {
    let mut memory = memory_under(Path::new("/"));
    for (resource, usage) in [(Resource::As, "VmSize:"), (Resource::Data, "VmData:")] {
        if let Some(limit) = getrlimit(resource).current {
            memory.limit(limit, 1024 * entry(&read("/proc/self/status"), usage).unwrap_or(0));
        }
    }
    memory
}

/// Reads the machine's and the control groups' figures from the `proc` and `sys` under `root`.
fn memory_under(root: &Path) -> Memory {
    let machine = read(root.join("proc/meminfo"));
    let total = entry(&machine, "MemTotal:").map_or(plain::memory().total, |kib| kib * 1024);
    let free = entry(&machine, "MemAvailable:").map_or(total / 2, |kib| kib * 1024);
    let mut memory = Memory { total, free };

    // Any group above this process's own may have the tightest limit.
    for (mount, group) in memory_groups(root) {
        for folder in group.ancestors().map(|group| mount.join(group)) {
            let number = |name| read(folder.join(name)).trim().parse::<u64>().ok();
            let statistics = read(folder.join("memory.stat"));
            let own = ["memory.max", "memory.high", "memory.limit_in_bytes"].map(number);
            // In version 1 this covers the groups above, which a container cannot see.
            let inherited = entry(&statistics, "hierarchical_memory_limit");
            if let Some(limit) = own.into_iter().chain([inherited]).flatten().min() {
                memory.limit(limit, held_by_group(&statistics));
            }
        }
    }
    memory
}

/// The memory that a group cannot give back. Its cached files can be dropped, so they do not count.
fn held_by_group(statistics: &str) -> u64 {
    // Version 1 has a plain `shmem` too, which `total_shmem` includes.
    let is_version_1 = entry(statistics, "total_rss").is_some();
    let names = if is_version_1 { ["total_rss", "total_shmem"] } else { ["anon", "shmem"] };
    names.into_iter().filter_map(|name| entry(statistics, name)).sum()
}

/// For each mounted hierarchy that controls memory: where it is, and this process's group in it.
fn memory_groups(root: &Path) -> Vec<(PathBuf, PathBuf)> {
    let groups = read(root.join("proc/self/cgroup"));
    let group_with = |controller: &str| {
        groups.lines().find_map(|line| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            controllers.split(',').any(|name| name == controller).then_some(Path::new(group))
        })
    };
    let mounts = read(root.join("proc/self/mountinfo"));
    let found = mounts.lines().filter_map(|line| {
        let (mount, system) = line.split_once(" - ")?;
        let group = match system.split([' ', ',']).collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => group_with("")?,
            ["cgroup", ref options @ ..] if options.contains(&"memory") => group_with("memory")?,
            _ => return None,
        };
        let mut paths = mount.split(' ').skip(3);
        let (mounted_group, place) = (paths.next()?, paths.next()?);
        let below = group.strip_prefix(mounted_group).unwrap_or(Path::new(""));
        Some((root.join(place.trim_start_matches('/')), below.to_owned()))
    });
    found.collect()
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(path).unwrap_or_default()
}

/// The number after `name` in a table of lines.
fn entry(table: &str, name: &str) -> Option<u64> {
    let mut lines = table.lines().map(str::split_whitespace);
    lines.find_map(|mut words| (words.next() == Some(name)).then(|| words.next()?.parse().ok())?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn memory_with(files: &[(&str, &str)]) -> Memory {
        let root = tempfile::tempdir().unwrap();
        let machine = ("proc/meminfo", "MemTotal: 1000 kB\nMemAvailable: 800 kB\n");
        for (name, text) in files.iter().chain([&machine]) {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        memory_under(root.path())
    }

    #[test]
    fn without_groups_the_machine_counts() {
        assert_eq!(memory_with(&[]), Memory { total: 1_024_000, free: 819_200 });
    }

    #[test]
    fn a_parent_group_can_be_the_tightest() {
        let memory = memory_with(&[
            ("proc/self/cgroup", "0::/pod/job\n"),
            ("proc/self/mountinfo", "30 20 0:26 / /sys/fs/cgroup rw - cgroup2 cgroup2 rw\n"),
            ("sys/fs/cgroup/pod/job/memory.max", "max\n"),
            ("sys/fs/cgroup/pod/memory.max", "5000\n"),
            ("sys/fs/cgroup/pod/memory.stat", "anon 1000\nfile 3500\nanon_thp 9\n"),
        ]);
        assert_eq!(memory, Memory { total: 5000, free: 4000 });
    }

    #[test]
    fn a_version_1_group_may_be_mounted_as_the_root() {
        let memory = memory_with(&[
            ("proc/self/cgroup", "5:cpu:/other\n4:memory:/docker/abc/inner\n"),
            (
                "proc/self/mountinfo",
                "31 20 0:27 /docker/abc /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n",
            ),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "9000\n"),
            ("sys/fs/cgroup/memory/inner/memory.limit_in_bytes", "7000\n"),
            ("sys/fs/cgroup/memory/inner/memory.stat", "rss 1\ntotal_rss 500\n"),
        ]);
        assert_eq!(memory, Memory { total: 7000, free: 6500 });
    }

    #[test]
    fn a_version_1_limit_above_the_container_counts_and_shared_memory_counts_once() {
        let statistics =
            "shmem 300\nhierarchical_memory_limit 6000\ntotal_rss 500\ntotal_shmem 300\n";
        let memory = memory_with(&[
            ("proc/self/cgroup", "4:memory:/pod/abc\n"),
            (
                "proc/self/mountinfo",
                "31 20 0:27 /pod/abc /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n",
            ),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("sys/fs/cgroup/memory/memory.stat", statistics),
        ]);
        assert_eq!(memory, Memory { total: 6000, free: 5200 });
    }
}
