//! One run of the operator's program. All of it is in files, so that it outlives its runner.
//!
//! A job's folder has the `item` that the program reads, the `output` that it writes, the `pid` of its
//! process group, and at the end its `status`. The program holds a lock on `output` while it runs.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use rustix::process::{Pid, Signal, kill_process_group};

use super::output;
use crate::api::{Claim, Outcome};
use crate::types::time::Span;

/// The shell outlives a runner that is killed, and notes how the program ended.
const WRAPPER: &str =
    r#"echo $$ > "$0/pid"; "$@"; echo $? > "$0/ending"; mv "$0/ending" "$0/status""#;
/// A program that is told to stop is killed after this long.
const TIME_TO_STOP: Span = Span::seconds(5);

pub struct Job {
    pub claim: Claim,
    folder: PathBuf,
    /// `None` for one that an earlier runner started.
    child: Option<Child>,
    is_told_to_stop: bool,
}

impl Job {
    pub fn start(claim: Claim, program: &[OsString], jobs: &Path) -> io::Result<Self> {
        let folder = std::path::absolute(jobs.join(format!("job-{}", claim.id)))?;
        fs::create_dir_all(&folder)?;
        let mut item = File::create(folder.join("item"))?;
        writeln!(item, "{}", serde_json::to_string(&claim)?)?;
        item.sync_all()?;
        let output = File::create(folder.join("output"))?;
        output.lock()?;
        let mut command = Command::new("/bin/sh");
        command.args(["-c", WRAPPER]).arg(&folder).args(program).env_remove("BURNWATCH_TOKEN");
        let child = command
            .stdin(File::open(folder.join("item"))?)
            .stdout(output)
            .process_group(0)
            .spawn()?;
        Ok(Self { claim, folder, child: Some(child), is_told_to_stop: false })
    }

    /// The jobs that an earlier runner has left. One that it never got to start is dropped.
    pub fn all_in(jobs: &Path) -> io::Result<Vec<Self>> {
        let mut all = Vec::new();
        for entry in fs::read_dir(jobs)?
            .flatten()
            .filter(|entry| entry.file_name().to_string_lossy().starts_with("job-"))
        {
            let folder = entry.path();
            let claim = fs::read(folder.join("item"))
                .ok()
                .and_then(|item| serde_json::from_slice(&item).ok());
            match claim.filter(|_| is_locked(&folder) || folder.join("pid").exists()) {
                Some(claim) => {
                    all.push(Self { claim, folder, child: None, is_told_to_stop: false })
                }
                None => fs::remove_dir_all(folder)?,
            }
        }
        Ok(all)
    }

    /// `None` while the program runs. One that has run for `timeout` is stopped.
    pub fn outcome(&mut self, timeout: Span) -> Option<Outcome> {
        _ = self.child.as_mut().map(Child::try_wait);
        // The status is written before the lock is let go, so this order misses none.
        let is_running = is_locked(&self.folder);
        let age = self
            .folder
            .join("item")
            .metadata()
            .and_then(|item| item.modified())
            .ok()
            .and_then(|began| began.elapsed().ok());
        let overdue = Span::from(age.unwrap_or_default()) - timeout;
        let error = match self.number("status") {
            Some(0) => {
                return Some(output::read(&self.folder.join("output"), self.claim.item.action));
            }
            Some(127) => "the program was not found".to_owned(),
            Some(status) => format!("the program exited with {status}"),
            None if is_running && overdue < TIME_TO_STOP => {
                if overdue >= Span::ZERO && !std::mem::replace(&mut self.is_told_to_stop, true) {
                    self.signal(Signal::TERM);
                }
                return None;
            }
            None if is_running || overdue >= Span::ZERO => {
                if is_running {
                    self.signal(Signal::KILL);
                }
                format!("the program took longer than {timeout}")
            }
            None => "the program was killed".to_owned(),
        };
        Some(Outcome::Failed { error })
    }

    fn number(&self, file: &str) -> Option<i32> {
        fs::read_to_string(self.folder.join(file)).ok()?.trim().parse().ok()
    }

    fn signal(&self, signal: Signal) {
        _ = self
            .number("pid")
            .filter(|&pid| pid > 1)
            .and_then(Pid::from_raw)
            .map(|group| kill_process_group(group, signal));
    }

    /// Call it once the daemon has the outcome.
    pub fn forget(self) -> io::Result<()> {
        _ = self.child.map(|mut child| child.wait());
        fs::remove_dir_all(self.folder)
    }
}

fn is_locked(folder: &Path) -> bool {
    File::open(folder.join("output")).is_ok_and(|output| output.try_lock().is_err())
}
