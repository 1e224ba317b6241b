//! Temporary files for what does not fit in memory. They have no names, so nothing outlives the
//! program, however it ends.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// New piles go in a new file beyond this size. A file's space is freed with its last pile.
const FULL_BYTES: u64 = 64 << 20;

#[derive(Default)]
pub struct Shelf(Option<Arc<File>>);

impl Shelf {
    pub fn new_pile(&mut self) -> Result<Pile> {
        let file = match self.0.take() {
            Some(file) if file.metadata()?.len() < FULL_BYTES => file,
            _ => Arc::new(tempfile::tempfile()?),
        };
        self.0 = Some(file.clone());
        Ok(Pile { file, top: None })
    }
}

/// A stack on disk. Each item says where the one below it is, so any number take the same memory.
#[derive(Clone)]
pub struct Pile {
    file: Arc<File>,
    top: Option<Range<u64>>,
}

impl Pile {
    pub fn push(&mut self, item: &impl Serialize) -> Result<()> {
        let bytes = postcard::to_stdvec(&(&self.top, item))?;
        let start = self.file.seek(SeekFrom::End(0))?;
        self.file.write_all(&bytes)?;
        self.top = Some(start..start + bytes.len() as u64);
        Ok(())
    }

    /// Takes the top item. A clone of the pile still has it.
    pub fn pop<T: DeserializeOwned>(&mut self) -> Result<Option<T>> {
        let Some(Range { start, end }) = self.top else { return Ok(None) };
        let mut bytes = vec![0; usize::try_from(end - start)?];
        self.file.seek(SeekFrom::Start(start))?;
        self.file.read_exact(&mut bytes)?;
        let (below, item) = postcard::from_bytes(&bytes)?;
        self.top = below;
        Ok(Some(item))
    }
}
