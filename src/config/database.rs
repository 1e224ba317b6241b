//! Where the database is.

use std::path::PathBuf;

use anyhow::{Result, anyhow, bail, ensure};

use super::Secret;

#[derive(Debug, Clone)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(Secret),
}

impl Location {
    pub fn of(database: &Secret) -> Result<Self> {
        let text = database.expose();
        if text.starts_with("postgres://") || text.starts_with("postgresql://") {
            url::Url::parse(text).map_err(|cause| anyhow!("is not a URL: {cause}"))?;
            return Ok(Self::Postgres(database.clone()));
        }
        let path = match text.strip_prefix("sqlite://").or(text.strip_prefix("sqlite:")) {
            Some(rest) => rest.split('?').next().unwrap_or(rest),
            None if text.contains("://") => bail!("must start with sqlite:// or postgres://"),
            None => text,
        };
        ensure!(
            !path.is_empty() && path != ":memory:",
            "needs a file, such as sqlite://burnwatch.db"
        );
        Ok(Self::Sqlite(path.into()))
    }
}
