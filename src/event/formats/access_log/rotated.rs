//! The files that a log becomes when it is rotated.

use std::path::{Path, PathBuf};

use crate::types::time::Time;

/// Whether `other` is named as an earlier file of `log`: for `access.log`, as logrotate's
/// `access.log.1` or `access.log-20260131`, or Caddy's `access-2026-01-31T12-00-00.000.log`.
pub fn is_earlier_file(other: &Path, log: &Path) -> bool {
    let after = |start: Option<&std::ffi::OsStr>| {
        let rest = other.file_name()?.to_str()?.strip_prefix(start?.to_str()?)?;
        let shape = rest.strip_prefix(['.', '-'])?.replace(|c: char| c.is_ascii_digit(), "0");
        Some(shape)
    };
    let is_number = |shape: String| {
        shape.starts_with('0') && matches!(shape.trim_start_matches(['0', '-', '_']), "" | ".gz")
    };
    other.parent() == log.parent()
        && (after(log.file_name()).is_some_and(is_number)
            || after(log.file_stem()).is_some_and(|shape| shape.starts_with("0000-00-00T00-")))
}

/// The earlier files of `log` that were written to after `since`.
pub fn earlier_files(log: &Path, since: Time) -> Vec<PathBuf> {
    let changed = |path: &Path| {
        let modified = path.metadata().ok()?.modified().ok()?;
        Some(Time::EPOCH + modified.duration_since(std::time::UNIX_EPOCH).ok()?.into())
    };
    let neighbours = log.with_file_name(".").read_dir().into_iter().flatten().flatten();
    (neighbours.map(|entry| log.with_file_name(entry.file_name())))
        .filter(|path| is_earlier_file(path, log) && changed(path) > Some(since))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_logs_earlier_files_are_told_from_its_neighbours() {
        let are_earlier = |names: &str| -> Vec<_> {
            names.split(' ').map(|name| is_earlier_file(name.as_ref(), "a.log".as_ref())).collect()
        };
        let own = "a.log.1 a.log.12.gz a.log-20260131 a.log-2026-01-31.gz a-2026-01-31T12-00-00.000.log.gz";
        assert_eq!(are_earlier(own), [true; 5]);
        assert_eq!(
            are_earlier("a.log a-2.log a.log.bak a.log.1.xz a.log2 old/a.log.1"),
            [false; 6]
        );
    }
}
