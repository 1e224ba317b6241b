//! The headers that a source adds to its requests.

use std::collections::BTreeMap;

use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use serde::Deserialize;

use super::Secret;

/// Each value is given as a secret is, and never shown.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(try_from = "BTreeMap<String, Secret>")]
pub struct Headers(pub HeaderMap);

impl TryFrom<BTreeMap<String, Secret>> for Headers {
    type Error = &'static str;

    fn try_from(given: BTreeMap<String, Secret>) -> Result<Self, Self::Error> {
        let mut headers = HeaderMap::new();
        for (name, value) in given {
            let name = HeaderName::try_from(name.trim())
                .map_err(|_| "a header's name must be one word, such as X-Scope-OrgID")?;
            let mut value = HeaderValue::try_from(value.expose())
                .map_err(|_| "a header's value must be one line of text")?;
            value.set_sensitive(true);
            headers.try_append(name, value).map_err(|_| "there are too many headers")?;
        }
        Ok(Self(headers))
    }
}
