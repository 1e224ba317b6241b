//! What readers met: the outages, and the sessions that those spoiled.

use std::collections::BTreeMap;
use std::ops::Range;

use super::figures::{Outage, SiteReport};
use super::spells::{Spells, overlap};
use crate::event::FaultKind;
use crate::monitor::register::Direction;
use crate::monitor::report::observed::spoiled;
use crate::types::name::Site;
use crate::types::time::{Span, Time};

/// What has happened to the readers of each site, and under `None` to those of the whole pool.
#[derive(Default)]
pub struct Readers(BTreeMap<Option<Site>, Course>);

#[derive(Default)]
struct Course {
    /// Changes are dated back, so they do not come in order of time.
    steps: BTreeMap<Time, Step>,
    /// The times at which faults cut these readers off, in their order.
    faults: Vec<(Range<Time>, FaultKind)>,
}

/// What one instant does to an audience.
#[derive(Default)]
struct Step {
    units_in: u32,
    units_out: u32,
    is_dropped: bool,
}

/// The readers of one site, or of a pool without sites, within the period.
pub struct Audience {
    site: Option<Site>,
    /// Each is from a first unit until the site was dropped.
    served: Vec<Range<Time>>,
    pub outages: Vec<Outage>,
}

impl Readers {
    fn step(&mut self, site: Option<Site>, time: Time) -> &mut Step {
        self.0.entry(site).or_default().steps.entry(time).or_default()
    }

    /// Notes that an audience is served at `time`, though it may have no unit.
    pub fn expect(&mut self, site: Option<Site>, time: Time) {
        self.step(site, time);
    }

    pub fn count(&mut self, time: Time, direction: Direction, site: Option<&Site>) {
        for audience in [None].into_iter().chain(site.cloned().map(Some)) {
            let step = self.step(audience, time);
            match direction {
                Direction::In => step.units_in += 1,
                Direction::Out => step.units_out += 1,
            }
        }
    }

    pub fn drop_site(&mut self, site: &Site, time: Time) {
        self.step(Some(site.clone()), time).is_dropped = true;
    }

    /// Takes the fault that cuts an audience off from `time` on, or with none, the end of that.
    pub fn cut_off(&mut self, site: Option<Site>, time: Time, cause: Option<FaultKind>) {
        let faults = &mut self.0.entry(site).or_default().faults;
        match (cause, faults.last_mut()) {
            (Some(kind), _) => faults.push((time..Time::END, kind)),
            (None, Some((spell, _))) => spell.end = time,
            (None, None) => {}
        }
    }

    /// Those that were served in `period`. The whole pool is one only until it has a site.
    pub fn audiences(&self, period: &Range<Time>) -> Vec<Audience> {
        let sites = self.0.iter().filter(|(site, _)| site.is_some());
        let starts = sites.filter_map(|(_, course)| course.steps.keys().next().copied());
        let without_sites = period.start..starts.fold(period.end, Time::min);
        let all = self.0.iter().map(|(site, course)| {
            course.audience(site, if site.is_some() { period } else { &without_sites }, period.end)
        });
        all.filter(|audience| !audience.served.is_empty()).collect()
    }
}

impl Course {
    fn audience(&self, site: &Option<Site>, window: &Range<Time>, period_end: Time) -> Audience {
        let (mut served, mut dark, mut units) = (Spells::default(), Spells::default(), 0);
        for (&time, step) in &self.steps {
            units = units + step.units_in - step.units_out;
            // A site that was dropped is served again from its next unit, even one that never works.
            let is_wanted = step.units_in > 0 || !served.have_ended();
            let is_served = units > 0 || is_wanted && !step.is_dropped;
            served.set(time, is_served);
            dark.set(time, is_served && units == 0);
        }
        let outage = |(whole, fault): (Range<Time>, Option<FaultKind>)| {
            let Range { start, end } = overlap(&whole, window)?;
            Some(Outage {
                site: site.clone(),
                from: start,
                to: end,
                seconds: (end - start).as_secs(),
                ongoing: end == period_end && whole.end > end,
                ended: Some(whole.end).filter(|&end| end != Time::END),
                fault,
            })
        };
        Audience {
            site: site.clone(),
            served: served.within(window).collect(),
            outages: self.with_faults(&dark).into_iter().filter_map(outage).collect(),
        }
    }

    /// The `dark` times, with the part of each fault that comes before, or after, any of those.
    fn with_faults(&self, dark: &Spells) -> Vec<(Range<Time>, Option<FaultKind>)> {
        let mut outages = Vec::from_iter(dark.all().iter().map(|spell| (spell.clone(), None)));
        for (spell, kind) in &self.faults {
            let place = outages.partition_point(|(outage, _)| outage.start <= spell.start);
            let after = outages[..place].last().map_or(spell.start, |(before, _)| before.end);
            let until = outages.get(place).map_or(Time::END, |(next, _)| next.start);
            if let Some(part) = overlap(spell, &(after..until)) {
                outages.insert(place, (part, Some(*kind)));
            }
        }
        outages
    }
}

impl Audience {
    pub fn served_from(&self) -> Option<Time> {
        Some(self.served.first()?.start)
    }

    pub fn site_report(&self, session: Span) -> Option<SiteReport> {
        Some(SiteReport {
            site: self.site.clone()?,
            sessions_kept: sessions_kept(std::slice::from_ref(self), session),
            outages: self.outages.len(),
            seconds_dark: self.outages.iter().fold(0.0, |sum, outage| sum + outage.seconds),
        })
    }
}

/// The share of sessions that met no outage. `None` if nobody was served for as long as a session.
pub fn sessions_kept(audiences: &[Audience], session: Span) -> Option<f64> {
    let (mut lost, mut all) = (0.0, 0.0);
    for audience in audiences {
        let outages = Vec::from_iter(audience.outages.iter().map(|outage| outage.from..outage.to));
        for served in audience.served.iter().filter(|served| served.end - served.start > session) {
            let starts = (served.end - session - served.start).as_secs();
            lost += starts * spoiled(served, &outages, session);
            all += starts;
        }
    }
    (all > 0.0).then(|| 1.0 - lost / all)
}
