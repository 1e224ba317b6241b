//! Small JSON documents by name. Their types may gain fields that have defaults, and no more.

use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::query;

use super::{Link, Result, Store, Transaction};

/// What each receiver has been sent.
pub const SENT: &str = "told";
pub const SILENCES: &str = "silences";
/// How each pool's probes were read when it was last in the config.
pub const POOL_RULES: &str = "pool-rules";
/// The names of the sources' cursors begin with this.
pub const CURSORS: &str = "cursor/";

/// The vantages that have been added, and the keys that they know the daemon by.
pub const ROSTER: &str = "vantages";
pub const VANTAGE_KEYS: &str = "vantage-keys";
/// The names of the records of what each vantage was given begin with this.
pub const GIVEN: &str = "given/";

/// The claims on items of the to-do list, and the pauses. They refer to commits, so no export has them.
pub const ROTATION: &str = "rotation";

/// Whether an export carries the document.
pub fn is_portable(name: &str) -> bool {
    [SENT, SILENCES, POOL_RULES, ROSTER, VANTAGE_KEYS].contains(&name)
        || [CURSORS, GIVEN].iter().any(|start| name.starts_with(start))
}

#[derive(Debug, Clone, PartialEq)]
pub struct Document {
    pub name: String,
    pub body: String,
}

/// A new version of a document, to be stored only if nobody else has changed it.
pub struct Replacement {
    pub document: Document,
    /// The body that it was made from. It is empty if there was none.
    pub before: String,
}

impl Document {
    pub fn new(name: impl Into<String>, value: &impl Serialize) -> Self {
        Self { name: name.into(), body: serde_json::to_string(value).unwrap_or_default() }
    }

    /// The value, or the default if there is none. One that was edited in an export and cannot be
    /// read must not stop the task that owns it, which will write it afresh.
    pub fn value<T: DeserializeOwned + Default>(&self) -> T {
        serde_json::from_str(&self.body).unwrap_or_else(|_| {
            if !self.body.is_empty() {
                tracing::warn!(document = self.name, "ignored a stored record that cannot be read");
            }
            T::default()
        })
    }
}

async fn read(link: &mut Link, name: &str) -> Result<Document> {
    let row = link.first(query("SELECT body FROM documents WHERE name = $1").bind(name)).await?;
    let (body,) = row.unwrap_or_default();
    Ok(Document { name: name.to_owned(), body })
}

impl Store {
    /// The document, with an empty body if there is none.
    pub async fn document(&self, name: &str) -> Result<Document> {
        read(&mut self.readers.get().await?, name).await
    }

    pub async fn get<T: DeserializeOwned + Default>(&self, name: &str) -> Result<T> {
        Ok(self.document(name).await?.value())
    }

    /// Changes a document, with no other writer in between.
    pub async fn edit<D: Default + Serialize + DeserializeOwned, T>(
        &self,
        name: &str,
        change: impl FnOnce(&mut D) -> T,
    ) -> Result<T> {
        let mut tx = self.begin().await?;
        let mut value: D = tx.get(name).await?;
        let outcome = change(&mut value);
        tx.put(&Document::new(name, &value)).await?;
        tx.commit().await.map(|()| outcome)
    }

    pub async fn portable_documents(&self) -> Result<Vec<Document>> {
        let all = query("SELECT name, body FROM documents ORDER BY name");
        let rows: Vec<(String, String)> = self.readers.get().await?.all(all).await?;
        Ok(rows
            .into_iter()
            .filter(|(name, _)| is_portable(name))
            .map(|(name, body)| Document { name, body })
            .collect())
    }
}

impl Transaction {
    pub async fn get<T: DeserializeOwned + Default>(&mut self, name: &str) -> Result<T> {
        Ok(read(&mut self.link, name).await?.value())
    }

    pub async fn put(&mut self, document: &Document) -> Result<()> {
        let put = "INSERT INTO documents (name, body) VALUES ($1, $2)
                   ON CONFLICT (name) DO UPDATE SET body = excluded.body";
        self.link.run(query(put).bind(&document.name).bind(&document.body)).await
    }

    pub(super) async fn replace(
        &mut self,
        Replacement { document, before }: &Replacement,
    ) -> Result<()> {
        let put = "INSERT INTO documents (name, body) VALUES ($1, $2)
                   ON CONFLICT (name) DO UPDATE SET body = excluded.body WHERE documents.body = $3";
        self.link.run(query(put).bind(&document.name).bind(&document.body).bind(before)).await
    }
}
