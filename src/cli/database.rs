//! `export` and `backup`, which read a database beside its daemon.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::ConfigFile;
use super::output::Out;
use crate::config::{Config, Secret, Storage, load_part};
use crate::engine::export;
use crate::store::{Access, Store};

#[derive(clap::Args)]
pub struct Database {
    #[command(flatten)]
    config: ConfigFile,
    /// The database, in place of the config's
    #[arg(long, env = "BURNWATCH_DATABASE", value_name = "URL", hide_env_values = true)]
    database: Option<String>,
}

impl Database {
    pub fn config(&self) -> Result<Config> {
        let mut config = self.config.load()?;
        config.database = self.database.as_deref().map_or(config.database, Secret::new);
        Ok(config)
    }

    async fn open(&self) -> Result<Store> {
        let database = match &self.database {
            Some(url) => Secret::new(url),
            None => load_part::<Storage>(self.config.config.as_deref())?.database,
        };
        Store::open(&database, Access::Tool).await
    }
}

#[derive(clap::Args)]
pub struct Export {
    #[command(flatten)]
    database: Database,
}

impl Export {
    pub async fn run(self, out: &mut Out) -> Result<()> {
        export(&self.database.open().await?, |event| out.json(&event)).await
    }
}

#[derive(clap::Args)]
pub struct Backup {
    /// The file to make
    file: PathBuf,
    #[command(flatten)]
    database: Database,
}

impl Backup {
    pub async fn run(self, out: &mut Out) -> Result<()> {
        let store = self.database.open().await?;
        store
            .backup(&self.file)
            .await
            .with_context(|| format!("cannot write {}", self.file.display()))?;
        Ok(writeln!(out, "Wrote {}.", self.file.display())?)
    }
}
