//! The range that each figure must stay in. Runs are seeded, so a figure moves only with the code.

use std::fmt::{Debug, Display};
use std::ops::RangeBounds;
use std::process::ExitCode;
use std::sync::Mutex;

static MISSES: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Notes a miss unless `figure` is within `limits`. NaN is within none.
pub fn hold(name: impl Display, figure: f64, limits: impl RangeBounds<f64> + Debug) {
    if !limits.contains(&figure) {
        MISSES.lock().unwrap().push(format!("{name} is {figure:.4}, outside {limits:.4?}"));
    }
}

pub fn verdict() -> ExitCode {
    let misses = MISSES.lock().unwrap();
    misses.iter().for_each(|miss| eprintln!("MISSED: {miss}"));
    if misses.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
