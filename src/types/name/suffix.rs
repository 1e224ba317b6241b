//! What the end of a host name says about it.

use std::net::IpAddr;

use super::{ProviderName, Region, Unit};

/// Platforms that hand out sub-domains, with the suffixes that they use.
const PLATFORMS: &[(&str, &[&str])] = &[
    ("akamai", &["akamaized.net", "akamaihd.net", "edgekey.net", "edgesuite.net"]),
    ("aws", &["amazonaws.com", "amplifyapp.com", "on.aws"]),
    (
        "azure",
        &[
            "azureedge.net",
            "azurefd.net",
            "azurewebsites.net",
            "azurestaticapps.net",
            "windows.net",
        ],
    ),
    ("bunny", &["b-cdn.net"]),
    ("cdn77", &["cdn77.org"]),
    ("cloudflare", &["workers.dev", "pages.dev", "r2.dev", "trycloudflare.com"]),
    ("cloudfront", &["cloudfront.net"]),
    ("deno", &["deno.dev"]),
    ("digitalocean", &["ondigitalocean.app", "digitaloceanspaces.com"]),
    ("fastly", &["fastly.net", "edgecompute.app"]),
    ("fly", &["fly.dev"]),
    ("github", &["github.io"]),
    ("gitlab", &["gitlab.io"]),
    ("google", &["appspot.com", "run.app", "web.app", "firebaseapp.com", "googleapis.com"]),
    ("heroku", &["herokuapp.com"]),
    ("netlify", &["netlify.app"]),
    ("render", &["onrender.com"]),
    ("vercel", &["vercel.app"]),
];

/// Platforms that a region's censor blocks as a whole, as of October 2026, from the paper's survey.
const BLOCKED_PLATFORMS: &[(&str, &[&str])] = &[
    ("CN", &["workers.dev", "vercel.app", "herokuapp.com", "appspot.com"]),
    ("IR", &["pages.dev", "herokuapp.com", "trycloudflare.com"]),
];

impl Unit {
    fn is_under(&self, suffix: &str) -> bool {
        self.host().strip_suffix(suffix).is_some_and(|rest| rest.ends_with('.'))
    }

    /// The suffix that this host lies under, if all of it is known to be blocked in `region`.
    pub fn blocked_platform(&self, region: &Region) -> Option<&'static str> {
        let (_, suffixes) = BLOCKED_PLATFORMS.iter().find(|(code, _)| *code == region.as_ref())?;
        suffixes.iter().copied().find(|suffix| self.is_under(suffix))
    }

    /// The platform that this host lies under, if it is a well-known one.
    pub fn platform(&self) -> Option<ProviderName> {
        let under = |suffix: &&str| self.is_under(suffix);
        let (name, _) = PLATFORMS.iter().find(|(_, suffixes)| suffixes.iter().any(under))?;
        name.parse().ok()
    }

    /// The domain one label up, unless that is a top-level one or this is an address.
    pub fn parent(&self) -> Option<Self> {
        let (_, parent) = self.parts().0.split_once('.')?;
        (parent.contains('.') && !self.is_address()).then(|| Self(parent.into()))
    }

    /// The address that it is, unless it is a name.
    pub fn address(&self) -> Option<IpAddr> {
        self.host().trim_matches(['[', ']']).parse().ok()
    }

    pub fn is_address(&self) -> bool {
        self.address().is_some()
    }

    /// The registrable domain, by the Public Suffix List. A platform's tenants stay apart, also
    /// where the list does not name the platform.
    pub fn registrable(&self) -> Self {
        let domain = psl::domain_str(self.parts().0).map(|domain| Self(domain.into()));
        match domain {
            Some(domain) if !self.is_address() && domain.platform() == self.platform() => domain,
            _ => self.without_port(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn unit(host: &str) -> Unit {
        host.parse().unwrap()
    }

    #[test]
    fn own_sub_domains_share_a_unit_and_platform_tenants_do_not() {
        assert_eq!(unit("a.b.news.example").registrable(), unit("news.example"));
        for tenant in
            ["example.cloudfront.net", "example.github.io", "example.b-cdn.net", "192.0.2.1"]
        {
            assert_eq!(unit(tenant).registrable().reveal(), tenant);
        }
    }

    #[test]
    fn a_provider_is_inferred_from_whole_labels() {
        assert_eq!(unit("example.global.ssl.fastly.net").platform(), "fastly".parse().ok());
        assert_eq!(unit("fastly.net.example").platform(), None);
    }
}
