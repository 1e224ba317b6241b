//! The model's answers, remembered.
//!
//! The estimate of the mint rate moves with every event, and the rest of an [`Operation`] seldom
//! does. So β* is solved exactly on a grid of mint rates, and read off a cubic through the four
//! nearest, to within 0.0005. What also depends on the burn rate is solved at rates that are
//! rounded a little.
//! Answers do not depend on what has been asked before.

use std::collections::BTreeMap;

use crate::model::levers::Needs;
use crate::model::operation::Operation;
use crate::model::set_up::SetUp;
use crate::model::{Availability, NoFrontier, root};
use crate::types::rate::Rate;

/// The grid's step in e-folds.
const STEP: f64 = 0.75;
/// Where the third difference of ln β* is larger than this, the cubic may be off by more than
/// about 0.0003, and β* is solved directly.
const SMOOTH: f64 = 0.012;
/// Outside the paper's world β* is costly and less smooth. It is read off a line between nodes this
/// many e-folds apart.
const WORLDLY_STEP: f64 = 0.4;
/// The e-folds that rates are rounded to, for availability and for what each lever would have to be.
const AVAILABILITY_STEP: f64 = 0.02;
const NEEDS_STEP: f64 = 0.05;
/// Outside the paper's world, the mint rate that is needed is read off a line between burn rates this
/// many e-folds apart.
const CAPACITY_STEP: f64 = 0.25;
const MAX_TABLES: usize = 1024;
const MAX_ANSWERS: usize = 256;

/// Answers by the burn rate and the mint rate, rounded.
struct Answers<T>(BTreeMap<[i32; 2], T>);

impl<T: Copy> Answers<T> {
    fn get(&mut self, rates: [Rate; 2], step: f64, solve: impl FnOnce(Rate, Rate) -> T) -> T {
        if self.0.len() >= MAX_ANSWERS {
            self.0.clear();
        }
        let cells = rates.map(|rate| (rate.in_seconds().ln() / step).round() as i32);
        let [burn, mint] = cells.map(|cell| Rate::per_second((f64::from(cell) * step).exp()));
        *self.0.entry(cells).or_insert_with(|| solve(burn, mint))
    }
}

pub type Solved = Result<f64, NoFrontier>;

#[derive(Default)]
pub struct Frontiers(Vec<Table>);

impl Frontiers {
    pub fn of(&mut self, operation: &Operation) -> &mut Table {
        match self.0.iter().rposition(|table| table.operation == *operation) {
            Some(index) => self.0[index..].rotate_left(1),
            None => {
                self.0.drain(..self.0.len().saturating_sub(MAX_TABLES));
                self.0.push(Table {
                    operation: operation.clone(),
                    nodes: BTreeMap::new(),
                    capacities: BTreeMap::new(),
                    address_meets_alpha: None,
                    average: Answers(BTreeMap::new()),
                    availability: Answers(BTreeMap::new()),
                    steep: Answers(BTreeMap::new()),
                    needs: Answers(BTreeMap::new()),
                });
            }
        }
        let last = self.0.len() - 1;
        &mut self.0[last]
    }
}

pub struct Table {
    operation: Operation,
    nodes: BTreeMap<i32, Solved>,
    capacities: BTreeMap<i32, Option<Rate>>,
    address_meets_alpha: Option<bool>,
    average: Answers<Solved>,
    availability: Answers<Availability>,
    /// The mint rates that are needed, where those of `capacities` are too far apart.
    steep: Answers<Option<Rate>>,
    needs: Answers<Option<Needs>>,
}

impl Table {
    pub fn address_meets_alpha(&mut self) -> bool {
        let operation = &self.operation;
        *self.address_meets_alpha.get_or_insert_with(|| operation.address_meets_alpha())
    }

    pub fn frontier(&mut self, mint: Rate) -> Solved {
        if !self.address_meets_alpha() {
            return Err(NoFrontier::AddressLayer);
        }
        if !self.operation.world.is_simple() {
            return self.worldly_frontier(mint);
        }
        let operation = &self.operation;
        let solve =
            |mint| operation.at(mint).frontier(operation.alpha).map(|frontier| frontier.beta);
        let place = mint.in_seconds().ln() / STEP;
        let (node, x) = (place.floor() as i32, place - place.floor());
        let near = [-1, 0, 1, 2].map(|offset| {
            let node = node + offset;
            *self
                .nodes
                .entry(node)
                .or_insert_with(|| solve(Rate::per_second((f64::from(node) * STEP).exp())))
        });
        match near {
            [Ok(a), Ok(b), Ok(c), Ok(d)] if (d / a * (b / c).powi(3)).ln().abs() < SMOOTH => {
                let weights = [
                    -x * (x - 1.0) * (x - 2.0) / 6.0,
                    (x + 1.0) * (x - 1.0) * (x - 2.0) / 2.0,
                    -(x + 1.0) * x * (x - 2.0) / 2.0,
                    (x + 1.0) * x * (x - 1.0) / 6.0,
                ];
                Ok([a, b, c, d]
                    .iter()
                    .zip(weights)
                    .map(|(beta, weight)| beta.ln() * weight)
                    .sum::<f64>()
                    .exp())
            }
            [Err(none), Err(_), Err(_), Err(_)] => Err(none),
            _ => solve(mint),
        }
    }

    fn worldly_frontier(&mut self, mint: Rate) -> Solved {
        let place = mint.in_seconds().ln() / WORLDLY_STEP;
        let (operation, minter) = (&self.operation, &self.operation.world.minter);
        // The burn rate that it can bear has no kink where the quota takes over, as β* has.
        let [below, above] = [0, 1].map(|offset| {
            let node = place.floor() as i32 + offset;
            let mint = Rate::per_second((f64::from(node) * WORLDLY_STEP).exp());
            let solve =
                || operation.at(mint).frontier(operation.alpha).map(|frontier| frontier.beta);
            self.nodes.entry(node).or_insert_with(solve).map(|beta| minter.capacity(mint) * beta)
        });
        let (below, above, share) = (below?, above?, place - place.floor());
        Ok(below * (above / below).powf(share) / minter.capacity(mint))
    }

    fn worldly_capacity(&mut self, burn: Rate) -> Option<Rate> {
        /// Where the need grows by more than this between two nodes, it is no line.
        const STEEPEST: f64 = 1.6;
        let (place, operation) = (burn.in_seconds().ln() / CAPACITY_STEP, &self.operation);
        let [below, above] = [0, 1].map(|offset| {
            let node = place.floor() as i32 + offset;
            let burn = Rate::per_second((f64::from(node) * CAPACITY_STEP).exp());
            *self.capacities.entry(node).or_insert_with(|| operation.required_capacity(burn).ok())
        });
        let below = below?;
        match above.map(|above| above / below).filter(|&growth| growth < STEEPEST) {
            Some(growth) => Some(below * growth.powf(place - place.floor())),
            None => self.steep.get([burn, Rate::ZERO], NEEDS_STEP, |burn, _| {
                operation.required_capacity(burn).ok()
            }),
        }
    }

    pub fn average_frontier(&mut self, mint: Option<Rate>) -> Option<f64> {
        let operation = &self.operation;
        let solve = |mint| {
            operation.at(mint).average_frontier(operation.alpha).map(|frontier| frontier.beta)
        };
        let depends_on_mint = operation.retirements > Rate::ZERO || !operation.world.is_steady();
        let mint = if depends_on_mint { mint? } else { Rate::HOURLY };
        self.average.get([Rate::ZERO, mint], AVAILABILITY_STEP, |_, mint| solve(mint)).ok()
    }

    pub fn availability(&mut self, burn: Rate, mint: Rate) -> Availability {
        let operation = &self.operation;
        if operation.world.is_steady() {
            return operation.availability(burn, mint);
        }
        self.availability
            .get([burn, mint], AVAILABILITY_STEP, |burn, mint| operation.availability(burn, mint))
    }

    pub fn needs(&mut self, burn: Rate, mint: Rate) -> Option<Needs> {
        let rounded = (burn.in_seconds().ln() / NEEDS_STEP).round() * NEEDS_STEP;
        let capacity = self.required_capacity(Rate::per_second(rounded.exp()));
        let operation = &self.operation;
        let mut needs = self.needs.get([burn, mint], NEEDS_STEP, |burn, mint| {
            SetUp::new(operation.clone(), burn, mint).needs_given(capacity, &|| false)
        })?;
        // Rounding must not bring either under the losses.
        let least = operation.least_capacity(burn);
        if let Some(quota) = &mut needs.quota {
            quota.size = quota.size.max((least * quota.period).ceil() as u32);
        }
        needs.capacity = if operation.world.is_simple() {
            self.required_capacity(burn)
        } else {
            needs.capacity.map(|capacity| capacity.max(least))
        };
        Some(needs)
    }

    /// The mint rate at which `burn` sits on the frontier, whatever today's is.
    pub fn required_capacity(&mut self, burn: Rate) -> Option<Rate> {
        let (losses, least) =
            (burn + self.operation.retirements, self.operation.least_capacity(burn));
        if burn == Rate::ZERO {
            return self.operation.required_capacity(burn).ok();
        } else if !self.operation.world.is_simple() {
            return self.worldly_capacity(burn).map(|capacity| capacity.max(least));
        }
        let surplus =
            |times: f64| self.frontier(losses * times).unwrap_or(0.0) * times - burn / losses;
        root::crossing(1.3, 1e-6..=1e9, surplus).map(|times| (losses * times).max(least))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Alpha, Burns, BurstSizes};
    use crate::types::time::Span;

    #[test]
    fn the_mint_rate_that_office_hours_need_agrees_with_the_solver() {
        let mut operation = Operation::plain(20, Alpha::default(), Span::minutes(30));
        operation.world.minter.calendar = "Mon-Fri 09:00-17:00".parse().unwrap();
        let mut frontiers = Frontiers::default();
        for burn in [0.7, 2.0, 4.4, 6.1].map(Rate::per_day) {
            let tabled = frontiers.of(&operation).required_capacity(burn).unwrap();
            assert!((tabled / operation.required_capacity(burn).unwrap() - 1.0).abs() < 0.04);
        }
    }

    #[test]
    fn the_table_agrees_with_the_solver() {
        for (buffer, burst, retirements) in
            [(1, 1, 0.0), (8, 1, 0.0), (8, 4, 0.0), (8, 1, 5.0), (168, 3, 0.0)]
        {
            let operation = Operation {
                burns: Burns::Constant(BurstSizes::fixed(burst).unwrap()),
                retirements: Rate::per_day(retirements),
                ..Operation::plain(buffer, Alpha::default(), Span::minutes(30))
            };
            let mut frontiers = Frontiers::default();
            for mint in (0..60).map(|step| Rate::per_day(0.1 * 1.23_f64.powi(step))) {
                let exact = operation
                    .at(mint)
                    .frontier(operation.alpha)
                    .map_or(0.0, |frontier| frontier.beta);
                let tabled = frontiers.of(&operation).frontier(mint).unwrap_or(0.0);
                assert!(
                    (tabled - exact).abs() < 5e-4,
                    "{buffer} {burst} {mint:?}: {tabled} against {exact}"
                );
            }
            let burn = Rate::per_day(if buffer == 1 { 1.0 } else { 200.0 });
            let tabled = frontiers.of(&operation).required_capacity(burn).unwrap();
            assert!((tabled / operation.required_capacity(burn).unwrap() - 1.0).abs() < 5e-3);
        }
    }
}
