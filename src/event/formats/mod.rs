//! Other systems' data, turned into ordinary events.

pub mod access_log;
pub mod blackbox;
pub mod censored_planet;
pub mod inventory;
pub mod ooni;
mod passed_over;
pub mod remote_write;
pub mod samples;

use std::io::BufRead;

use anyhow::{Result, anyhow};
use serde::de::DeserializeOwned;

pub use self::passed_over::PassedOver;

/// Hands over each record of a stream of JSON values, or of one array of them.
fn each_record<T: DeserializeOwned>(
    mut reader: impl BufRead,
    mut take: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let is_array = reader.fill_buf()?.trim_ascii_start().starts_with(b"[");
    let records: Box<dyn Iterator<Item = serde_json::Result<T>>> = if is_array {
        Box::new(serde_json::from_reader::<_, Vec<T>>(reader)?.into_iter().map(Ok))
    } else {
        Box::new(serde_json::Deserializer::from_reader(reader).into_iter())
    };
    for (record, number) in records.zip(1..) {
        take(record?).map_err(|cause| anyhow!("record {number}: {cause:#}"))?;
    }
    Ok(())
}

/// Reads a reply. serde would quote a value of the wrong type, and that may be a unit's name.
pub fn reply<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    serde_json::from_slice(bytes).map_err(|error| {
        let cause =
            if error.is_data() { "is not of the expected form" } else { "is not valid JSON" };
        anyhow!("the text {cause} (line {}, column {})", error.line(), error.column())
    })
}

#[cfg(test)]
mod tests;
