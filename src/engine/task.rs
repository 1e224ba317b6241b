//! Whether one of the daemon's tasks is doing its job.

use std::fmt::Display;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

/// Every call has a deadline, so a task that shows no life for this long never will.
const HUNG: Duration = Duration::from_secs(300);

/// A task is down while its last attempt has failed, or it is overdue with the present one.
pub struct Task {
    /// What it does, as it follows "cannot". The log hears only of when it breaks and when it mends.
    pub(super) job: &'static str,
    state: Mutex<State>,
}

struct State {
    failing: bool,
    due: Option<Instant>,
    alive: Instant,
}

impl Task {
    pub fn new(job: &'static str) -> Self {
        Self { job, state: Mutex::new(State { failing: false, due: None, alive: Instant::now() }) }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// It will have reported again within `time`.
    pub fn expect_within(&self, time: Duration) {
        let mut state = self.state();
        (state.due, state.alive) = (Some(Instant::now() + time), Instant::now());
    }

    /// It waits for work, which may never come.
    pub fn rest(&self) {
        self.state().due = None;
    }

    /// It may be overdue, but it is getting on.
    pub fn show_life(&self) {
        self.state().alive = Instant::now();
    }

    /// It is no longer this replica's task.
    pub fn stand_down(&self) {
        let mut state = self.state();
        (state.failing, state.due) = (false, None);
    }

    pub fn note<T>(&self, outcome: &Result<T, impl Display>) {
        self.show_life();
        let was_failing = std::mem::replace(&mut self.state().failing, outcome.is_err());
        match (was_failing, outcome) {
            (false, Err(error)) => tracing::error!(%error, "cannot {}", self.job),
            (true, Ok(_)) => tracing::info!("can {} again", self.job),
            _ => {}
        }
    }

    pub fn is_up(&self) -> bool {
        let state = self.state();
        !state.failing && state.due.is_none_or(|due| Instant::now() < due)
    }

    pub fn is_hung(&self) -> bool {
        let state = self.state();
        state.due.is_some_and(|due| due.max(state.alive).elapsed() > HUNG)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn an_overdue_task_is_down_and_one_that_shows_no_life_is_hung() {
        let (task, minutes) = (Task::new("work"), |count: u64| Duration::from_secs(60 * count));
        let after = async |count| {
            tokio::time::advance(minutes(count)).await;
            (task.is_up(), task.is_hung())
        };
        assert_eq!(after(60).await, (true, false));
        task.expect_within(minutes(2));
        assert_eq!(after(1).await, (true, false));
        assert_eq!(after(5).await, (false, false));
        task.show_life();
        assert_eq!(after(4).await, (false, false));
        assert_eq!(after(2).await, (false, true));
        task.rest();
        task.note(&Err::<(), _>("a failure"));
        assert_eq!(after(60).await, (false, false));
    }
}
