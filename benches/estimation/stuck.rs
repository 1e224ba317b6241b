//! A minter that replaces most sites at once, and now and then passes a third of them over.

use crate::limits::hold;
use crate::runs::{Run, median, seeds};
use crate::truth;

const SITES: u32 = 160;
const SPELLS: u32 = 10;
/// A spell begins this often, and lasts for five days.
const EVERY_DAYS: u32 = 30;

pub fn report() {
    println!(
        "| lead time | hours from `MintingBehindBurn` to 20 dark sites: least | median, first spell | median, tenth |\n|---|---|---|---|"
    );
    for lead_time in ["5m", "1h", "4h"] {
        let starts = || (1..=SPELLS).map(|spell| spell * EVERY_DAYS);
        let changes: String = starts()
            .map(|day| format!(" --change {day}d:stuck=0.333 --change {}d:stuck=0", day + 5))
            .collect();
        let flags = format!(
            "--sites {SITES} --buffer {SITES} --burn-rate 20/day --lead-time {lead_time} --jitter 0.25 --duration {}d {changes}",
            (SPELLS + 1) * EVERY_DAYS
        );
        let notices = seeds(8, |seed| {
            let run = Run::simulated(seed, &flags, "", "");
            let notice = |day: u32| {
                let began = f64::from(day) * 24.0;
                let fired = run.firings(&["MintingBehindBurn"]).find(|&hour| hour >= began);
                truth::falls_to(&run.events, SITES - 20, began) - fired.unwrap_or(f64::INFINITY)
            };
            starts().map(notice).collect::<Vec<_>>()
        });
        let least = notices.iter().flatten().copied().fold(f64::INFINITY, f64::min);
        let [first, tenth] =
            [0, SPELLS as usize - 1].map(|spell| median(notices.iter().map(|run| run[spell])));
        println!("| {lead_time} | {least:.0} | {first:.0} | {tenth:.0} |");
        hold(format!("replaced in {lead_time}: the least hours of notice"), least, 12.0..);
        hold(
            format!("replaced in {lead_time}: the tenth notice over the first"),
            tenth / first,
            0.7..,
        );
    }
}
