//! How much memory this process may use before the system kills it.

use std::{fs, path::Path};

/// The least of the machine's memory and the limits of this process's cgroups. `None` on a system
/// that has no `/proc`.
pub fn machine_memory() -> Option<u64> {
    least_limit(|path| fs::read_to_string(path).ok())
}

fn least_limit(read: impl Fn(&Path) -> Option<String>) -> Option<u64> {
    let machine = read(Path::new("/proc/meminfo")).and_then(|text| {
        let total = text.lines().find_map(|line| line.strip_prefix("MemTotal:"))?;
        total.trim().strip_suffix(" kB")?.parse::<u64>().ok().map(|kib| kib << 10)
    });
    let groups = read(Path::new("/proc/self/cgroup")).unwrap_or_default();
    let mut limits = Vec::from_iter(machine);
    for line in groups.lines() {
        let (mount, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        // A group is held to the limits of all above it. In a container, its own is at the mount.
        for folder in Path::new(group.trim_start_matches('/')).ancestors() {
            let limit = read(&Path::new(mount).join(folder).join(file));
            limits.extend(limit.and_then(|text| text.trim().parse::<u64>().ok()));
        }
    }
    limits.into_iter().min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_of_the_machine_and_its_cgroups_counts() {
        let limit = |groups: &str, file: &str| {
            least_limit(|path| match path.to_str().unwrap() {
                "/proc/meminfo" => Some("MemTotal:        8000 kB\nMemFree: 1 kB\n".into()),
                "/proc/self/cgroup" => Some(groups.into()),
                "/sys/fs/cgroup/a/b/memory.max" => Some("max\n".into()),
                other => (other == file).then(|| "4096\n".into()),
            })
        };
        assert_eq!(limit("0::/a/b\n", ""), Some(8_192_000));
        assert_eq!(limit("0::/a/b\n", "/sys/fs/cgroup/a/memory.max"), Some(4_096));
        let version_1 = "/sys/fs/cgroup/memory/memory.limit_in_bytes";
        assert_eq!(limit("5:cpu:/x\n4:memory:/docker/1f\n0::/\n", version_1), Some(4_096));
    }
}
