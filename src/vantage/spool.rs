//! Sealed results that wait to go home, one file for each parcel.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::api::parcel;

/// Beyond this many, the oldest are dropped. That is 64 MB at most, and weeks of results.
const MOST_PARCELS: usize = 8000;
/// With more than this many waiting, they are not getting home.
const BACKLOG: usize = 4;
/// The parcels that are held in memory while the disk fails.
const MOST_IN_MEMORY: usize = 200;

pub struct Spool {
    folder: PathBuf,
    /// By their numbers. A parcel is here only if it could not be written.
    parcels: RefCell<BTreeMap<u64, Option<Vec<u8>>>>,
}

impl Spool {
    pub fn open(folder: PathBuf) -> Result<Self> {
        let found = || -> io::Result<_> {
            fs::create_dir_all(&folder)?;
            tempfile::tempfile_in(&folder)?;
            let number = |file: fs::DirEntry| {
                Some((file.file_name().to_str()?.strip_suffix(".parcel")?.parse().ok()?, None))
            };
            Ok(fs::read_dir(&folder)?.flatten().filter_map(number).collect())
        };
        let parcels =
            found().with_context(|| format!("cannot keep results in {}", folder.display()))?;
        Ok(Self { folder, parcels: RefCell::new(parcels) })
    }

    fn path(&self, number: u64) -> PathBuf {
        self.folder.join(format!("{number}.parcel"))
    }

    pub fn push(&self, parcel: Vec<u8>) {
        let number =
            self.parcels.borrow().last_key_value().map_or(0, |(last, _)| last.saturating_add(1));
        let write = || -> io::Result<()> {
            let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
            file.write_all(&parcel)?;
            file.as_file().sync_data()?;
            Ok(file.persist(self.path(number)).map(drop)?)
        };
        let unwritten = write()
            .inspect_err(|error| tracing::warn!(%error, "cannot write results to disk"))
            .err()
            .map(|_| parcel);
        self.parcels.borrow_mut().insert(number, unwritten);
        let surplus = {
            let parcels = self.parcels.borrow();
            let mut in_memory = parcels
                .iter()
                .filter(|(_, unwritten)| unwritten.is_some())
                .map(|(&number, _)| number);
            let is_memory_full = in_memory.clone().count() > MOST_IN_MEMORY;
            if is_memory_full {
                in_memory.next()
            } else {
                parcels.keys().next().copied().filter(|_| parcels.len() > MOST_PARCELS)
            }
        };
        if let Some(oldest) = surplus {
            tracing::warn!("there is no room for more results, so the oldest are dropped");
            self.remove(oldest);
        }
    }

    pub fn is_backed_up(&self) -> bool {
        self.parcels.borrow().len() > BACKLOG
    }

    /// The oldest parcel, with its number.
    pub fn oldest(&self) -> Option<(u64, Vec<u8>)> {
        loop {
            let (number, unwritten) = self
                .parcels
                .borrow()
                .first_key_value()
                .map(|(&number, parcel)| (number, parcel.clone()))?;
            match unwritten.or_else(|| fs::read(self.path(number)).ok()) {
                Some(parcel) if (1..=parcel::MOST_BYTES).contains(&parcel.len()) => {
                    return Some((number, parcel));
                }
                Some(_) | None => {
                    tracing::warn!("dropped a file of results that cannot be read");
                    self.remove(number);
                }
            }
        }
    }

    pub fn remove(&self, number: u64) {
        self.parcels.borrow_mut().remove(&number);
        _ = fs::remove_file(self.path(number));
    }
}
