//! The course of a simulated deployment: who acts next, the censor, the minter or the clock.

use rand::RngExt;
use rand_distr::Poisson;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::draws::next_at_random;
use super::minting::Minting;
use super::pool::Pool;
use super::{Change, Life, Scenario};
use crate::event::{Event, Fact};
use crate::model::calendar::Calendar;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    End,
    /// A rate changes, or the quota is renewed.
    Change,
    Burn,
    Block,
    Due,
    Expire,
    Mint,
}

pub fn run(scenario: &Scenario, random: &mut Xoshiro256PlusPlus) -> (Vec<Life>, Vec<Event>) {
    let Scenario { start, buffer, burst, passing, ref world, .. } = *scenario;
    let (mut pool, mut minting) = (Pool::new(scenario, random), Minting::new(scenario));
    let mut changes = scenario.changes.clone();
    changes.sort_by_key(|change| change.after);
    let (mut changes, mut rates) = (changes.into_iter().peekable(), Change::default());
    loop {
        let now = pool.now;
        while let Some(change) = changes.next_if(|change| start + change.after <= now) {
            rates = change;
            pool.pass_over(change.stuck);
        }
        let bursts = scenario.burn * (rates.burn * pool.exposure() / f64::from(burst));
        let next_burn = world
            .censor
            .runs_after(now)
            .next()
            .or_else(|| next_at_random(&world.censor, now, bursts, pool.random));
        let next_block = passing.and_then(|passing| {
            next_at_random(&Calendar::default(), now, passing.rate, pool.random)
        });
        let steps = [
            (Some(start + scenario.duration), Step::End),
            (changes.peek().map(|change| start + change.after), Step::Change),
            (minting.renewal(now), Step::Change),
            (next_burn, Step::Burn),
            (next_block, Step::Block),
            (pool.next_due(), Step::Due),
            (pool.next_expiry(), Step::Expire),
            (minting.next(now, pool.owed, rates.mint, pool.random), Step::Mint),
        ];
        let Some((time, step)) =
            steps.into_iter().filter_map(|(time, step)| Some((time?, step))).min()
        else {
            break;
        };
        minting.work(now, time, rates.mint);
        pool.now = time;
        match step {
            Step::End => break,
            Step::Change => {}
            Step::Burn => {
                // A censor that works in runs takes all that it has found since the last.
                let found =
                    world.censor.run_interval().map(|interval| Poisson::new(bursts * interval));
                let bursts =
                    found.map_or(1.0, |found| found.map_or(0.0, |found| pool.random.sample(found)));
                (0..(bursts as u32).saturating_mul(burst).min(buffer)).for_each(|_| pool.find());
            }
            Step::Block => passing.into_iter().for_each(|passing| pool.block(passing)),
            Step::Due => pool.take_due(),
            Step::Expire => pool.expire(),
            Step::Mint => pool.fill(minting.mint(time, pool.owed, rates.mint), Fact::Mint),
        }
    }
    (pool.lives, pool.facts)
}
