//! `convert`.

use std::path::PathBuf;

use anyhow::Result;

use super::access_log;
use super::inputs::Inputs;
use super::output::Out;
use crate::event::Event;
use crate::monitor::settings::Settings;

#[derive(clap::Args)]
pub struct Convert {
    /// Plain or gzipped; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    inputs: Inputs,
}

impl Convert {
    pub fn run(self, out: &mut Out) -> Result<()> {
        if self.inputs.streams_counts() {
            for batch in access_log::count(&self.files, self.inputs.counter(&Settings::default())?)?
            {
                batch?.iter().try_for_each(|event| out.json(event))?;
            }
            return Ok(());
        }
        let mut events =
            self.inputs.read(&self.files, &self.inputs.defaults(), &Settings::default())?;
        if !self.inputs.keep_ports {
            events.iter_mut().for_each(Event::drop_ports);
        }
        Ok(events.iter().try_for_each(|event| out.json(event))?)
    }
}
