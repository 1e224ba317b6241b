//! False alarms at a steady β of 0.4, and the delay when it jumps to 1.2.

use crate::baselines::{self, STEP, Step};
use crate::limits::hold;
use crate::runs::{CANONICAL, Run, hour, median, percent, seeds};

pub const ALARMS: [&str; 2] = ["BetaAboveFrontier", "MintingBehindBurn"];
const RUNS: u64 = 2000;
const CHANGE: f64 = 500.0;
const WINDOWS: [f64; 4] = [24.0, 36.0, 48.0, 72.0];

struct Trial {
    steps: Vec<Step>,
    any_alarm: bool,
    /// `None` if an alarm was already on at the change.
    delay: Option<f64>,
}

fn trials(flags: &str) -> Vec<Trial> {
    seeds(RUNS, |seed| {
        let run = Run::simulated(seed, &format!("--beta 0.4 {flags}"), CANONICAL, "");
        let earlier = run.lines("alert").filter(|alert| {
            hour(alert) < CHANGE && ALARMS.iter().any(|name| alert["name"] == *name)
        });
        let on: i32 = earlier.map(|alert| if alert["state"] == "firing" { 1 } else { -1 }).sum();
        let first = run.firings(&ALARMS).find(|&hour| hour >= CHANGE).unwrap_or(f64::INFINITY);
        Trial {
            steps: baselines::steps(&run.events),
            any_alarm: run.firings(&ALARMS).next().is_some(),
            delay: (on == 0).then_some(first - CHANGE),
        }
    })
}

pub fn report() {
    let steady = trials("--duration 1000h");
    let changed = ["burn=3", "mint=0.33333"]
        .map(|change| trials(&format!("--duration 650h --change {CHANGE}h:{change}")));
    let false_alarms = steady.iter().filter(|trial| trial.any_alarm).count();
    println!(
        "| detector | runs with a false alarm | median hours, burns tripled | median hours, \
         minting cut to a third |\n|---|---|---|---|"
    );
    let row = |name: &str, [burns, mints]: [f64; 2]| {
        println!("| {name} | {} | {burns:.1} | {mints:.1} |", percent(false_alarms, steady.len()))
    };
    let own =
        changed.each_ref().map(|trials| median(trials.iter().filter_map(|trial| trial.delay)));
    row("burnwatch", own);
    hold("the share of runs with a false alarm", false_alarms as f64 / RUNS as f64, ..=0.145);
    hold("hours to call tripled burns", own[0], ..=13.8);
    hold("hours to call slower minting", own[1], ..=28.4);

    // Each baseline gets the threshold that gives it as many false alarms.
    let delays = |statistic: &dyn Fn(&[Step]) -> Vec<f64>| {
        let mut peaks: Vec<f64> = steady
            .iter()
            .map(|trial| statistic(&trial.steps).into_iter().fold(0.0, f64::max))
            .collect();
        peaks.sort_by(|a, b| b.total_cmp(a));
        let delay = |trial: &Trial| match statistic(&trial.steps)
            .iter()
            .skip((CHANGE / STEP) as usize - 1)
            .position(|value| *value > peaks[false_alarms])
        {
            Some(0) => None,
            crossed => Some(crossed.map_or(f64::INFINITY, |step| step as f64 * STEP)),
        };
        changed.each_ref().map(|trials| median(trials.iter().filter_map(delay)))
    };
    let windows = WINDOWS.map(|hours| (hours, delays(&|steps| baselines::window(steps, hours))));
    let (hours, best) =
        windows.into_iter().min_by(|a, b| (a.1[0] + a.1[1]).total_cmp(&(b.1[0] + b.1[1]))).unwrap();
    row(&format!("sliding-window ratio, best of {} lengths ({hours} h)", WINDOWS.len()), best);
    row("CUSUM, told all the rates", delays(&baselines::cusum));
}
