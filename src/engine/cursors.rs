//! How far each source has read. A cursor is written by ingest, together with its events.

use crate::store::{Document, Result, Store};

#[derive(Clone)]
pub struct Cursors(Store);

impl Cursors {
    pub(super) fn new(store: Store) -> Self {
        Self(store)
    }

    /// The cursor called `name`, which is empty if it has never been stored.
    pub async fn get(&self, name: &str) -> Result<Document> {
        self.0.document(name).await
    }
}
