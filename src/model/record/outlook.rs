//! What a set-up would keep over a stretch like its record, and what each lever alone would have to
//! be. A lever must do both at today's rates and on the record.

use super::{LostTo, Record};
use crate::model::levers::{Needs, NoUse, ROUND_MINUTES, RUN_INTERVALS};
use crate::model::root;
use crate::model::set_up::SetUp;
use crate::types::rate::Rate;
use crate::types::time::Span;

/// A record is one draw of luck. Where it meets α as it is, the solver's setting of a lever stands
/// unless the record loses this many times the sessions that α allows.
const BENEFIT_OF_THE_DOUBT: f64 = 1.25;
/// The most units that are tried beyond the solver's figure: this many times the buffer, and some more.
const MOST_GROWTH: (u32, u32) = (3, 64);
/// The shares of the solver's lead time that are tried on the record.
const FASTER: [f64; 10] = [1.0, 0.85, 0.7, 0.55, 0.4, 0.3, 0.2, 0.1, 0.05, 0.01];
/// The ages that are tried for ordering a successor, as shares of the median lifetime.
const RETIRING_AGES: [f64; 8] = [1.0, 0.85, 0.7, 0.6, 0.5, 0.4, 0.3, 0.15];

/// The setting of a lever that would just do, or why there is none.
pub type Lever<T> = Result<T, NoUse>;

#[derive(Debug, Clone)]
pub struct Outlook {
    /// `None` where there is no record to go by.
    pub lost_to: Option<LostTo>,
    pub needs: Needs,
    pub notice: Lever<Span>,
    pub release: Lever<Span>,
    pub retire_after: Lever<Span>,
    /// Where the record misses α: where its sessions go, and what would have kept them.
    pub remedy: Option<String>,
}

/// A set-up, and what its changes are tried on.
struct Trials<'a> {
    today: &'a SetUp,
    record: Option<&'a Record>,
    misses_on_record: bool,
    misses_at_todays_rates: bool,
}

impl Outlook {
    /// `solved` is what the solver asks for, and `meets_alpha` whether it says that `today` does.
    pub fn of(today: &SetUp, record: Option<&Record>, solved: Needs, meets_alpha: bool) -> Self {
        let (lost_to, alpha) =
            (record.map(|record| record.lost_under(today)), today.operation.alpha.get());
        let trials = Trials {
            today,
            record,
            misses_on_record: lost_to.is_some_and(|lost| 1.0 - lost.total() < alpha),
            misses_at_todays_rates: !meets_alpha,
        };
        let world = &today.operation.world;
        let mut outlook = Self {
            lost_to,
            needs: trials.needs(solved),
            notice: trials.delay(world.notice, SetUp::noticing_in),
            release: if world.spares > 0 {
                trials.delay(world.release, SetUp::releasing_in)
            } else {
                Err(NoUse::NoSpares)
            },
            retire_after: trials.retiring_age(),
            remedy: None,
        };
        outlook.remedy = record
            .filter(|_| trials.misses_on_record)
            .and_then(|record| outlook.advise(today, record));
        outlook
    }

    /// The share of sessions that today's set-up would keep over a stretch like the record.
    pub fn kept(&self) -> Option<f64> {
        self.lost_to.map(|lost| (1.0 - lost.total()).clamp(0.0, 1.0))
    }
}

impl Trials<'_> {
    fn does_on_record(&self, set_up: &SetUp, allowance: f64) -> bool {
        let allowed = (1.0 - set_up.operation.alpha.get()) * allowance;
        self.record.is_none_or(|record| record.lost_under(set_up).total() <= allowed)
    }

    fn bears_out(&self, solved: &SetUp) -> bool {
        !self.misses_on_record && self.does_on_record(solved, BENEFIT_OF_THE_DOUBT)
    }

    fn needs(&self, solved: Needs) -> Needs {
        let SetUp { operation, .. } = self.today;
        let lead_time = solved.lead_time.and_then(|lead_time| self.lead_time(lead_time));
        let minter = &operation.world.minter;
        let capacity = match lead_time {
            _ if lead_time == solved.lead_time => solved.capacity,
            Ok(faster) if !minter.calendar.is_in_runs() => {
                Some(minter.mint_rate(faster).max(solved.capacity.unwrap_or(Rate::ZERO)))
            }
            Ok(_) | Err(_) => None,
        };
        Needs {
            buffer: solved
                .buffer
                .and_then(|buffer| self.size(buffer, operation.buffer, SetUp::with_buffer)),
            spares: solved
                .spares
                .and_then(|spares| self.size(spares, operation.world.spares, SetUp::with_spares)),
            lead_time,
            capacity,
            ..solved
        }
    }

    /// The least size, from the solver's on, that does on the record.
    fn size(&self, solved: u32, today: u32, with: fn(&SetUp, u32) -> SetUp) -> Lever<u32> {
        if self.bears_out(&with(self.today, solved)) {
            return Ok(solved);
        }
        let least = if self.misses_on_record { solved.max(today + 1) } else { solved };
        let more = self.today.operation.buffer * MOST_GROWTH.0 + MOST_GROWTH.1;
        let does = |extra: u32| self.does_on_record(&with(self.today, least + extra - 1), 1.0);
        let found = does(more).then(|| root::least(more, does)).flatten();
        let found = found.map(|extra| least + extra - 1).ok_or(NoUse::LostOtherwise)?;
        // Draws must not make a set-up that does seem to need more than it has.
        Ok(if self.misses_on_record { found } else { found.min(today.max(solved)) })
    }

    /// The longest lead time, from the solver's down, that does on the record.
    fn lead_time(&self, solved: Span) -> Lever<Span> {
        if self.bears_out(&self.today.with_lead_time(solved)) {
            return Ok(solved);
        }
        let minter = &self.today.operation.world.minter;
        let today = minter.lead_time(self.today.mint);
        let longest = if self.misses_on_record { solved.min(today * FASTER[1]) } else { solved };
        let shorter: Vec<Span> = if minter.calendar.is_in_runs() {
            RUN_INTERVALS
                .into_iter()
                .map(|minutes| Span::minutes(minutes) * 0.5)
                .filter(|&lead_time| lead_time <= longest)
                .collect()
        } else {
            FASTER.map(|share| longest * share).into()
        };
        let found = first(&shorter, |lead_time| {
            self.does_on_record(&self.today.with_lead_time(lead_time), 1.0)
        });
        if self.misses_on_record {
            found
        } else {
            Ok(found.unwrap_or_default().max(today.min(solved)))
        }
    }

    /// The longest round delay that would do in place of `today`'s.
    fn delay(&self, today: Span, with: fn(&SetUp, Span) -> SetUp) -> Lever<Span> {
        let misses = self.misses_on_record || self.misses_at_todays_rates;
        let round = ROUND_MINUTES.into_iter().map(Span::minutes);
        let delays: Vec<_> =
            round.filter(|&delay| if misses { delay < today } else { delay > today }).collect();
        let needs_solving = self.record.is_none() || self.misses_at_todays_rates;
        let found = first(&delays, |delay| {
            let set_up = with(self.today, delay);
            self.does_on_record(&set_up, 1.0) && (!needs_solving || set_up.meets_alpha())
        });
        if misses { found } else { Ok(found.unwrap_or(today)) }
    }

    /// The highest age at which ordering a successor would do.
    fn retiring_age(&self) -> Lever<Span> {
        let lifetimes = self.record.and_then(|record| record.lifetimes.as_ref());
        let median =
            lifetimes.filter(|lifetimes| lifetimes.wear).ok_or(NoUse::AgeIsNoRisk)?.median();
        let round = |share: f64| {
            let mut round = ROUND_MINUTES.into_iter().map(Span::minutes);
            let unit = round.find(|&unit| unit * 12.0 <= median).unwrap_or(Span::minutes(1));
            unit * (median * share / unit).floor().max(1.0)
        };
        // Too early an order can swamp the minter, so the ages are tried in turn.
        let does = |&age: &Span| {
            self.does_on_record(&SetUp { retire_after: Some(age), ..self.today.clone() }, 1.0)
        };
        RETIRING_AGES.map(round).into_iter().find(does).ok_or(NoUse::LostOtherwise)
    }
}

/// The first of `settings` that `does`, given that later ones are never worse.
fn first(settings: &[Span], does: impl Fn(Span) -> bool) -> Lever<Span> {
    let found = settings.get(settings.partition_point(|&setting| !does(setting)));
    found.copied().ok_or(NoUse::LostOtherwise)
}
