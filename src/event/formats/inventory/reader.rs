//! From the text of a list to its units, whatever its format.

use std::cell::LazyCell;

use anyhow::{Result, anyhow, bail};
use serde::Deserialize;

use super::{List, Select, UnitFrom, clients, document, json, lines, urls};

const HOW_TO_SELECT: &str =
    "To pick the hosts out of it, give a JSONPath as `--select`, or as `select` in a source";

#[derive(Debug, Clone, Copy, PartialEq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum ListFormat {
    /// Bypass Censorship, versions 1 and 2
    Bypass,
    /// The Reporters Without Borders map from origins to hosts
    Rsf,
    /// One host, URL, proxy link or Tor bridge a line, plain or in base64
    Lines,
    /// The servers in a config for Clash, sing-box, Xray or Shadowsocks
    #[serde(alias = "clash", alias = "sing-box", alias = "xray", alias = "sip008")]
    #[value(aliases = ["clash", "sing-box", "xray", "sip008"])]
    Config,
    /// Every URL in a file of any kind, such as Markdown or HTML, whoever's it is
    Urls,
}

/// What a list does not say about itself.
#[derive(Debug, Clone, Default)]
pub struct ListReader {
    /// With none, the text shows which it is.
    pub format: Option<ListFormat>,
    /// In place of a format.
    pub select: Option<Select>,
    pub unit_from: Option<UnitFrom>,
}

impl ListReader {
    /// No error quotes a name. None advises `urls` either, since only a person can tell that a file links
    /// to no stranger.
    pub fn read(&self, text: &str) -> Result<List> {
        let (text, mut list) = (text.trim_start_matches('\u{feff}'), List::new(self.unit_from));
        match (&self.select, self.format) {
            _ if text.trim().is_empty() => {}
            (Some(select), _) => select.add_servers(&mut list, &document::parse(text)?)?,
            (None, Some(ListFormat::Lines)) => lines::read(&mut list, text)?,
            (None, Some(ListFormat::Urls)) => urls::read(&mut list, text),
            (None, None) if !document::is_json(text) => read_clash_or_lines(&mut list, text)?,
            (None, format) => read_document(&mut list, text, format)?,
        }
        Ok(list)
    }
}

fn read_clash_or_lines(list: &mut List, text: &str) -> Result<()> {
    let (may_be_clash, yaml) =
        (clients::looks_like_clash(text), LazyCell::new(|| document::parse(text)));
    if may_be_clash
        && let Ok(config) = &*yaml
        && clients::is_config(config)
    {
        clients::add_servers(list, config);
        return Ok(());
    }
    lines::read(list, text).map_err(|cause| match &*yaml {
        Ok(yaml) if yaml.is_object() || yaml.is_array() => anyhow!("{cause}. {HOW_TO_SELECT}"),
        Err(broken) if may_be_clash => anyhow!("{broken}"),
        _ => cause,
    })
}

fn read_document(list: &mut List, text: &str, format: Option<ListFormat>) -> Result<()> {
    let may_be = |kind| format.is_none_or(|format| format == kind);
    if may_be(ListFormat::Bypass) && json::read_bypass_quickly(list, text) {
        return Ok(());
    }
    let document = document::parse(text)?;
    if may_be(ListFormat::Config) && clients::is_config(&document) {
        clients::add_servers(list, &document);
    } else if !json::read(list, &document, format) {
        bail!("it is no list of mirrors, and no proxy client's config. {HOW_TO_SELECT}");
    }
    Ok(())
}
