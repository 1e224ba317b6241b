//! `burnwatch rotate`: working through the to-do list with the operator's program.
//!
//! The daemon decides what may be done, and by whom. This only runs the program for each item that it is
//! given, and sees to it that the outcome gets back, whatever is killed on the way.

mod job;
mod output;

use std::ffi::OsString;
use std::fs::{self, File};
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use reqwest::{Method, StatusCode};
use tokio::time::Instant;

use self::job::Job;
use crate::api::{Claim, ClaimRequest, Claims, Connection, Held, Settled, client};
use crate::types::name::PoolName;
use crate::types::time::Span;

/// How often running programs are looked in on.
const TICK: Duration = Duration::from_millis(50);
/// A claim outlasts its program's time by this, in which a runner that died can come back and report.
const GRACE: Span = Span::minutes(10);

pub struct Runner {
    pub daemon: Connection,
    pub program: Vec<OsString>,
    /// Where each job is kept until the daemon has its outcome.
    pub folder: PathBuf,
    pub pool: Option<PoolName>,
    pub jobs: usize,
    pub timeout: Span,
    /// How often the daemon is asked for work.
    pub every: Span,
}

/// What a run has come to.
#[derive(Default)]
pub struct Tally {
    pub done: u32,
    pub failed: u32,
    pub held: Vec<Held>,
}

impl Runner {
    /// What would be claimed now, if there were room for all of it.
    pub async fn dry_run(&self) -> Result<Claims> {
        self.claim(ClaimRequest {
            most: usize::MAX >> 16,
            dry_run: true,
            ..self.request(String::new(), &[])
        })
        .await
    }

    /// Works for good, or with `once`, until there is nothing more that it may do.
    pub async fn run(&self, once: bool) -> Result<Tally> {
        let (name, _lock) =
            self.take_folder().with_context(|| self.folder.display().to_string())?;
        let (mut jobs, mut tally) = (Job::all_in(&self.folder)?, Tally::default());
        let (mut ask_at, mut report_at, mut trouble) = (Instant::now(), Instant::now(), None);
        loop {
            let mut outcome = Ok(());
            let known = jobs.len();
            // Programs are stopped in time even while the daemon is away.
            let ended: Vec<_> = jobs.iter_mut().map(|job| job.outcome(self.timeout)).collect();
            for (place, ending) in
                ended.into_iter().enumerate().rev().filter(|_| Instant::now() >= report_at)
            {
                let Some(ending) = ending else { continue };
                match self.report(&jobs[place].claim, &ending, &mut tally).await {
                    Ok(()) => jobs.remove(place).forget()?,
                    Err(error) => outcome = Err(error),
                }
            }
            let asks = outcome.is_ok()
                && jobs.len() < self.jobs
                && (jobs.len() < known || Instant::now() >= ask_at);
            if asks {
                outcome = self.take_work(&name, &mut jobs, &mut tally).await;
                ask_at = Instant::now() + self.every.duration();
            }
            match outcome {
                Ok(()) if once && asks && jobs.is_empty() => return Ok(tally),
                Ok(()) if asks => trouble = None,
                Ok(()) => {}
                Err(error)
                    if once && jobs.iter_mut().all(|job| job.outcome(self.timeout).is_some()) =>
                {
                    return Err(error);
                }
                Err(error) => {
                    report_at = Instant::now() + self.every.duration();
                    let error = format!("{error:#}");
                    if trouble.replace(error.clone()).as_ref() != Some(&error) {
                        tracing::warn!(error, "cannot work with the daemon");
                    }
                }
            }
            tokio::time::sleep(if jobs.is_empty() { self.every.duration() } else { TICK }).await;
        }
    }

    /// Gives this runner's name, and a lock that keeps any other out of its folder.
    fn take_folder(&self) -> Result<(String, File)> {
        fs::DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
        let lock = File::create(self.folder.join("lock"))?;
        ensure!(lock.try_lock().is_ok(), "another runner is using this folder");
        let path = self.folder.join("name");
        if fs::read_to_string(&path).unwrap_or_default().is_empty() {
            fs::write(&path, format!("{:016x}", crate::types::hash::random()))?;
        }
        Ok((fs::read_to_string(path)?, lock))
    }

    fn request(&self, runner: String, jobs: &[Job]) -> ClaimRequest {
        ClaimRequest {
            runner,
            number: crate::types::system_time().millis() as u64,
            working_on: jobs.iter().map(|job| job.claim.id).collect(),
            most: self.jobs.saturating_sub(jobs.len()),
            lasting: self.timeout + GRACE,
            pool: self.pool.clone(),
            dry_run: false,
        }
    }

    async fn claim(&self, request: ClaimRequest) -> Result<Claims> {
        self.daemon
            .ask(self.daemon.request(Method::POST, &["rotation", "claims"]).json(&request))
            .await
    }

    async fn take_work(&self, name: &str, jobs: &mut Vec<Job>, tally: &mut Tally) -> Result<()> {
        let Claims { claims, held } = self.claim(self.request(name.to_owned(), jobs)).await?;
        for Held { pool, brake } in held.iter().filter(|held| !tally.held.contains(held)) {
            tracing::warn!(%pool, "rotation is held, because {}. {}", brake.reason(), brake.way_on());
        }
        tally.held = held;
        for claim in claims {
            jobs.push(
                Job::start(claim, &self.program, &self.folder)
                    .context("cannot start the program")?,
            );
        }
        Ok(())
    }

    async fn report(
        &self,
        claim: &Claim,
        outcome: &crate::api::Outcome,
        tally: &mut Tally,
    ) -> Result<()> {
        let request = self
            .daemon
            .request(Method::POST, &["rotation", "claims", &claim.id.to_string()])
            .json(outcome);
        let Settled { error } = match client::fetch(request).await {
            Ok(reply) => serde_json::from_slice(&reply).context("the reply is not from burnwatch")?,
            Err(failure) if failure.status == Some(StatusCode::NOT_FOUND) && failure.body.starts_with(br#"{"error":"there is no such claim"#) => {
                Settled { error: Some("the daemon has forgotten the claim: if a name was made, report it with `burnwatch send mint`".to_owned()) }
            }
            Err(failure) => return Err(anyhow!("cannot report an outcome: {failure}")),
        };
        let (action, pool) = (claim.item.action.as_str(), &claim.item.pool);
        let site = claim.item.site.as_ref().map(tracing::field::display);
        match &error {
            None => tracing::info!(action, %pool, site, "done"),
            Some(error) => {
                tracing::warn!(action, %pool, site, attempt = claim.attempt, error, "failed, and is put off")
            }
        }
        *(if error.is_none() { &mut tally.done } else { &mut tally.failed }) += 1;
        Ok(())
    }
}
