//! What is at stake in a pool's missing units, and so when they are late.

use super::Figures;
use super::minting::Stakes;
use crate::monitor::tuning::{alerts, delays, passing, readers, waits as tuning};
use crate::types::time::{Span, Time};

impl Figures<'_> {
    /// Since when a replacement has been owed, if the minter has stalled.
    pub fn overdue_since(&self) -> Option<Time> {
        let has_stalled = self.stalled_at().is_some_and(|stalled| stalled <= self.now);
        self.stuck_since().or(self.minting().waiting_since()).filter(|_| has_stalled)
    }

    /// Since when the minter has passed over a place, if it has done so with a notable number.
    fn stuck_since(&self) -> Option<Time> {
        let (mut stuck, buffer) =
            (self.stock().vacancies.stuck(), f64::from(self.stock().buffer()));
        let notable =
            (buffer * tuning::STUCK_SHARE).max(alerts::SHORT_UNITS.into()).ceil() as usize;
        Some(stuck.nth(notable - 1)?.0)
    }

    /// When the minter will count as stalled, unless it mints.
    pub fn stalled_at(&self) -> Option<Time> {
        let (minting, missing) = (self.minting(), self.stock().lasting_deficit());
        let share = f64::from(missing) / f64::from(self.stock().buffer().max(1));
        let stakes = if share >= tuning::URGENT_SHARE { Stakes::High } else { Stakes::Low };
        let oldest = minting.stalled_at(stakes).filter(|_| share >= tuning::NOTABLE_SHARE);

        let hurts_readers = self.hurts_readers();
        let pressing = |(rank, &start): (usize, &Time)| {
            let late_from = |start| minting.late_at(start, Stakes::Pressing { rank });
            // Until readers suffer, a minter that is busy with other units has not stalled.
            let last = minting.last_mint.filter(|_| !hurts_readers).unwrap_or(start);
            Some(late_from(start)?.max(last + (late_from(last)? - last) * tuning::QUIET_SHARE))
        };
        let is_far_short =
            missing >= alerts::SHORT_UNITS && (stakes == Stakes::High || hurts_readers);
        let in_hand = minting.in_hand.iter().enumerate().take_while(|_| is_far_short);
        let stalled = in_hand.map_while(pressing).chain(oldest).min().zip(minting.waiting_since());
        let stuck = self
            .stuck_since()
            .and_then(|since| Some((minting.late_at(since, Stakes::High)?, since)));
        stalled
            .into_iter()
            .chain(stuck)
            .map(|(late, since)| late.max(since + self.may_lift_within()))
            .min()
    }

    /// When a site that lost its last unit at `since` has waited for too long. `None` while that is
    /// neither set nor known from the minter's record.
    pub fn site_due(&self, since: Time) -> Option<Time> {
        let release = self.release().filter(|_| self.stock().reserves > 0);
        let by_release = release
            .map(|usual| since + (usual * delays::OVERDUE_RELEASES).max(tuning::SHORTEST_OVERDUE));
        let usual = self.minting().late_at(since, Stakes::Site).into_iter().chain(by_release).min();
        let is_one_of_many =
            self.operation.world.sites.is_some() && by_release.is_none() && !self.hurts_readers();
        let least = if is_one_of_many { readers::TOO_LONG } else { Span::ZERO };
        let usual = usual.map(|due| due.max(since + self.may_lift_within().max(least)));
        self.settings.uncovered_after.map(|after| since + after).or(usual)
    }

    /// Whether the missing units leave more sites dark than the target allows.
    fn hurts_readers(&self) -> bool {
        let (world, places) = (&self.operation.world, self.operation.serving());
        let empty = self.stock().lasting_deficit().saturating_sub(world.spares).min(places);
        world
            .sites
            .is_some_and(|sites| sites.dark_share(places, empty) > 1.0 - self.settings.alpha.get())
    }

    /// How long the missing units may be blocks that will lift, which nobody would replace.
    fn may_lift_within(&self) -> Span {
        self.estimator.passing.lifts_within(passing::POSSIBLE_SHARE).unwrap_or_default()
    }
}
