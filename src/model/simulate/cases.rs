//! The cases of the paper's revision, simulated name by name.

use std::ops::Range;

use rand::RngExt;
use rand::seq::IteratorRandom;
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Outcome;
use super::outages::Tally;
use crate::model::System;
use crate::model::case::Case;

#[derive(Clone, Copy, PartialEq)]
enum Name {
    Reserve,
    Serving,
    Discovered,
}

/// One run over `span`, in mint intervals, of which the part from 0 on is measured.
pub fn run(
    system: &System,
    case: Case,
    beta: f64,
    span: Range<f64>,
    mut random: Xoshiro256PlusPlus,
) -> Outcome {
    let count = if let Case::Pooled { providers } = case { providers } else { 1 };
    let (mut providers, each) =
        (vec![Vec::new(); count as usize], (system.buffer / count) as usize);
    let mut tally = Tally::new(span.end, system.session);
    let (mut now, mut events) = (span.start, 0);
    while now < span.end {
        let next = now + random.sample::<f64, _>(Exp1) / (1.0 + beta);
        if providers.iter().all(Vec::is_empty) {
            tally.add(now..next);
        }
        (now, events) = (next, events + 1);
        let is_mint = random.random_bool((1.0 + beta).recip());
        let is_open =
            |names: &&mut Vec<Name>| if is_mint { names.len() < each } else { !names.is_empty() };
        match providers.iter_mut().filter(is_open).choose(&mut random) {
            Some(names) if is_mint => mint(case, names, &mut random),
            Some(names) => censor(case, names),
            None => {}
        }
    }
    Outcome { average: tally.average(), interval: tally.interval(), events }
}

fn mint(case: Case, names: &mut Vec<Name>, random: &mut Xoshiro256PlusPlus) {
    let reserves = names.iter().filter(|&&name| name == Name::Reserve).count() as u32;
    match case {
        Case::Exposed(share) if random.random_bool(share) => {}
        Case::StrikeAll { spares } if !names.is_empty() && reserves < spares => {
            names.push(Name::Reserve)
        }
        Case::StrikeAll { .. } | Case::Exposed(_) | Case::Pooled { .. } => {
            names.push(Name::Serving)
        }
    }
}

fn censor(case: Case, names: &mut Vec<Name>) {
    match case {
        Case::Exposed(_) => _ = names.pop(),
        Case::Pooled { .. } => names.clear(),
        Case::StrikeAll { .. } => {
            if let Some(name) = names.iter_mut().find(|name| **name == Name::Serving) {
                *name = Name::Discovered;
            }
            if !names.contains(&Name::Serving) {
                names.retain(|&name| name == Name::Reserve);
                names.fill(Name::Serving);
            }
        }
    }
}
