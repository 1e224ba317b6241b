//! `vantage`: running one in the country, and managing them on the server.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use reqwest::Method;

use super::output::{Out, note};
use super::remote::Remote;
use super::serve::{Signals, start_logging_own_lines};
use super::show::{self, or_dash};
use crate::api::{Joined, Member, Members, NewVantage};
use crate::config::{Log, SecretUrl};
use crate::prober::{Bytes, Wire, WireOptions};
use crate::types::name::{PoolName, Region, VantageName};
use crate::types::share::Share;
use crate::types::time::{Span, Time};
use crate::types::words::{counted, listed, percent};
use crate::vantage::Vantage;

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct RunVantage {
    #[command(subcommand)]
    manage: Option<Manage>,
    /// What `burnwatch vantage add` printed. Other users of the machine can see a flag, but not the variable
    #[arg(long, env = "BURNWATCH_TICKET", hide_env_values = true)]
    ticket: Option<String>,
    /// Where sealed results wait while the daemon is out of reach
    #[arg(
        long,
        env = "STATE_DIRECTORY",
        value_name = "FOLDER",
        default_value = "burnwatch-vantage"
    )]
    state: PathBuf,
    /// The most data to use in a day
    #[arg(long, env = "BURNWATCH_BUDGET", value_name = "AMOUNT", default_value = "2GB")]
    budget: Bytes,
    /// Reach the daemon through this HTTP or SOCKS5 proxy. Probes never use it
    #[arg(long, env = "BURNWATCH_PROXY", hide_env_values = true, value_name = "URL")]
    proxy: Option<String>,
    #[command(flatten)]
    wire: WireOptions,
}

#[derive(clap::Subcommand)]
enum Manage {
    /// On the server: add vantages, and print the command to run on each
    Add {
        /// What to call them, such as tehran-1
        #[arg(required = true, value_name = "NAME")]
        names: Vec<VantageName>,
        /// Where they are, such as IR; or `control` for outside any censor
        #[arg(long)]
        region: Region,
        /// Give them only this pool's names; it can be repeated
        #[arg(long = "pool", value_name = "POOL")]
        pools: Vec<PoolName>,
        /// Give each only this share of the names, such as 50%
        #[arg(long)]
        share: Option<Share>,
        #[command(flatten)]
        remote: Remote,
    },
    /// On the server: list the vantages that have been added
    List(Remote),
    /// On the server: list the names that a vantage was given
    Names(OneVantage),
    /// On the server: revoke a vantage's ticket, and stop missing it
    Revoke(OneVantage),
    /// On the server: let a vantage that has lapsed have names again
    Renew(OneVantage),
}

#[derive(clap::Args)]
struct OneVantage {
    /// The vantage
    name: VantageName,
    #[command(flatten)]
    remote: Remote,
}

impl RunVantage {
    pub fn run(self, out: &mut Out) -> Result<()> {
        if let Some(command) = self.manage {
            return super::block_on(command.run(out));
        }
        let ticket = self.ticket.context(
            "it needs a ticket: run `burnwatch vantage add NAME --region CODE` on the server",
        )?;
        let proxy = self
            .proxy
            .as_deref()
            .map(SecretUrl::parse)
            .transpose()
            .map_err(|cause| anyhow!("--proxy {cause}"))?;
        let vantage = Vantage {
            ticket: ticket.parse().map_err(anyhow::Error::msg)?,
            wire: Wire::new(&self.wire)?,
            proxy,
            folder: self.state,
            bytes_per_day: self.budget,
        };
        forbid_core_dumps()?;
        start_logging_own_lines(&Log::default());
        // One thread does it all, and keeps the memory small.
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let outcome = runtime.block_on(async { vantage.run(Signals::new()?.stop()).await });
        runtime.shutdown_background();
        outcome
    }
}

/// A core dump would put every name on the disk.
fn forbid_core_dumps() -> Result<()> {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, setrlimit};
        setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) })
            .context("cannot turn core dumps off")?;
    }
    Ok(())
}

impl OneVantage {
    async fn ask<T: serde::de::DeserializeOwned>(
        &self,
        method: Method,
        action: &[&str],
    ) -> Result<T> {
        let daemon = self.remote.connect()?;
        daemon
            .ask(daemon.request(method, &[&["vantages", self.name.as_ref()], action].concat()))
            .await
    }
}

fn minute(time: Time) -> String {
    time.floor(Span::minutes(1)).to_string()
}

impl Manage {
    async fn run(self, out: &mut Out) -> Result<()> {
        match self {
            Self::Add { names, region, pools, share, remote } => {
                let daemon = remote.connect()?;
                for name in names {
                    let new = NewVantage {
                        name,
                        region: region.clone(),
                        pools: pools.clone(),
                        share: share.map(|Share(share)| share),
                    };
                    let Joined { ticket } =
                        daemon.ask(daemon.request(Method::POST, &["vantages"]).json(&new)).await?;
                    writeln!(
                        out,
                        "# On {}:\nBURNWATCH_TICKET={ticket} burnwatch vantage",
                        new.name
                    )?;
                    out.flush()?;
                }
                note(
                    "Whoever has a ticket can fetch your names, so send each by a safe way. It is not shown again.",
                );
            }
            Self::List(remote) => {
                let daemon = remote.connect()?;
                let Members { vantages } =
                    daemon.ask(daemon.request(Method::GET, &["vantages"])).await?;
                let row = |Member { rights, state, last_heard, .. }: &Member| {
                    vec![
                        rights.name.to_string(),
                        rights.region.to_string(),
                        format!("{state:?}").to_lowercase(),
                        if rights.pools.is_empty() {
                            "all".to_owned()
                        } else {
                            listed(&rights.pools)
                        },
                        percent(rights.share.unwrap_or(1.0)),
                        or_dash(last_heard.map(minute)),
                    ]
                };
                show::table(
                    out,
                    &show::titled(
                        "VANTAGE REGION STATE POOLS SHARE HEARD",
                        vantages.iter().map(row),
                    ),
                )?;
            }
            Self::Names(vantage) => {
                let member: Member = vantage.ask(Method::GET, &[]).await?;
                let rows = member
                    .given
                    .iter()
                    .flatten()
                    .map(|(unit, &time)| vec![unit.reveal().to_owned(), minute(time)]);
                show::table(out, &show::titled("UNIT GIVEN", rows))?;
            }
            Self::Revoke(vantage) => {
                match (vantage.ask::<Option<Member>>(Method::DELETE, &[]).await?, vantage.name) {
                    (Some(member), name) => {
                        let given =
                            counted(member.given.map_or(0, |given| given.len() as u64), "name");
                        writeln!(
                            out,
                            "{name} is revoked. It was given {given}: `burnwatch vantage names {name}` lists them."
                        )?;
                    }
                    (None, name) => writeln!(
                        out,
                        "{name} is no longer missed. It had no ticket: take any token or source of its out of the config."
                    )?,
                }
            }
            Self::Renew(vantage) => {
                let member: Member = vantage.ask(Method::POST, &["renew"]).await?;
                writeln!(out, "{} is given names again.", member.rights.name)?;
            }
        }
        Ok(())
    }
}
