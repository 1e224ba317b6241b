//! Whether the censor's rate stands, or follows the number of units that serve.

use crate::model::calendar::Calendar;
use crate::monitor::estimate::log::Step;
use crate::monitor::settings::BurnModel;
use crate::monitor::tuning::habits as tuning;

/// The likelier of the two models for the burns in `steps`, each at the rate that suits it best.
/// A surge counts against the per-unit one, since it brings most burns while the pool is low.
pub fn model_of(steps: &[Step], hours: &Calendar, known: BurnModel) -> BurnModel {
    let (mut burns, mut log_shares, mut exposed, mut weighed) = (0.0, 0.0, 0.0, 0.0);
    for (before, step) in
        steps.iter().zip(steps.iter().skip(1)).filter(|(before, _)| before.level > 0.0)
    {
        let (share, work) = (f64::from(before.level), hours.work(before.time, step.time));
        burns += f64::from(step.count);
        log_shares += f64::from(step.count) * share.ln();
        exposed += work;
        weighed += work * share;
    }
    let needed = if known == BurnModel::PerUnit { 0.0 } else { tuning::PER_UNIT_LOG_ODDS };
    if log_shares - burns * (weighed / exposed).ln() > needed {
        BurnModel::PerUnit
    } else {
        BurnModel::Constant
    }
}
