//! Which provider to buy from.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

const DAYS: f64 = 365.0;
/// Units are retired at this age, which most reach.
const EXPIRY_DAYS: f64 = 7.0;
/// Burns per unit-day.
const RISKS: [(&str, f64); 3] = [("alder", 0.01), ("birch", 0.03), ("cedar", 0.08)];

/// Each provider keeps 40 units for a year. `lifetime` turns a provider's risk and a random draw into days.
fn providers(seed: u64, lifetime: impl Fn(f64, f64) -> f64) -> Status {
    let (mut random, mut script, mut minted) =
        (Xoshiro256PlusPlus::seed_from_u64(seed), Script::default(), 0);
    for (provider, risk) in RISKS.into_iter().flat_map(|provider| [provider; 40]) {
        let mut day = random.random::<f64>() * EXPIRY_DAYS;
        while day < DAYS {
            minted += 1;
            script = script.with(
                day * 1440.0,
                json!({"type": "mint", "unit": format!("u{minted}.example"), "provider": provider}),
            );
            let life = lifetime(risk, random.random());
            day += life.min(EXPIRY_DAYS);
            if day < DAYS {
                script = script.and(
                    day * 1440.0,
                    if life < EXPIRY_DAYS { "burn" } else { "retire" },
                    minted,
                );
            }
        }
    }
    let prices =
        "prices: {per_mint: 7}, provider_prices: {cedar: {per_mint: 0, per_unit_day: 0.5}}";
    script.run_with(&format!("pools: [{{name: p, {prices}}}]")).last().clone()
}

#[test]
fn risks_that_differ_eightfold_are_found_though_expiry_cuts_most_lives_short() {
    let mut covered = 0;
    for seed in 0..12 {
        let status = providers(seed, |risk, draw| -draw.ln() / risk);
        assert!(status.totals.retirements > 2 * status.totals.burns);
        for (provider, (_, risk)) in status.providers.iter().zip(RISKS) {
            let rate = provider.burns_per_unit_day.unwrap();
            assert_near(rate.estimate, risk, 0.3);
            assert_near(
                provider.median_lifetime_seconds.unwrap() / 86_400.0,
                2_f64.ln() / risk,
                0.3,
            );
            covered += usize::from((rate.low..=rate.high).contains(&risk));
        }
        // A mint a week at 7, and a few more for burns; and the day's price alone.
        assert_near(status.providers[0].cost_per_live_day.unwrap(), 1.035, 0.03);
        assert_eq!(status.providers[2].cost_per_live_day, Some(0.5));
    }
    // True intervals of 90% do worse than this in one run of fifty.
    assert!(covered >= 29, "only {covered} of 36 intervals of 90% cover the truth");
}

#[test]
fn a_risk_that_falls_with_age_is_shown_as_such() {
    let status = providers(1, |risk, draw| if draw < 0.2 { draw } else { -draw.ln() / risk + 1.0 });
    let risks = Vec::from_iter(status.risk_by_age.iter().map(|age| age.burns_per_unit_day));
    assert!(risks[0].low > 10.0 * risks[3].high, "{risks:?}");
}
