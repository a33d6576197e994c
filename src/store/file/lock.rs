//! Saying who holds a lock on a project.

use std::path::Path;

/// The other processes that have a lock on the file at `path`, writers first, as in "process 12 (binq patch …)".
/// Asking the file itself would take opening and closing it, which drops this process's own locks.
#[cfg(target_os = "linux")]
pub(crate) fn holders(path: &Path) -> Vec<String> {
    use std::os::unix::fs::MetadataExt;
    let inode = path.metadata().map(|metadata| format!(":{}", metadata.ino())).unwrap_or_default();
    let (locks, mut found) = (std::fs::read_to_string("/proc/locks").unwrap_or_default(), Vec::new());
    for line in locks.lines() {
        if let [_, "POSIX", _, kind, process, file, ..] = line.split_whitespace().collect::<Vec<_>>()[..]
            && !inode.is_empty()
            && file.ends_with(&inode)
            && process != std::process::id().to_string()
        {
            found.push((kind != "WRITE", process));
        }
    }
    found.sort_unstable();
    let writes = found.first().is_some_and(|(only_reads, _)| !only_reads);
    found.retain(|(only_reads, _)| !(writes && *only_reads));
    found.dedup();
    let describe = |(_, process): (bool, &str)| {
        let command = std::fs::read(format!("/proc/{process}/cmdline")).unwrap_or_default();
        let command: String = String::from_utf8_lossy(&command).replace('\0', " ").trim().chars().take(120).collect();
        format!("process {process} ({command})")
    };
    found.into_iter().map(describe).collect()
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn holders(_: &Path) -> Vec<String> {
    Vec::new()
}
