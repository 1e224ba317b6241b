//! The minter's and the censor's part of a status.

use super::status::{CensorStatus, MinterStatus, QuotaStatus};
use crate::model::levers::Needs;
use crate::model::operation::Operation;
use crate::model::world::World;
use crate::monitor::estimate::Figures;
use crate::monitor::tuning::alerts;
use crate::types::rate::Rate;
use crate::types::time::Span;

pub fn minter(figures: &Figures<'_>, needs: Option<Needs>) -> MinterStatus {
    let minter = figures.minting().habits(figures.stock().target());
    let quota = minter.quota.zip(figures.minting().allowance.as_ref()).map(|(quota, allowance)| {
        // The alert stays on while the higher rate would use it up, so it needs those days too.
        let shortfall = figures
            .quota_shortfall(0.5)
            .or_else(|| figures.quota_shortfall(1.0 - alerts::QUOTA.clear));
        QuotaStatus {
            size: quota.size,
            period_seconds: quota.period.as_secs(),
            refilling: quota.refills(),
            left: allowance.left(figures.now),
            runs_out_at: shortfall.map(|shortfall| shortfall.runs_out),
            returns_at: shortfall
                .map(|shortfall| shortfall.returns)
                .or(allowance.next_return(figures.now)),
            required: needs.and_then(|needs| needs.quota).map(|quota| quota.size),
        }
    });
    MinterStatus {
        summary: String::new(),
        lead_time_seconds: figures.mint().map(|mint| minter.lead_time(mint).as_secs()),
        concurrency: figures
            .mint()
            .map(|_| minter.concurrency)
            .or(figures.settings.minter.concurrency),
        calendar: minter.calendar.rhythm(),
        hours: minter.calendar.describe(),
        quota,
        overdue_since: figures.overdue_since(),
    }
}

pub fn censor(figures: &Figures<'_>) -> CensorStatus {
    let (estimator, calendar) = (figures.estimator, &figures.estimator.censor.calendar);
    CensorStatus {
        summary: String::new(),
        calendar: calendar.rhythm(),
        hours: calendar.describe(),
        passing_share: estimator.passing.share(),
        passing_length_seconds: estimator.passing.mean_length().map(Span::as_secs),
        returning: estimator.stock.returning,
        passing_misses_alpha: passing_alone(figures)
            .is_some_and(|alone| alone.shortfall(Rate::ZERO, Rate::HOURLY) > 0.0),
    }
}

/// The pool with no loss but its passing blocks, if it has any.
pub fn passing_alone(figures: &Figures<'_>) -> Option<Operation> {
    let Operation { buffer, alpha, session, world, .. } = &figures.operation;
    let world =
        World { passing: Some(world.passing.clone()?), sites: world.sites, ..World::default() };
    Some(Operation { world, ..Operation::plain(*buffer, *alpha, *session) })
}
