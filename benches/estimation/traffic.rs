//! Blocks that are found from counts of visits alone.

use std::fmt::Write;

use serde_json::Value;

use crate::limits::hold;
use crate::runs::{Run, START, hour_of, median, percent, picked, seeds};
use crate::visits::{Block, Happening, Month, WORLDS, World};

const MONTHS: u64 = 20;
const LEAST_HOURLY_VISITS: f64 = 10.0;
/// A finding can come this many hours after the end of its block.
const AFTERMATH: f64 = 3.0;

/// What came of one month.
struct Score {
    /// The hours that each block took to be found, and each that lifted to be seen to.
    delays: Vec<f64>,
    lifts: Vec<f64>,
    false_findings: usize,
}

pub fn report() {
    println!(
        "| deployment | blocks | found within a day | median hours | lifts seen within a day | false in ten months |\n|---|---|---|---|---|---|"
    );
    for (label, world) in picked(&WORLDS) {
        let scores = seeds(MONTHS, |seed| score(world, &world.month(seed)));
        let delays = Vec::from_iter(scores.iter().flat_map(|score| score.delays.clone()));
        let lifts = Vec::from_iter(scores.iter().flat_map(|score| score.lifts.clone()));
        let [found, lifted] =
            [&delays, &lifts].map(|all| all.iter().filter(|&&hours| hours <= 24.0).count());
        let wrong = scores.iter().map(|score| score.false_findings).sum::<usize>();
        let (hours, wrong) = (median(delays.clone()), wrong as f64 * 10.0 / MONTHS as f64);
        println!(
            "| {label} | {} | {} | {hours:.1} | {} | {wrong:.1} |",
            delays.len(),
            percent(found, delays.len()),
            percent(lifted, lifts.len())
        );
        hold(format!("{label}: the share found"), found as f64 / delays.len() as f64, 0.9..);
        hold(format!("{label}: the median hours"), hours, ..=2.0);
        hold(format!("{label}: false findings"), wrong, ..=2.0);
    }
}

fn score(world: &World, month: &Month) -> Score {
    let run = replay(world, month);
    let confirmed = |line: &Value| hour_of(&line["confirmed_at"]);
    let is_of = |block: &Block, line: &Value| {
        line["unit"] == *block.unit && line["region"] == world.countries[block.country].0
    };
    let is_during = |line: &Value, more: f64, block: &Block| {
        is_of(block, line) && (block.hours.start..block.hours.end + more).contains(&confirmed(line))
    };
    let delay = |kind, block: &Block, since: f64| {
        let own = run.lines(kind).filter(|line| is_of(block, line));
        own.map(|line| confirmed(line) - since).find(|&hours| hours >= 0.0).unwrap_or(f64::INFINITY)
    };
    let any_block = |line, more| month.blocks.iter().any(|block| is_during(line, more, block));
    let counted = || month.blocks.iter().filter(|block| block.visits >= LEAST_HOURLY_VISITS);
    Score {
        delays: counted().map(|block| delay("burn", block, block.hours.start)).collect(),
        lifts: (counted().filter(|block| block.lifts))
            .map(|block| delay("recovery", block, block.hours.end))
            .collect(),
        false_findings: run.lines("burn").filter(|line| !any_block(line, AFTERMATH)).count()
            + run.lines("recovery").filter(|line| any_block(line, 0.0)).count(),
    }
}

fn replay(world: &World, month: &Month) -> Run {
    let mut table = "time,unit,type,site,region,count,seconds\n".to_owned();
    for (second, unit, happening) in &month.happenings {
        write!(table, "{},{unit},", START + f64::from(*second)).unwrap();
        match happening {
            Happening::Mint { site } => writeln!(table, "mint,site-{site},,,"),
            Happening::Retire => writeln!(table, "retire,,,,"),
            Happening::Visits { country, count } => {
                writeln!(table, "traffic,,{country},{count},{}", world.window_seconds)
            }
        }
        .unwrap();
    }
    let regions = Vec::from_iter(world.countries[..world.censors].iter().map(|country| country.0));
    let config = format!("pools: [{{name: news, traffic: burn, regions: {regions:?}}}]");
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("events"), table).unwrap();
    std::fs::write(folder.path().join("config"), config).unwrap();
    Run::replayed(folder.path(), "events --config config")
}
