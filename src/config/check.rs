//! The rules of the config that its types cannot express.

use std::collections::HashSet;
use std::hash::Hash;

use anyhow::{Context, Result, bail, ensure};

use super::receiver::{Keys, Need};
use super::{Config, Location, Receiver, ReceiverKind, Role, SecretUrl, Source, Token};
use crate::event::formats::samples::{SampleRules, Selector};
use crate::model::{MAX_BUFFER, MAX_ENDPOINTS};
use crate::monitor::settings::{BurnModel, PoolSettings};
use crate::types::limits;
use crate::types::name::{PoolName, Region, Unit};
use crate::types::rate::Rate;
use crate::types::time::Span;

impl Config {
    pub fn check(&self) -> Result<()> {
        Location::of(&self.database).context("database")?;
        ensure!(self.pools.len() <= limits::POOLS, "pools: there are more than {}", limits::POOLS);
        ensure!(
            self.canaries.len() <= limits::CANARIES,
            "canaries: there are more than {}",
            limits::CANARIES
        );
        ensure!(!self.canaries.iter().any(Unit::is_pattern), "canaries: each must be one host");
        ensure!(self.retention.probes >= Span::hours(1), "retention.probes: must be at least 1h");
        if let Some(url) = &self.external_url {
            SecretUrl::parse(url).map_err(anyhow::Error::msg).context("external_url")?;
        }
        ensure!(
            self.pools.iter().all(|pool| !self.closed_pools.contains(&pool.name)),
            "closed_pools: a closed pool cannot also be under `pools`"
        );
        self.vantages.check().context("vantages")?;
        each("pools", "name", &self.pools, |pool| &pool.name, check_pool)?;
        each(
            "receivers",
            "name",
            &self.receivers,
            |receiver| &receiver.name,
            |receiver| self.check_pools(&receiver.pools).and_then(|()| check_receiver(receiver)),
        )?;
        each("sources", "name", &self.sources, Source::name, |source| self.check_source(source))?;
        each("remote_write", "metric", &self.remote_write, SampleRules::selector, |rules| {
            rules.selector().parse::<Selector>().map(drop).context("`metric`")
        })?;
        each("auth.tokens", "token", &self.auth.tokens, |token| token.token.expose(), check_token)
    }

    /// The rule that only a daemon has to meet, once its flags have had their say.
    pub fn check_exposure(&self) -> Result<()> {
        ensure!(
            self.listen.ip().is_loopback()
                || !self.auth.tokens.is_empty()
                || self.auth.allow_unauthenticated,
            "listen: {} is beyond loopback, and with no `auth.tokens` anyone there could read \
             your unit names: add tokens, or set `auth.allow_unauthenticated: true`",
            self.listen
        );
        Ok(())
    }

    /// Where pools are configured, a name that is not among them is a slip that would route nothing.
    fn check_pools(&self, names: &[PoolName]) -> Result<()> {
        let known = |name: &&PoolName| {
            self.pools.is_empty() || self.pools.iter().any(|pool| pool.name == **name)
        };
        match names.iter().find(|name| !known(name)) {
            Some(name) => bail!("the pool `{name}` is not under `pools`"),
            None => Ok(()),
        }
    }

    fn check_source(&self, source: &Source) -> Result<()> {
        match source {
            Source::Inventory(list) => {
                ensure!(list.path.is_some() != list.url.is_some(), "needs one of `path` and `url`");
                ensure!(
                    list.format.is_none() || list.select.is_none(),
                    "`select` takes the place of `format`"
                );
                ensure!(
                    list.pool.is_some() || self.pools.len() <= 1,
                    "needs a `pool`, since there are several"
                );
                self.check_pools(list.pool.as_slice())
            }
            Source::Blackbox(exporter) => {
                ensure!(
                    exporter.target.as_ref().is_none_or(|target| target.contains("{unit}")),
                    "`target` must contain {{unit}}"
                );
                self.check_pools(&exporter.pools)
            }
            Source::Builtin(prober) => {
                ensure!(prober.every >= Span::seconds(1), "`every` must be at least 1s");
                self.check_pools(&prober.pools)
            }
            Source::Prometheus(prometheus) => {
                let is_selector = |metric: &String| {
                    !metric.split('{').next().unwrap_or_default().contains(['(', '['])
                };
                ensure!(
                    prometheus.metric.as_ref().is_none_or(is_selector),
                    "`metric` must be a plain series selector, so that raw samples can be read"
                );
                Ok(())
            }
            Source::Ooni(ooni) => {
                ensure!(
                    !ooni.pools.is_empty(),
                    "`pools` must name the pools that OONI may be told of"
                );
                self.check_pools(&ooni.pools)
            }
        }
    }
}

/// Checks each entry of a list, and that no two share a `key`.
fn each<'a, T, K: Hash + Eq>(
    list: &str,
    what: &str,
    entries: &'a [T],
    key: impl Fn(&'a T) -> K,
    check: impl Fn(&T) -> Result<()>,
) -> Result<()> {
    let mut seen = HashSet::new();
    for (index, entry) in entries.iter().enumerate() {
        ensure!(seen.insert(key(entry)), "{list}[{index}]: its {what} is used twice");
        check(entry).with_context(|| format!("{list}[{index}]"))?;
    }
    Ok(())
}

fn check_pool(pool: &PoolSettings) -> Result<()> {
    ensure!(
        (1..=limits::REGIONS_PER_POOL).contains(&pool.regions.len()),
        "`regions` must list 1 to {}",
        limits::REGIONS_PER_POOL
    );
    each(
        "regions",
        "code",
        &pool.regions,
        |region| region,
        |region| {
            ensure!(
                *region != Region::CONTROL,
                "`control` is outside any censor, and cannot be watched"
            );
            ensure!(
                *region != Region::ALL || pool.regions.len() == 1,
                "`all` takes in every region, so it must stand alone"
            );
            Ok(())
        },
    )?;
    ensure!(
        pool.buffer.is_none_or(|buffer| (1..=MAX_BUFFER).contains(&buffer)),
        "`buffer` must be from 1 to {MAX_BUFFER}"
    );
    for (key, count) in
        [("minter.concurrency", pool.minter.concurrency), ("censor.burst", pool.censor.burst)]
    {
        ensure!(
            count.is_none_or(|count| (1..=MAX_BUFFER).contains(&count)),
            "`{key}` must be from 1 to {MAX_BUFFER}"
        );
    }
    ensure!(
        pool.model != BurnModel::Providers
            || pool.minter == Default::default() && pool.censor == Default::default(),
        "`model: providers` has no use for `minter` or `censor`"
    );
    ensure!(
        matches!(pool.model, BurnModel::Auto | BurnModel::Constant) || pool.censor.burst.is_none(),
        "only `model: auto` and `model: constant` have a `censor.burst`"
    );
    ensure!(
        pool.probe.path.as_ref().is_none_or(|path| path.starts_with('/')),
        "`probe.path` must start with /"
    );
    ensure!(
        [&pool.probe.path, &pool.probe.text]
            .into_iter()
            .flatten()
            .all(|text| (1..=limits::PROBE_TEXT_BYTES).contains(&text.len())),
        "`probe.path` and `probe.text` must have 1 to {} bytes",
        limits::PROBE_TEXT_BYTES
    );
    ensure!(pool.mint_capacity != Some(Rate::ZERO), "`mint_capacity` must be above 0");
    ensure!(
        pool.address.endpoints.is_none_or(|count| (1..=MAX_ENDPOINTS).contains(&count)),
        "`address.endpoints` must be from 1 to {MAX_ENDPOINTS}"
    );
    ensure!(pool.address.rotation != Some(Rate::ZERO), "`address.rotation` must be above 0");
    let prices = pool.provider_prices.values().chain([&pool.prices]);
    ensure!(
        prices
            .flat_map(|prices| [prices.per_mint, prices.per_unit_day])
            .flatten()
            .all(|price| (0.0..1e12).contains(&price)),
        "`prices` must not be negative"
    );
    Ok(())
}

fn check_receiver(receiver: &Receiver) -> Result<()> {
    let Keys { url, token, chat_id, room } = receiver.kind.keys();
    for (key, need, given) in [
        ("url", url, receiver.url.is_some()),
        ("token", token, receiver.token.is_some()),
        ("chat_id", chat_id, receiver.chat_id.is_some()),
        ("room", room, receiver.room.is_some()),
    ] {
        ensure!(given || need != Need::Required, "this kind needs `{key}`");
        ensure!(!given || need != Need::Unused, "this kind has no use for `{key}`");
    }
    ensure!(
        receiver.room.as_ref().is_none_or(|room| room.starts_with('!')),
        "`room` must be a room id, which starts with `!`"
    );
    ensure!(
        !receiver.blocks || receiver.kind.takes_news(),
        "this kind takes only alerts: send `blocks` to a chat or a webhook"
    );
    if let Some(url) = receiver.url.as_ref().filter(|_| receiver.kind == ReceiverKind::Ntfy) {
        let topic =
            url.expose().path().trim_end_matches('/').rsplit('/').next().unwrap_or_default();
        let valid = (1..=64).contains(&topic.len())
            && topic.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
        ensure!(valid, "`url` must end in a topic of up to 64 letters, digits, `-` and `_`");
    }
    Ok(())
}

fn check_token(token: &Token) -> Result<()> {
    ensure!(
        token.token.expose().chars().all(|c| c.is_ascii_graphic()),
        "a token must be printable ASCII with no spaces"
    );
    ensure!(
        token.name.as_ref().is_none_or(|name| {
            (1..=64).contains(&name.trim().chars().count()) && !name.contains(char::is_control)
        }),
        "a token's `name` must be 1 to 64 characters on one line"
    );
    match token.role {
        Role::Probe => ensure!(token.vantage.is_some(), "the role `probe` needs a `vantage`"),
        Role::Admin
        | Role::Read
        | Role::Operate
        | Role::Metrics
        | Role::Ingest
        | Role::Traffic
        | Role::Rotate
        | Role::Publish => {
            ensure!(
                token.vantage.is_none() && token.region.is_none(),
                "only the role `probe` has a `vantage` or `region`"
            )
        }
    }
    Ok(())
}
