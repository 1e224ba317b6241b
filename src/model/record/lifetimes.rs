//! How long a name lasts against a censor that finds each on its own.

use rand::RngExt;
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::types::rate::Rate;
use crate::types::time::Span;

/// Names wear if the youngest quarter of the burns took this share of all the time that names served.
/// Where age does not matter they take a quarter, and where lifetimes vary by 25%, four fifths.
const WEAR_SHARE: f64 = 0.6;

/// The censor's working time for which a name has served.
#[derive(Debug, Clone, Copy)]
pub struct Life {
    pub age: Span,
    /// False for a name that was retired, or still serves.
    pub was_burned: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Lifetimes {
    /// Each age at which a name was burned, with the risk that adds up by then, after Nelson and Aalen.
    risks: Vec<(Span, f64)>,
    /// The risk at ages beyond those.
    beyond: Rate,
    /// Whether young names are much safer than old ones.
    pub wear: bool,
}

impl Lifetimes {
    /// Each name is burned at this `rate`, whatever its age.
    pub fn at_random(rate: Rate) -> Self {
        Self { risks: Vec::new(), beyond: rate, wear: false }
    }

    /// `None` if none of the `lives` was burned.
    pub fn of(mut lives: Vec<Life>) -> Option<Self> {
        lives.sort_by_key(|life| (life.age, !life.was_burned));
        let (mut risks, mut risk) = (Vec::new(), 0.0);
        for (younger, life) in lives.iter().enumerate().filter(|(_, life)| life.was_burned) {
            risk += ((lives.len() - younger) as f64).recip();
            risks.push((life.age, risk));
        }
        let served_beyond = |age: Span| -> f64 {
            lives.iter().map(|life| (life.age - age).as_secs().max(0.0)).sum()
        };
        let [young, old] = [risks.len() / 4, risks.len() * 2 / 3];
        let wear =
            served_beyond(risks.get(young)?.0) < (1.0 - WEAR_SHARE) * served_beyond(Span::ZERO);
        let beyond =
            Rate::per_second((risks.len() - old) as f64 / served_beyond(risks[old].0).max(1.0));
        Some(Self { risks, beyond, wear })
    }

    fn age_at(&self, risk: f64) -> Span {
        let (oldest, most) = self.risks.last().copied().unwrap_or_default();
        match self.risks.get(self.risks.partition_point(|&(_, reached)| reached < risk)) {
            Some(&(age, _)) => age,
            None => oldest + Span::from_secs((risk - most) / self.beyond.in_seconds()),
        }
    }

    pub fn median(&self) -> Span {
        self.age_at(std::f64::consts::LN_2)
    }

    pub(in crate::model) fn draw(&self, random: &mut Xoshiro256PlusPlus) -> Span {
        self.age_at(random.sample(Exp1))
    }
}
