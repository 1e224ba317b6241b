//! The monitor over a finished history.

use std::collections::HashSet;
use std::convert::Infallible;
use std::ops::Range;

use serde::Serialize;

use super::finding::Finding;
use crate::event::undo::drop_undone;
use crate::event::{Event, Moment};
use crate::monitor::settings::Settings;
use crate::monitor::{Context, Monitor, Period, PeriodReport, Status};
use crate::types::time::{Span, Time};

/// A line of output.
#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Line {
    Status(Box<Status>),
    #[serde(untagged)]
    Finding(Finding),
}

pub struct Replay {
    pub monitor: Monitor,
    pub context: Context,
    /// The statuses at the last event's time.
    pub statuses: Vec<Status>,
}

impl Replay {
    /// Runs `events`, in any order and with any duplicates. `each` gets what is found in the
    /// order that it became known, a status at each multiple of `every`, and the last ones.
    pub fn run<E>(
        events: Vec<Event>,
        settings: Settings,
        every: Option<Span>,
        each: impl FnMut(Line) -> Result<(), E>,
    ) -> Result<Self, E> {
        Self::run_in(Context::new(settings), events, every, each)
    }

    /// Runs `events` for the figures at their end. Its statuses have no alerts.
    pub fn for_figures(events: Vec<Event>, settings: Settings) -> Self {
        let mut context = Context::new(settings);
        context.follows_alerts = false;
        let Ok(replay) = Self::run_in(context, events, None, |_| Ok::<_, Infallible>(()));
        replay
    }

    fn run_in<E>(
        mut context: Context,
        mut events: Vec<Event>,
        every: Option<Span>,
        mut each: impl FnMut(Line) -> Result<(), E>,
    ) -> Result<Self, E> {
        keep_those_that_count(&mut events);
        context.timeline = Some(Vec::new());
        let mut replay = Self { monitor: Monitor::default(), context, statuses: Vec::new() };
        let (mut due, mut last) = (None, None);
        for moment in Moment::all(events) {
            if let Some(every) = every {
                let due = due.get_or_insert(moment.time.floor(every) + every);
                while *due < moment.time {
                    replay.report(*due, &mut each)?;
                    *due = *due + every;
                }
            }
            replay.monitor.apply(&moment, &mut replay.context);
            Finding::drain(&mut replay.context).map(Line::Finding).try_for_each(&mut each)?;
            last = Some(moment.time);
        }
        last.map_or(Ok(()), |last| replay.report(last, &mut each)).map(|()| replay)
    }

    fn report<E>(
        &mut self,
        time: Time,
        each: &mut impl FnMut(Line) -> Result<(), E>,
    ) -> Result<(), E> {
        self.monitor.advance(time, &mut self.context);
        Finding::drain(&mut self.context).map(Line::Finding).try_for_each(&mut *each)?;
        self.statuses = self.monitor.statuses(time, &mut self.context);
        self.statuses.iter().map(|status| Line::Status(Box::new(status.clone()))).try_for_each(each)
    }
}

/// The monitor takes equal events of one instant as one, which leaves ids and undos to check.
fn keep_those_that_count(events: &mut Vec<Event>) {
    let mut ids = HashSet::new();
    events.retain(|event| event.id.clone().is_none_or(|id| ids.insert(id)));
    drop_undone(events);
}

/// The report on `range`, from `events` that are complete up to `now`.
pub fn report(
    mut events: Vec<Event>,
    settings: Settings,
    range: Range<Time>,
    now: Time,
    include_units: bool,
) -> PeriodReport {
    keep_those_that_count(&mut events);
    let (mut monitor, mut context) = (Monitor::default(), Context::new(settings));
    let (mut period, mut moments) = (Period::new(range, now), Moment::all(events).peekable());
    for stop in period.stops() {
        while let Some(moment) = moments.next_if(|moment| moment.time < stop) {
            monitor.apply(&moment, &mut context);
        }
        period.visit(stop, &mut monitor, &mut context);
    }
    period.finish(&mut context, include_units)
}
