//! The planner: what each lever alone would have to be for a deployment to meet α.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::closed_form::{cost_floor, endpoints_needed};
use super::hoarding::Hoarding;
use super::operation::{Addresses, Operation};
use super::record::{Lever, LostTo, Outlook, Record};
use super::set_up::SetUp;
use super::world::Quota;
use super::{Burns, MAX_ENDPOINTS, root};
use crate::types::rate::Rate;
use crate::types::time::Span;
use crate::types::words::{counted, figure, percent, rounded_up, stretch};

const CURVE_POINTS: u32 = 40;

/// What units cost, in any one currency.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Prices {
    pub per_mint: Option<f64>,
    pub per_unit_day: Option<f64>,
}

/// A deployment to plan for.
#[derive(Debug, Clone, PartialEq)]
pub struct Question {
    pub operation: Operation,
    pub burn: Rate,
    /// Before any quota. Without one, the other levers are planned at the required rate.
    pub mint: Option<Rate>,
    pub prices: Prices,
    /// The age at which a successor is ordered.
    pub retire_after: Option<Span>,
    /// The pool's own record, if it has one that fits the question.
    pub record: Option<Record>,
}

/// The planner's answer. A lever is `null` where no setting of it alone would do.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Plan {
    pub burn_per_day: f64,
    pub mint_per_day: Option<f64>,
    pub buffer: u32,
    pub alpha: f64,
    pub session_seconds: f64,
    pub beta: Option<f64>,
    pub beta_star: Option<f64>,
    pub availability_avg: Option<f64>,
    pub availability_interval: Option<f64>,
    /// The share of sessions that would be kept over a stretch like the pool's record. With no record,
    /// it is `availability_interval`.
    #[serde(default)]
    pub expected_interval: Option<f64>,
    #[serde(default)]
    pub lost_to: Option<LostTo>,
    /// Whether both shares of sessions meet α.
    pub sustainable: Option<bool>,
    pub required_mint_per_day: Option<f64>,
    pub required_buffer: Option<u32>,
    /// The fewest reserves that meet α. For a pool that does so with none, those that would be at hand
    /// for every loss.
    #[serde(default)]
    pub spares: Option<u32>,
    /// The longest times to notice a block and to release a spare that would do.
    #[serde(default)]
    pub required_notice_seconds: Option<f64>,
    #[serde(default)]
    pub required_release_seconds: Option<f64>,
    /// The highest age at which ordering a name's successor would do.
    #[serde(default)]
    pub advised_retire_after_seconds: Option<f64>,
    /// What a censor that hoards names and strikes would do to this pool.
    #[serde(default)]
    pub hoarding: Option<Hoarding>,
    /// The minter's lead time as it is.
    #[serde(default)]
    pub lead_time_seconds: Option<f64>,
    /// The longest lead time that would do.
    #[serde(default)]
    pub required_lead_time_seconds: Option<f64>,
    /// The mints that the quota would have to allow in each of its periods.
    #[serde(default)]
    pub required_quota: Option<u32>,
    /// Endpoints for whole sessions to meet α, with the pool as it is.
    pub required_endpoints: Option<u32>,
    /// Endpoints for the address layer alone to carry whole sessions.
    pub address_endpoints_session: Option<u32>,
    /// Endpoints for the address layer alone to meet α as a time average: the paper's count.
    pub address_endpoints_avg: Option<u32>,
    pub required_rotation_per_day: Option<f64>,
    /// Equal providers needed if every burst were the takedown of a whole provider.
    pub required_providers: Option<u32>,
    /// The fastest censor that the mint rate can bear.
    pub bearable_burn_per_day: Option<f64>,
    /// Whether faster address rotation alone could turn a miss into a pass.
    pub rotation_helps: bool,
    pub cost_per_day: Option<f64>,
    /// What minting costs at least, whatever the buffer.
    pub cost_floor_per_day: Option<f64>,
    /// The findings in sentences.
    pub advice: Vec<String>,
    /// Interval availability against β at this mint rate, as [β, availability].
    #[schema(value_type = Vec<Vec<f64>>)]
    pub curve: Vec<[f64; 2]>,
}

impl Question {
    pub fn plan(&self) -> Plan {
        self.partial_plan(&|| false)
    }

    /// `None` if it `is_late` before the plan is done. That is asked between its steps.
    pub fn plan_unless(&self, is_late: impl Fn() -> bool) -> Option<Plan> {
        Some(self.partial_plan(&is_late)).filter(|_| !is_late())
    }

    fn partial_plan(&self, is_late: &dyn Fn() -> bool) -> Plan {
        let Self { operation, burn, .. } = self;
        let minter = &operation.world.minter;
        let capacity = self.mint.map(|mint| minter.capacity(mint));
        // A hair above the root, so that rounding cannot make the other levers seem short.
        let least = self.mint.is_none().then(|| operation.required_capacity(*burn).ok()).flatten();
        let working =
            self.mint.or(least.map(|rate| rate * (1.0 + 1e-7))).filter(|rate| *rate > Rate::ZERO);
        let set_up = working.map(|mint| SetUp {
            retire_after: self.retire_after,
            ..SetUp::new(operation.clone(), *burn, mint)
        });
        let levers = || set_up.as_ref().filter(|_| !is_late());
        let availability = self.mint.map(|mint| operation.availability(*burn, mint));
        let beta_star = working
            .and_then(|mint| operation.at(mint).frontier(operation.alpha).ok())
            .map(|found| found.beta);
        let predicted = availability.map(|given| given.interval);
        let outlook = levers().and_then(|set_up| {
            let record = self.record.as_ref().filter(|_| self.mint.is_some());
            Some(Outlook::of(
                set_up,
                record,
                set_up.needs(is_late)?,
                predicted.is_none_or(|kept| kept >= operation.alpha.get()),
            ))
        });
        let (needs, given) = (
            outlook.as_ref().map(|outlook| outlook.needs),
            outlook.as_ref().filter(|_| self.mint.is_some()),
        );
        let expected = given.and_then(Outlook::kept).or(predicted);
        // The solver knows nothing of age, so only a record can judge an earlier retirement.
        let predicted_counts =
            self.retire_after == self.record.as_ref().and_then(|record| record.retire_after);
        let sustainable = predicted.zip(expected).map(|(predicted, expected)| {
            expected >= operation.alpha.get()
                && (predicted >= operation.alpha.get() || !predicted_counts)
        });
        let seconds = |lever: fn(&Outlook) -> Lever<Span>| {
            given.and_then(|given| lever(given).ok()).map(Span::as_secs)
        };
        let required_rotation = levers().and_then(SetUp::rotation);
        let mut plan = Plan {
            burn_per_day: burn.in_days(),
            mint_per_day: capacity.map(Rate::in_days),
            buffer: operation.buffer,
            alpha: operation.alpha.get(),
            session_seconds: operation.session.as_secs(),
            beta: capacity.map(|mint| *burn / mint),
            beta_star,
            availability_avg: availability.map(|given| given.average),
            availability_interval: availability.map(|given| given.interval),
            sustainable,
            expected_interval: expected,
            lost_to: given.and_then(|given| given.lost_to),
            required_mint_per_day: least
                .or(needs.and_then(|needs| needs.capacity))
                .map(Rate::in_days),
            required_buffer: needs.and_then(|needs| needs.buffer.ok()),
            spares: given.and_then(|given| given.needs.spares_to_hold().ok()),
            required_notice_seconds: seconds(|given| given.notice),
            required_release_seconds: seconds(|given| given.release),
            advised_retire_after_seconds: seconds(|given| given.retire_after),
            hoarding: given.and(levers()).and_then(Hoarding::of),
            lead_time_seconds: self.mint.map(|mint| minter.lead_time(mint).as_secs()),
            required_lead_time_seconds: needs
                .and_then(|needs| needs.lead_time.ok())
                .map(Span::as_secs),
            required_quota: needs.and_then(|needs| needs.quota).map(|quota| quota.size),
            required_endpoints: levers().and_then(SetUp::endpoints),
            address_endpoints_session: endpoints_for_sessions(operation),
            address_endpoints_avg: operation.addresses.and_then(|layer| {
                endpoints_needed(
                    layer.discovery / (layer.discovery + layer.rotation),
                    operation.alpha,
                )
            }),
            required_rotation_per_day: required_rotation.map(Rate::in_days),
            required_providers: levers().and_then(SetUp::providers),
            bearable_burn_per_day: beta_star
                .zip(working)
                .map(|(beta, mint)| minter.capacity(mint).in_days() * beta),
            rotation_helps: sustainable == Some(false) && required_rotation.is_some()
                || self.mint.is_none() && !operation.address_meets_alpha(),
            cost_per_day: working.and_then(|mint| self.cost(mint)),
            cost_floor_per_day: self
                .prices
                .per_mint
                .map(|price| cost_floor(price, burn.in_days(), operation.alpha)),
            advice: Vec::new(),
            curve: working.map_or_else(Vec::new, |mint| {
                curve(operation, *burn, mint, beta_star).take_while(|_| !is_late()).collect()
            }),
        };
        plan.advice = advice(&plan, operation, given.and_then(|given| given.remedy.clone()));
        plan
    }

    /// Every loss is minted again, and every live unit is paid for.
    fn cost(&self, mint: Rate) -> Option<f64> {
        let Prices { per_mint, per_unit_day } = self.prices;
        per_mint.or(per_unit_day)?;
        let (live, up) = self.operation.occupancy(self.burn, mint);
        let burned = match &self.operation.burns {
            Burns::PerUnit => self.burn * (live / f64::from(self.operation.buffer)),
            Burns::Providers(all) => self.burn * (live / all.len() as f64).max(1.0),
            Burns::Constant(_) => self.burn * up,
        };
        let minted = (burned + self.operation.retirements * up)
            .in_days()
            .min(self.operation.world.minter.capacity(mint).in_days());
        Some(per_mint.unwrap_or(0.0) * minted + per_unit_day.unwrap_or(0.0) * live)
    }
}

fn endpoints_for_sessions(operation: &Operation) -> Option<u32> {
    let layer = operation.addresses?;
    root::least(MAX_ENDPOINTS, |endpoints| {
        let addresses = Some(Addresses { endpoints, ..layer });
        Operation { addresses, ..operation.clone() }.address_meets_alpha()
    })
}

fn curve(
    operation: &Operation,
    burn: Rate,
    mint: Rate,
    beta_star: Option<f64>,
) -> impl Iterator<Item = [f64; 2]> {
    let capacity = operation.world.minter.capacity(mint);
    let widest = (2.0 * beta_star.unwrap_or(0.0)).max(1.15 * (burn / capacity)).max(1.5);
    (0..=CURVE_POINTS)
        .map(move |point| widest * f64::from(point) / f64::from(CURVE_POINTS))
        .map(move |beta| [beta, operation.availability(capacity * beta, mint).interval])
}

fn advice(plan: &Plan, operation: &Operation, remedy: Option<String>) -> Vec<String> {
    let mut lines = Vec::new();
    let shares = [plan.availability_interval, plan.expected_interval].into_iter().flatten();
    if let Some(share) = shares.reduce(if plan.sustainable == Some(true) {
        |_, expected| expected
    } else {
        f64::min
    }) {
        let outcome = if plan.sustainable == Some(true) { "meets" } else { "misses" };
        let (share, target) = (percent(share), percent(plan.alpha));
        lines.push(format!(
            "Of sessions of {}, {share} stay reachable, which {outcome} the target of {target}.",
            operation.session
        ));
    }
    lines.extend(remedy);
    let minter = &operation.world.minter;
    if let Some(quota) = minter.quota.filter(|quota| plan.required_quota > Some(quota.size)) {
        let (needed, each) = (plan.required_quota.unwrap_or(quota.size), Quota::each(quota.period));
        lines.push(format!("Your quota of {} {each} is too small; you need {needed}.", quota.size));
    }
    let lead_time = plan.required_lead_time_seconds.map(Span::from_secs);
    if let Some(lead_time) = lead_time.filter(|_| minter.concurrency > 1) {
        lines.push(if minter.calendar.is_in_runs() {
            format!("Top the pool up at least every {}.", stretch(lead_time * 2.0))
        } else {
            format!("Replace each loss within {lead_time}.")
        });
    }
    lines.push(match plan.required_mint_per_day {
        Some(rate) => format!("Be able to mint at least {} a day.", rounded_up(rate)),
        None if plan.lost_to.is_some() && operation.address_meets_alpha() => {
            "Minting faster would not be enough.".to_owned()
        }
        None if !minter.calendar.is_flat() && operation.address_meets_alpha() => {
            "No mint rate is enough: too many units are lost while the minter is not at work."
                .to_owned()
        }
        None if !operation.address_meets_alpha() => {
            "No mint rate is enough: the address layer alone misses the target.".to_owned()
        }
        None => {
            "No mint rate is enough: too often the censor takes a reader's last unit, and that \
                 ends the session however soon it is replaced."
                .to_owned()
        }
    });
    if plan.sustainable == Some(false) {
        let others = [
            plan.required_buffer.map(|buffer| {
                format!("Or keep a buffer of {buffer} units in place of {}.", plan.buffer)
            }),
            plan.required_endpoints.map(|count| format!("Or run {count} endpoints.")),
            plan.required_rotation_per_day
                .map(|rate| format!("Or rotate each address {} times a day.", figure(rate))),
            (plan.required_providers)
                .filter(|_| {
                    operation.burns != Burns::default() && operation.burns != Burns::PerUnit
                })
                .map(|count| {
                    format!(
                        "Or, if each burst is a takedown, spread over {count} independent \
                         providers."
                    )
                }),
            plan.bearable_burn_per_day.map(|rate| {
                let [bearable, burns] = [rate, plan.burn_per_day].map(figure);
                format!("As it is, the pool can bear {bearable} burns a day, and it gets {burns}.")
            }),
            plan.required_buffer
                .is_none()
                .then(|| "A larger buffer alone would not help.".to_owned()),
        ];
        let first = lines.len();
        lines.extend(others.into_iter().flatten());
        if plan.required_mint_per_day.is_none()
            && let Some(line) = lines.get_mut(first)
        {
            *line = line.replacen("Or ", "Instead, ", 1).replacen("Or, ", "Instead, ", 1);
        }
    }
    if minter.concurrency > 1 && !minter.limited && !minter.calendar.is_in_runs() {
        lines.push(
            "This assumes that you work on all losses at once. If you cannot, give your concurrency."
                .to_owned(),
        );
    }
    if let Some(spares) = plan.spares.filter(|&spares| spares > 0) {
        let is_needed = plan.sustainable == Some(false) || operation.world.spares > 0;
        let purpose = if is_needed {
            "To meet the target with the units that serve now"
        } else {
            "To replace every loss at once"
        };
        lines.push(format!("{purpose}, hold {} in reserve.", counted(spares, "spare")));
    }
    lines.extend(plan.hoarding.map(Hoarding::describe));
    if matches!(&operation.burns, Burns::Constant(sizes) if sizes.mean() > f64::from(plan.buffer)) {
        lines.push(
            "These bursts are larger than the buffer, and the burn rate counts the units that \
             they miss: check both."
                .to_owned(),
        );
    }
    if operation.addresses.is_some() {
        lines.extend(address_advice(plan));
    }
    lines
}

fn address_advice(plan: &Plan) -> impl Iterator<Item = String> {
    let rotation = (plan.sustainable != Some(true) && !plan.rotation_helps).then(|| {
        "Faster address rotation would not help: the limit is the supply of names.".to_owned()
    });
    let endpoints = match plan.address_endpoints_session.zip(plan.address_endpoints_avg) {
        Some((session, average)) => format!(
            "The address layer needs {session} endpoints to carry whole sessions; {average} cover \
             the time average only."
        ),
        None => "No number of endpoints is enough at this rotation rate.".to_owned(),
    };
    rotation.into_iter().chain([endpoints])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Alpha;

    fn question(burn: f64, mint: Option<f64>, session: Span) -> Question {
        let operation = Operation::plain(8, Alpha::default(), session);
        Question {
            operation,
            burn: Rate::per_day(burn),
            mint: mint.map(Rate::per_day),
            prices: Prices::default(),
            retire_after: None,
            record: None,
        }
    }

    #[test]
    fn longer_sessions_need_more_minting() {
        let needed = |session| question(200.0, None, session).plan().required_mint_per_day.unwrap();
        assert_eq!(needed(Span::minutes(30)).round(), 308.0);
        assert_eq!(needed(Span::hours(4)).round(), 424.0);
    }

    #[test]
    fn a_plan_that_runs_late_is_given_up() {
        let question = question(200.0, Some(250.0), Span::minutes(30));
        assert!(
            question.plan_unless(|| true).is_none() && question.plan_unless(|| false).is_some()
        );
    }

    #[test]
    fn each_lever_alone_is_just_enough() {
        let short = question(200.0, Some(250.0), Span::minutes(30));
        let plan = short.plan();
        assert_eq!((plan.sustainable, plan.rotation_helps), (Some(false), false));
        assert!(plan.advice.iter().all(|line| !line.contains("address")), "it has none");
        let passes = |buffer| {
            let operation = Operation { buffer, ..short.operation.clone() };
            Question { operation, ..short.clone() }.plan().sustainable
        };
        let buffer = plan.required_buffer.unwrap();
        assert_eq!((passes(buffer - 1), passes(buffer)), (Some(false), Some(true)));
    }

    #[test]
    fn sessions_need_three_times_the_papers_endpoints() {
        let mut weak = question(1.0, Some(100.0), Span::minutes(30));
        let [rotation, discovery] = [60.0, 30.0].map(|secs: f64| Rate::per_second(secs.recip()));
        weak.operation.addresses = Some(Addresses { endpoints: 8, rotation, discovery });
        let plan = weak.plan();
        assert_eq!(
            (plan.address_endpoints_avg, plan.address_endpoints_session),
            (Some(8), Some(24))
        );
        assert_eq!((plan.required_mint_per_day, plan.required_endpoints), (None, Some(24)));
        assert!(plan.rotation_helps);
    }

    #[test]
    fn a_pool_with_addresses_is_told_when_rotating_them_is_no_use() {
        let mut short = question(200.0, Some(250.0), Span::minutes(30));
        let [rotation, discovery] = [24.0, 1.0].map(Rate::per_day);
        short.operation.addresses = Some(Addresses { endpoints: 8, rotation, discovery });
        assert!(short.plan().advice.iter().any(|line| line.contains("rotation would not help")));
    }

    #[test]
    fn the_bill_follows_the_burns_and_not_the_capacity() {
        let mut roomy = question(200.0, Some(2000.0), Span::minutes(30));
        roomy.prices.per_mint = Some(0.01);
        let plan = roomy.plan();
        assert!((plan.cost_per_day.unwrap() - 2.0).abs() < 1e-6);
        assert!((plan.cost_floor_per_day.unwrap() - 1.9).abs() < 1e-9);
    }
}
