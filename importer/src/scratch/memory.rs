//! How much more memory this process may take, by the machine and by every cgroup that it is in.

use std::fs;
use std::path::Path;

/// For systems that do not say, as Linux does.
const ASSUMED_BYTES: u64 = 2 << 30;

pub(super) fn available() -> u64 {
    available_under(Path::new("/")).unwrap_or(ASSUMED_BYTES)
}

fn available_under(root: &Path) -> Option<u64> {
    let machine = field(&root.join("proc/meminfo"), "MemAvailable:").map(|kilobytes| kilobytes * 1024);
    let groups = fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    groups.lines().filter_map(|line| spare_in_cgroup(root, line)).chain(machine).min()
}

/// `line` is `0::PATH` for version 2 of cgroups, and `NUMBER:memory:PATH` for version 1.
fn spare_in_cgroup(root: &Path, line: &str) -> Option<u64> {
    let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
    let (mount, limit, used) = match controllers {
        "" => ("sys/fs/cgroup", "memory.max", "anon "),
        "memory" => ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss "),
        _ => return None,
    };
    // The page cache does not count as used, since it gives way.
    let spare = |group: &Path| {
        let folder = root.join(mount).join(group);
        let used = field(&folder.join("memory.stat"), used).unwrap_or(0);
        Some(field(&folder.join(limit), "")?.saturating_sub(used))
    };
    Path::new(path.trim_start_matches('/')).ancestors().filter_map(spare).min()
}

/// The number after `label` at the start of a line.
fn field(file: &Path, label: &str) -> Option<u64> {
    let text = fs::read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse().ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(files: &[(&str, &str)], expected: u64) {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in [("proc/meminfo", "MemTotal: 9 kB\nMemAvailable:   8 kB")].iter().chain(files) {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        assert_eq!(available_under(root.path()), Some(expected));
    }

    #[test]
    fn the_tightest_limit_counts() {
        check(&[], 8192);
        check(
            &[
                ("proc/self/cgroup", "0::/slice/job"),
                ("sys/fs/cgroup/slice/job/memory.max", "max"),
                ("sys/fs/cgroup/slice/memory.max", "5000"),
                ("sys/fs/cgroup/slice/memory.stat", "anon_thp 7\nanon 1000\nfile 3000"),
            ],
            4000,
        );
        // A container sees its own group at the top, whatever the path says.
        let limit = ("sys/fs/cgroup/memory/memory.limit_in_bytes", "3000");
        check(&[("proc/self/cgroup", "5:cpu:/\n4:memory:/docker/1f"), limit], 3000);
    }
}
