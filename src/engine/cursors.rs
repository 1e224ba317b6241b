//! How far each source has read. A cursor is written by ingest, together with its events.

use serde::de::DeserializeOwned;

use crate::store::{Result, Store};

#[derive(Clone)]
pub struct Cursors(Store);

impl Cursors {
    pub(super) fn new(store: Store) -> Self {
        Self(store)
    }

    /// The cursor called `name`, or the default if it has never been stored.
    pub async fn get<T: DeserializeOwned + Default>(&self, name: &str) -> Result<T> {
        self.0.get(name).await
    }
}
