//! The versions of a file in a git repository.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::types::time::Time;

pub struct Version {
    pub commit: String,
    pub time: Time,
    /// `None` if the commit deleted the file.
    pub bytes: Option<Vec<u8>>,
}

/// Gives them oldest first, all from one git process.
pub struct Versions {
    commits: std::vec::IntoIter<(String, Time)>,
    git: Child,
    contents: BufReader<ChildStdout>,
}

impl Versions {
    pub fn of(path: &Path) -> Result<Self> {
        let path = std::path::absolute(path)?;
        let (folder, file) = path.parent().zip(path.file_name()).context("it is no file")?;
        let file = format!("./{}", file.to_string_lossy());
        let git = |arguments: &[&str]| {
            let mut command = Command::new("git");
            command.arg("-C").arg(folder).args(arguments);
            command
        };
        let log = git(&["log", "--first-parent", "--reverse", "--no-show-signature"])
            .args(["--format=%H %ct", "--", &file])
            .output()
            .context("cannot run git")?;
        ensure!(log.status.success(), "git says: {}", String::from_utf8_lossy(&log.stderr).trim());
        let commit = |(hash, seconds): (&str, &str)| {
            Ok((hash.to_owned(), Time::from_unix(seconds.parse()?)?))
        };
        let log = String::from_utf8(log.stdout)?;
        let commits: Vec<_> = log
            .lines()
            .filter_map(|line| line.split_once(' '))
            .map(commit)
            .collect::<Result<_>>()?;
        ensure!(!commits.is_empty(), "git has no history of it");

        let mut git =
            git(&["cat-file", "--batch"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let (mut input, output) =
            git.stdin.take().zip(git.stdout.take()).context("git has no pipes")?;
        let wanted: String = commits.iter().map(|(hash, _)| format!("{hash}:{file}\n")).collect();
        // If git stops early, that shows when its output ends.
        std::thread::spawn(move || input.write_all(wanted.as_bytes()));
        Ok(Self { commits: commits.into_iter(), git, contents: BufReader::new(output) })
    }

    fn read(&mut self) -> Result<Option<Vec<u8>>> {
        let mut head = String::new();
        ensure!(self.contents.read_line(&mut head)? > 0, "git stopped early");
        // It is "HASH blob SIZE", or "NAME missing".
        let Some(Ok(size)) = head.split_whitespace().last().map(str::parse::<usize>) else {
            return Ok(None);
        };
        let mut bytes = vec![0; size + "\n".len()];
        self.contents.read_exact(&mut bytes).context("git stopped early")?;
        bytes.truncate(size);
        Ok(Some(bytes))
    }
}

impl Iterator for Versions {
    type Item = Result<Version>;

    fn next(&mut self) -> Option<Self::Item> {
        let (commit, time) = self.commits.next()?;
        Some(self.read().map(|bytes| Version { commit, time, bytes }))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.commits.size_hint()
    }
}

impl Drop for Versions {
    fn drop(&mut self) {
        _ = self.git.kill();
        _ = self.git.wait();
    }
}
