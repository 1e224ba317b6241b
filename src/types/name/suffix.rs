//! What the end of a host name says about it.

use super::{ProviderName, Unit};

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

impl Unit {
    /// The platform that this host lies under, if it is a well-known one.
    pub fn platform(&self) -> Option<ProviderName> {
        let under = |suffix: &&str| {
            self.parts().0.strip_suffix(suffix).is_some_and(|rest| rest.ends_with('.'))
        };
        let (name, _) = PLATFORMS.iter().find(|(_, suffixes)| suffixes.iter().any(under))?;
        name.parse().ok()
    }

    /// The domain one label up, unless that is a top-level one or this is an address.
    pub fn parent(&self) -> Option<Self> {
        let (_, parent) = self.parts().0.split_once('.')?;
        (parent.contains('.') && !self.is_address()).then(|| Self(parent.into()))
    }

    fn is_address(&self) -> bool {
        self.0.starts_with('[') || self.parts().0.parse::<std::net::Ipv4Addr>().is_ok()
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
