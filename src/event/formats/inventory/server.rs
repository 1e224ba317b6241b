//! A proxy as its clients are told of it, in a link or a config. Its credentials go no further.

use std::net::Ipv4Addr;

use anyhow::{Result, bail, ensure};
use serde::Deserialize;

use crate::types::name::Unit;

/// The transports in which a CDN or a web server routes by the Host header. In the others, that header
/// is only a disguise.
const ROUTED_BY_HOST: [&str; 8] =
    ["ws", "websocket", "httpupgrade", "xhttp", "splithttp", "http", "h2", "grpc"];
/// The TLS name that the Hiddify panel gives to its notices.
const NOTICE_TLS_NAME: &str = "fake_ip_for_sub_link";
/// How V2Board and its forks begin the label of a notice: traffic left, the expiry, the next reset.
const NOTICE_LABELS: [&str; 5] = ["剩余流量", "套餐到期", "到期时间", "过期时间", "距离下次重置"];
/// Well-known hosts that panels write where there is no server.
const STAND_INS: [&str; 7] =
    ["1.1.1.1", "1.0.0.1", "8.8.8.8", "8.8.4.4", "example.com", "example.net", "example.org"];
/// The hosts of links to Telegram's channels and proxies.
const TELEGRAM_HOSTS: [&str; 3] = ["t.me", "telegram.me", "telegram.dog"];
/// Endings that are not public, but that servers in a trial or a private network have.
const PRIVATE_ENDINGS: [&str; 6] = ["example", "test", "internal", "lan", "local", "i2p"];

/// Which of a proxy's two names is the unit.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum UnitFrom {
    /// The host or address that clients connect to
    Address,
    /// The name that they ask for there, in TLS or HTTP, if it is the operator's own
    Name,
}

/// An entry of a list that leads somewhere.
pub struct Server {
    /// What clients connect to.
    pub address: Unit,
    /// The operator's name that they ask for there, with the address's port.
    pub name: Option<Unit>,
}

/// What a link or a config says of a proxy besides its address. What it leaves out is empty.
#[derive(Default)]
pub struct Details {
    /// What clients call it.
    pub label: String,
    pub security: Security,
    pub tls_name: String,
    pub transport: String,
    pub http_host: String,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Security {
    /// The certificate proves that the TLS name is the operator's.
    #[default]
    Verified,
    /// There is no TLS, or any certificate will do, so the TLS name may be anyone's.
    Unverified,
    /// It poses as a stranger's site, as REALITY and ShadowTLS do.
    Borrowed,
}

/// Whether a proxy of this protocol has TLS only if its link or config says so.
pub fn is_plain_by_default(protocol: &str) -> bool {
    ["vless", "vmess"].iter().any(|plain| plain.eq_ignore_ascii_case(protocol))
}

impl Details {
    /// Adds what a Shadowsocks plugin says, as in `v2ray-plugin;tls;host=a.example`. Only that plugin
    /// and its forks pass through a web server: the others' hosts are disguises.
    pub fn with_plugin(self, plugin: &str) -> Self {
        let mut options = plugin.split(';');
        if !matches!(options.next(), Some("v2ray-plugin" | "xray-plugin")) {
            return self;
        }
        let host = options.find_map(|option| option.strip_prefix("host="));
        Self { transport: "ws".to_owned(), http_host: host.unwrap_or_default().to_owned(), ..self }
    }

    /// The name that a censor sees, unless that is a stranger's.
    fn own_name(&self) -> Option<Unit> {
        let host = |names: &str| names.split(',').next()?.parse().ok().filter(is_real_name);
        let is_routed =
            ROUTED_BY_HOST.iter().any(|kind| kind.eq_ignore_ascii_case(&self.transport));
        let http_host = host(&self.http_host).filter(|_| is_routed);
        match self.security {
            Security::Verified => host(&self.tls_name).or(http_host),
            Security::Unverified => http_host,
            Security::Borrowed => None,
        }
    }

    fn is_notice(&self) -> bool {
        let label = self.label.trim_start_matches(|letter: char| !letter.is_alphanumeric());
        self.tls_name == NOTICE_TLS_NAME
            || NOTICE_LABELS.iter().any(|start| label.starts_with(start))
    }
}

impl Server {
    /// A host or URL as people write it, which may be on the machine that reads the list.
    pub fn plain(text: &str) -> Result<Self> {
        let address: Unit = text.parse()?;
        let host = address.host();
        ensure!(host.contains(['.', ':']), "it is a single word, not a host name");
        ensure!(!is_telegrams(&address), "it leads to Telegram, and not to a proxy");
        match address.address() {
            Some(ip) => ensure!(!ip.is_unspecified(), "it is a placeholder, not a server"),
            None => ensure!(
                !ending(host).bytes().any(|byte| byte.is_ascii_digit()) || is_real_name(&address),
                "it is a number or a code, not a host name"
            ),
        }
        Ok(Self { address, name: None })
    }

    /// Panels also use the form of a proxy to show their users a notice, or to say that there is none.
    pub fn proxy(address: &str, details: &Details) -> Result<Self> {
        let (Self { address, .. }, name) = (Self::plain(address)?, details.own_name());
        let can_be_reached = match address.address() {
            Some(ip) => {
                !ip.to_canonical().is_loopback() && !ip.is_multicast() && ip != Ipv4Addr::BROADCAST
            }
            None => is_real_name(&address),
        };
        // Some of the stand-ins belong to a CDN, and do lead to a name behind it.
        let stands_in = STAND_INS.contains(&address.host()) && name.is_none();
        if !can_be_reached
            || stands_in
            || matches!(address.port(), Some(0 | 1))
            || details.is_notice()
        {
            bail!("it is a notice or a placeholder, not a server");
        }
        let name = name
            .map(|name| address.port().map_or(name.without_port(), |port| name.with_port(port)));
        Ok(Self { address, name })
    }
}

/// An address for [`Server::proxy`]. Of a list or a range of ports, only the first is kept.
pub fn with_port(host: &str, ports: &str) -> String {
    let host = host.trim().trim_matches(['[', ']']);
    let port = ports.trim().split([',', '-', ':']).next().unwrap_or_default();
    if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
}

pub fn is_telegrams(unit: &Unit) -> bool {
    TELEGRAM_HOSTS.contains(&unit.host().trim_start_matches("www."))
}

fn ending(host: &str) -> &str {
    host.rsplit('.').next().unwrap_or(host)
}

/// Whether it is under a top-level domain that exists.
pub fn is_real_name(unit: &Unit) -> bool {
    let host = unit.host();
    let is_public = psl::suffix(host.as_bytes()).is_some_and(|suffix| suffix.is_known());
    host.contains('.') && (is_public || PRIVATE_ENDINGS.contains(&ending(host)))
}
