//! β* as a function of the mint rate, remembered.
//!
//! The estimate of the mint rate moves with every event, and the rest of an [`Operation`] seldom
//! does. So β* is solved exactly on a grid of mint rates, and read off a cubic through the four
//! nearest. Answers do not depend on what has been asked before.

use std::collections::BTreeMap;

use crate::model::operation::Operation;
use crate::model::{NoFrontier, root};
use crate::types::rate::Rate;

/// The grid's step in e-folds.
const STEP: f64 = 0.75;
/// Where the third difference of ln β* is larger than this, the cubic may be off by more than
/// about 0.0003, and β* is solved directly.
const SMOOTH: f64 = 0.012;
const MAX_TABLES: usize = 1024;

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
                    address_meets_alpha: None,
                    average: None,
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
    address_meets_alpha: Option<bool>,
    /// β*_avg, which depends on the mint rate only through retirements.
    average: Option<Solved>,
}

impl Table {
    pub fn address_meets_alpha(&mut self) -> bool {
        let operation = &self.operation;
        *self.address_meets_alpha.get_or_insert_with(|| {
            operation.address_availability().interval > operation.alpha.get()
        })
    }

    pub fn frontier(&mut self, mint: Rate) -> Solved {
        if !self.address_meets_alpha() {
            return Err(NoFrontier::AddressLayer);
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

    pub fn average_frontier(&mut self, mint: Option<Rate>) -> Option<f64> {
        let operation = &self.operation;
        let solve = |mint| {
            operation.at(mint).average_frontier(operation.alpha).map(|frontier| frontier.beta)
        };
        if operation.retirements > Rate::ZERO {
            solve(mint?)
        } else {
            *self.average.get_or_insert_with(|| solve(Rate::HOURLY))
        }
        .ok()
    }

    /// The mint rate at which `burn` sits on the frontier.
    pub fn required_mint(&mut self, burn: Rate) -> Option<Rate> {
        let losses = burn + self.operation.retirements;
        let surplus =
            |times: f64| self.frontier(losses * times).unwrap_or(0.0) * times - burn / losses;
        root::crossing(1.3, 1e-6..=1e9, surplus).map(|times| losses * times)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Alpha, Burns, BurstSizes};
    use crate::types::time::Span;

    #[test]
    fn the_table_agrees_with_the_solver() {
        for (buffer, burst, retirements) in
            [(1, 1, 0.0), (8, 1, 0.0), (8, 4, 0.0), (8, 1, 5.0), (168, 3, 0.0)]
        {
            let operation = Operation {
                buffer,
                alpha: Alpha::default(),
                session: Span::minutes(30),
                burns: Burns::Constant(BurstSizes::fixed(burst).unwrap()),
                retirements: Rate::per_day(retirements),
                addresses: None,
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
            let tabled = frontiers.of(&operation).required_mint(burn).unwrap();
            assert!((tabled / operation.required_mint(burn).unwrap() - 1.0).abs() < 5e-3);
        }
    }
}
