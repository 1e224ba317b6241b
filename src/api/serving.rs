//! What to publish.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::{IntoParams, ToSchema};

use crate::monitor::ServingName;
use crate::types::hash::stable_hash;
use crate::types::name::{PoolName, Region, Site};

/// A parameter that was passed over could publish another audience's names, so none is.
#[derive(Clone, Default, Serialize, Deserialize, IntoParams, clap::Args)]
#[serde(deny_unknown_fields)]
pub struct ServingQuery {
    /// Only this pool
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub pool: Option<PoolName>,
    /// Only what works in this region. Without it, `lines` and `bypass` have what works in all of its pool's
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub region: Option<Region>,
    /// Only this site's
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub site: Option<Site>,
    /// Leave out new names that no vantage has reached yet
    #[arg(long)]
    #[serde(default)]
    pub verified: bool,
    /// The form of the list [default: json from the API, and lines from the command]
    #[arg(long)]
    #[param(inline)]
    pub format: Option<ServingFormat>,
    /// The `ETag` of a list that the caller has. The reply then waits up to 50 seconds for another.
    #[arg(skip)]
    pub after: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum ServingFormat {
    Json,
    /// One name a line
    Lines,
    /// Version 2 of Bypass Censorship's mirror list
    Bypass,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Serving {
    pub serving: Vec<ServingName>,
}

impl ServingQuery {
    /// What stands for the text of a reply, as its `ETag` and in `after`.
    pub fn version_of(text: &str) -> String {
        format!("{:016x}", stable_hash(text))
    }

    /// The text of the reply.
    pub fn answer(&self, mut names: Vec<ServingName>) -> String {
        let format = self.format.unwrap_or(ServingFormat::Json);
        let takes_in = |regions: &[Region], own| regions.contains(own) || regions == [Region::ALL];
        names.retain_mut(|name| {
            let works = match &self.region {
                Some(region) => {
                    name.unverified = takes_in(&name.unverified_in, region);
                    takes_in(&name.regions, region)
                }
                None => name.everywhere || format == ServingFormat::Json,
            };
            works
                && self.pool.as_ref().is_none_or(|pool| *pool == name.pool)
                && (self.site.is_none() || self.site == name.site)
                && !(self.verified && name.unverified)
        });
        match format {
            ServingFormat::Json => json!(Serving { serving: names }).to_string() + "\n",
            ServingFormat::Lines => {
                names.iter().map(|name| format!("{}\n", name.unit.reveal())).collect()
            }
            ServingFormat::Bypass => bypass(&names).to_string() + "\n",
        }
    }
}

/// Its `main_domain` is a name's site, or else its pool.
fn bypass(names: &[ServingName]) -> Value {
    let mut sites = BTreeMap::<&str, Vec<Value>>::new();
    for name in names {
        let url = format!("https://{}", name.unit.reveal());
        let mirror = json!({"proto": "https", "type": "mirror", "created_at": name.since, "updated_at": name.since, "url": url});
        sites
            .entry(name.site.as_ref().map_or(name.pool.as_ref(), AsRef::as_ref))
            .or_default()
            .push(mirror);
    }
    let site = |(site, mirrors)| json!({"main_domain": site, "available_alternatives": mirrors});
    json!({"version": "2.0", "sites": Vec::from_iter(sites.into_iter().map(site))})
}
