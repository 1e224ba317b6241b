//! For `#[serde(with)]` in checkpoints, whose encoding can neither leave fields out nor read a tag.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub fn serialize<T: Serialize, S: Serializer>(own: &Option<T>, to: S) -> Result<S::Ok, S::Error> {
    own.as_ref().and_then(|own| serde_json::to_string(own).ok()).serialize(to)
}

pub fn deserialize<'de, T: DeserializeOwned, D: Deserializer<'de>>(
    from: D,
) -> Result<Option<T>, D::Error> {
    Ok(Option::<String>::deserialize(from)?.and_then(|text| serde_json::from_str(&text).ok()))
}
