//! Claiming items of the to-do list, and saying what came of them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::event::Brake;
use crate::monitor::Todo;
use crate::types::name::{PoolName, ProviderName, Unit};
use crate::types::time::{Span, Time};

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ClaimRequest {
    /// What the runner calls itself. It stays the same through a restart.
    pub runner: String,
    /// It rises with each of its requests, so that one that comes late takes no newer claim away.
    #[serde(default)]
    pub number: u64,
    /// The claims that it is working on. Any other that it holds was in a reply that it never got.
    #[serde(default)]
    pub working_on: Vec<u64>,
    /// The most new claims that it wants.
    pub most: usize,
    /// How long each lasts.
    #[schema(value_type = String, example = "20m")]
    pub lasting: Span,
    /// Only this pool's.
    #[serde(default)]
    pub pool: Option<PoolName>,
    /// Say what would be claimed, and claim nothing.
    #[serde(default)]
    pub dry_run: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Claim {
    pub id: u64,
    /// How often the item has been tried, with this time.
    pub attempt: u32,
    /// Whether the new unit is to be a spare, and so be given to no reader.
    pub reserve: bool,
    #[serde(flatten)]
    pub item: Todo,
}

#[derive(Default, Serialize, Deserialize, ToSchema)]
pub struct Claims {
    pub claims: Vec<Claim>,
    /// The pools that have work which a brake holds back.
    pub held: Vec<Held>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Held {
    pub pool: PoolName,
    #[serde(flatten)]
    pub brake: Brake,
}

/// What came of a claim. Sending it again is harmless.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "outcome", rename_all = "lowercase")]
pub enum Outcome {
    /// A name is before readers. For a release it is the reserve's, and need not be given.
    Done { unit: Option<Unit>, provider: Option<ProviderName> },
    /// Nothing was made.
    Failed { error: String },
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Settled {
    /// Why the outcome counts as a failure, if it does.
    pub error: Option<String>,
}

#[derive(Default, Serialize, Deserialize, ToSchema, clap::Args)]
#[serde(deny_unknown_fields)]
pub struct PoolChoice {
    /// Only this pool
    #[arg(long)]
    #[serde(default)]
    pub pool: Option<PoolName>,
}

/// An item that a runner is working on, or has failed at.
#[derive(Serialize, Deserialize, ToSchema)]
pub struct Attempt {
    #[serde(flatten)]
    pub claim: Claim,
    /// When the claim runs out, or after a failure, when the item is tried again.
    pub until: Time,
    pub error: Option<String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct RotationState {
    pub attempts: Vec<Attempt>,
    /// The brakes that are on, whether or not there is work for them to hold back.
    pub brakes: Vec<Held>,
}
