//! Reserves addresses, and says how much memory and address space the system allows this process.
#![allow(unsafe_code)]

use std::ops::Range;
use std::path::Path;
use std::sync::LazyLock;

/// Memory is reserved and made usable in multiples of this, which is a multiple of every page size.
pub const GRAIN: usize = 64 << 10;

/// A range of addresses, which costs no memory until a part of it is committed.
pub struct Reservation(Range<usize>);

impl Reservation {
    pub fn new(size: usize) -> Option<Reservation> {
        let size = size.min(1 << 38).next_multiple_of(GRAIN);
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a new anonymous mapping, at an address that the system picks, aliases nothing.
        let start =
            unsafe { libc::mmap(std::ptr::null_mut(), size, libc::PROT_NONE, flags, -1, 0) };
        (start != libc::MAP_FAILED).then(|| Reservation(start as usize..start as usize + size))
    }

    #[inline]
    pub fn addresses(&self) -> Range<usize> {
        self.0.clone()
    }

    /// Makes the bytes at these offsets usable, and says whether the system allowed that.
    pub fn commit(&mut self, offsets: Range<usize>) -> bool {
        assert!(offsets.start <= offsets.end && offsets.end <= self.0.len());
        let start = (self.0.start + offsets.start) as *mut _;
        // SAFETY: the range lies inside the mapping that `self` owns.
        unsafe { libc::mprotect(start, offsets.len(), libc::PROT_READ | libc::PROT_WRITE) == 0 }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and its owner is going with it.
        unsafe { libc::munmap(self.0.start as *mut _, self.0.len()) };
    }
}

/// The smallest of the process's cgroup memory limits (as set in a container) and `ulimit -d`.
pub fn memory_limit() -> Option<usize> {
    static OF_GROUPS: LazyLock<Option<usize>> = LazyLock::new(|| {
        let groups = std::fs::read_to_string("/proc/self/cgroup").ok()?;
        group_limit(&groups, Path::new("/sys/fs/cgroup"))
    });
    OF_GROUPS
        .into_iter()
        .chain(resource_limit(Resource::Data))
        .min()
}

/// The address space that `ulimit -v` leaves, if it is set.
pub fn address_space() -> Option<usize> {
    let limit = resource_limit(Resource::Addresses)?;
    Some(limit.saturating_sub(status_bytes("VmSize:").unwrap_or(0)))
}

/// The resident memory of the process, if the system reports it.
pub fn resident_memory() -> Option<usize> {
    status_bytes("VmRSS:")
}

fn status_bytes(name: &str) -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix(name))?;
    let kilobytes: usize = line.split_whitespace().next()?.parse().ok()?;
    Some(kilobytes << 10)
}

enum Resource {
    Data,
    Addresses,
}

fn resource_limit(resource: Resource) -> Option<usize> {
    let resource = match resource {
        Resource::Data => libc::RLIMIT_DATA,
        Resource::Addresses => libc::RLIMIT_AS,
    };
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: the call only writes to `limit`, which has the type that it takes.
    let is_known = unsafe { libc::getrlimit(resource, &mut limit) } == 0;
    (is_known && limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur as usize)
}

/// `groups` has a line `number:controllers:path` for each hierarchy. A group's parents limit it too,
/// and inside a container the group itself is mounted at the root.
fn group_limit(groups: &str, root: &Path) -> Option<usize> {
    let limit_of = |line: &str| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        let (folder, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (root.join("memory"), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let read = |group: &Path| {
            std::fs::read_to_string(folder.join(group).join(file))
                .ok()?
                .trim()
                .parse()
                .ok()
        };
        Path::new(path.trim_start_matches('/'))
            .ancestors()
            .filter_map(read)
            .min()
    };
    groups.lines().filter_map(limit_of).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_limit_of_a_group_and_its_parents_counts() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("jobs/memory.max", "3000\n"),
            ("jobs/one/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "2000\n"),
        ] {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, limit).unwrap();
        }
        assert_eq!(group_limit("0::/jobs/one\n", root.path()), Some(3000));
        assert_eq!(group_limit("0::/\n", root.path()), None);
        assert_eq!(
            group_limit("3:cpu:/jobs\n4:memory:/elsewhere\n", root.path()),
            Some(2000)
        );
    }
}
