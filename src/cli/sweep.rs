//! `sweep`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::output::{Out, progress};
use crate::lab::sweep::EXPERIMENTS;
use crate::types::words::listed;

#[derive(clap::Args)]
pub struct Sweep {
    /// Only these, such as e2 or table-renewal [default: all]
    names: Vec<String>,
    /// The folder to write into
    #[arg(long, short, default_value = "sweeps", value_name = "FOLDER")]
    out: PathBuf,
}

impl Sweep {
    pub fn run(self, out: &mut Out) -> Result<()> {
        let is = |name: &str, wanted: &String| {
            format!("{name}-").starts_with(&format!("{}-", wanted.to_lowercase()))
        };
        for wanted in &self.names {
            ensure!(
                EXPERIMENTS.iter().any(|one| is(one.name, wanted)),
                "`{wanted}` is none of {}",
                listed(EXPERIMENTS.iter().map(|one| one.name))
            );
        }
        let chosen: Vec<_> = EXPERIMENTS
            .iter()
            .filter(|one| {
                self.names.is_empty() || self.names.iter().any(|wanted| is(one.name, wanted))
            })
            .collect();
        let cannot_write = || format!("cannot write into {}", self.out.display());
        std::fs::create_dir_all(&self.out).with_context(cannot_write)?;
        let bar = progress(chosen.len());
        for experiment in bar.wrap_iter(chosen.iter()) {
            bar.set_message(experiment.name);
            experiment.write(&self.out).with_context(cannot_write)?;
        }
        bar.finish_and_clear();
        Ok(chosen.iter().try_for_each(|one| {
            writeln!(out, "{}.{{csv,svg}}  {}", self.out.join(one.name).display(), one.title)
        })?)
    }
}
