//! `burnwatch vantage` with its daemon: joining, outages, and what a seized one gives away.

#![cfg(target_os = "linux")]

use std::fs::File;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::bed::*;
use crate::support::*;

/// A daemon that is its own control, and the sites that its units stand for.
pub struct Deployment {
    pub daemon: Daemon,
    bed: Bed,
    pub country: Way,
    outside: Way,
}

pub struct Vantage {
    folder: TempDir,
    command: Command,
    process: Option<Process>,
}

pub fn mirror(number: usize) -> String {
    format!("secret{number}.d{number}.example")
}

impl Deployment {
    /// `more` has further keys for `vantages`.
    pub async fn start(units: usize, more: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let bed = Bed::new(folder.path());
        let (country, outside, door) = (bed.way().await, bed.way().await, free_address());
        // Nothing listens at the first URL.
        let config = format!(
            "pools: [{{name: news, regions: [IR], confirm_after: 200ms, probe: {{port: {port}}}}}]
vantages: {{listen: '{door}', urls: ['https://{DEAD}:{port}', 'https://{door}'], every: 2s, {more}}}
sources: [{{kind: builtin, region: control, every: 2s, resolver: '{}', ca_cert: ca.pem, allow_private: true, harmless_name: harmless.example}}]",
            outside.resolver,
            port = bed.port,
        );
        let daemon = Daemon::start_in(folder, &config).await;
        daemon.keep_port();
        daemon
            .post(
                (0..units)
                    .map(|number| json!({"type": "adopt", "unit": mirror(number), "site": number})),
            )
            .await;
        Self { daemon, bed, country, outside }
    }

    fn say(&self, arguments: &str) -> String {
        stdout(self.daemon.folder(), &format!("{arguments} --url {}", self.daemon.url))
    }

    pub fn join(&self, name: &str, flags: &str) -> Vantage {
        let printed = self.say(&format!("vantage add {name} --region IR {flags}"));
        let ticket = printed
            .split_whitespace()
            .find_map(|word| word.strip_prefix("BURNWATCH_TICKET="))
            .unwrap();
        let folder = tempfile::tempdir().unwrap();
        std::fs::copy(self.daemon.file("ca.pem"), folder.path().join("ca.pem")).unwrap();
        let mut command = command(folder.path());
        command
            .arg("vantage")
            .args(self.country.flags().split(' '))
            .args(["--budget", "1000GB"])
            .env("BURNWATCH_TICKET", ticket)
            .env("RUST_LOG", "trace");
        command.stderr(
            File::options().create(true).append(true).open(folder.path().join("log")).unwrap(),
        );
        let mut vantage = Vantage { folder, command, process: None };
        vantage.restart();
        vantage
    }

    async fn unit(&self, number: usize) -> Value {
        self.daemon.get(&format!("/api/v1/units?unit={}", mirror(number))).await["units"][0].take()
    }

    pub async fn until_probed(&self, number: usize, vantages: usize) {
        until("probes", async || {
            self.unit(number).await["evidence"].as_array().unwrap().len() > vantages
        })
        .await;
    }
}

impl Vantage {
    fn restart(&mut self) {
        self.process = None;
        self.process = Some(Process(self.command.spawn().unwrap()));
    }

    async fn until_logged(&self, words: &str) {
        until(words, async || {
            std::fs::read_to_string(self.folder.path().join("log")).unwrap().contains(words)
        })
        .await;
    }

    fn parcels(&self) -> usize {
        self.folder.path().join("burnwatch-vantage").read_dir().unwrap().count()
    }
}

/// All the bytes under `folder`, as text.
fn contents(folder: &Path) -> String {
    let read = |file: std::fs::DirEntry| {
        if file.path().is_dir() {
            contents(&file.path())
        } else {
            String::from_utf8_lossy(&std::fs::read(file.path()).unwrap_or_default()).into_owned()
        }
    };
    folder.read_dir().unwrap().flatten().map(read).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn each_kind_of_failure_reaches_the_to_do_list_with_its_own_remedy() {
    let deployment = Deployment::start(7, "").await;
    let Deployment { daemon, country, outside, .. } = &deployment;
    let (moved, at) = (
        |ip: std::net::Ipv4Addr| Rule::Answers(vec![vec![ip.into()]]),
        |number: usize| mirror(number),
    );
    // The last two share an address with nothing else.
    country.set("*.d5.example", moved(SECOND));
    country.set("*.d6.example", moved(SECOND));
    let _vantage = deployment.join("tehran", "");
    deployment.until_probed(6, 1).await;

    country.set(&at(0), Rule::Reset);
    country.set("*.d1.example", Rule::Reset);
    country.set(&at(2), Rule::Intercepted);
    [country, outside].iter().for_each(|way| way.set(&at(3), Rule::Certificate(-91, -1)));
    country.close(SECOND);
    let expected = [
        "0 replace name",
        "1 replace parent",
        "2 replace name",
        "3 renew_certificate",
        "5 move_address",
        "6 move_address",
    ];
    let mut listed = Vec::new();
    until("every remedy", async || {
        let reply = daemon.get("/api/v1/todo").await;
        let items =
            ["todo", "repairs"].into_iter().flat_map(|list| reply[list].as_array().unwrap());
        listed = items
            .map(|item| {
                Vec::from_iter(
                    ["site", "action", "scope"].iter().filter_map(|key| item[key].as_str()),
                )
                .join(" ")
            })
            .collect();
        listed.len() >= expected.len()
    })
    .await;
    listed.sort();
    assert_eq!(listed, expected);
    assert!(deployment.say(&format!("explain {}", mirror(5))).contains("Move to another address"));
    assert!(deployment.say("log").contains("fails because the certificate has expired"));
    assert_eq!(
        daemon
            .metric(r#"burnwatch_failing_units{fault="address_blocked",pool="news",region="IR"}"#)
            .await,
        Some(2.0)
    );

    [country, outside].iter().for_each(|way| way.set(&at(3), Rule::Allowed));
    until("the repair", async || deployment.unit(3).await["fault"].is_null()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_block_that_lingers_burns_only_the_name_that_set_it_off() {
    let deployment = Deployment::start(4, "").await;
    let _vantage = deployment.join("beijing", "");
    deployment.until_probed(3, 1).await;
    deployment.country.set(&mirror(0), Rule::Lingers(Duration::from_secs(3)));
    until("the burn", async || deployment.unit(0).await["scope"] == "name").await;

    let seen = deployment.country.hellos().len();
    until("the others to be probed again", async || deployment.country.hellos().len() > seen + 30)
        .await;
    let status = deployment.daemon.status().await;
    assert_eq!((&status["totals"]["burns"], &status["causes"]["faults"]), (&json!(1), &json!({})));
}

#[tokio::test(flavor = "multi_thread")]
async fn results_outlast_an_outage_and_a_restart_and_no_name_reaches_the_disk() {
    let mut deployment = Deployment::start(3, "").await;
    let mut vantage = deployment.join("tehran", "");
    deployment.until_probed(2, 1).await;
    deployment.daemon.kill();
    deployment.country.set(&mirror(0), Rule::Reset);
    let failures = || {
        deployment.country.hellos().iter().filter(|(name, _)| name == "harmless.example").count()
    };
    until("the name to fail", async || failures() > 15).await;
    let spooled = vantage.parcels();
    until("those results to reach the disk", async || vantage.parcels() > spooled + 1).await;

    vantage.process = None;
    let on_disk = contents(vantage.folder.path());
    assert!(
        on_disk.contains("results wait on disk")
            && !on_disk.contains("secret")
            && !on_disk.contains(".example")
    );
    let spooled = vantage.folder.path().join("burnwatch-vantage").read_dir().unwrap().flatten();
    assert!(
        spooled
            .map(|file| std::fs::read(file.path()).unwrap())
            .all(|parcel| !parcel.starts_with(&[0x1f, 0x8b, 8]))
    );

    // The block has lifted, so only the waiting results can show it.
    deployment.country.set(&mirror(0), Rule::Allowed);
    deployment.daemon.restart().await;
    vantage.restart();
    until("the backlog", async || {
        deployment.daemon.stored("probe").iter().filter(|probe| probe["ok"] == false).count() >= 5
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_vantage_gets_only_its_share_and_never_a_reserve_and_none_once_revoked() {
    let deployment = Deployment::start(20, "").await;
    deployment
        .daemon
        .post([json!({"type": "adopt", "unit": "spare.example", "probe": false})])
        .await;
    let mut vantage = deployment.join("tehran", "--share 50%");
    vantage.until_logged("has sent its list").await;
    let given = deployment.say("vantage names tehran");
    let own: Vec<_> = (0..20).map(mirror).filter(|name| given.contains(name)).collect();
    assert!((4..17).contains(&own.len()) && !given.contains("spare"), "{given}");
    until("its names", async || own.iter().all(|name| deployment.country.has_seen(name))).await;
    assert!(
        deployment
            .country
            .hellos()
            .iter()
            .all(|(name, _)| own.contains(name) || name == "harmless.example")
    );
    assert!(!deployment.outside.has_seen("spare.example"));

    assert!(
        deployment.say("vantage revoke tehran").contains(&format!("given {} names", own.len()))
    );
    vantage.until_logged("revoked").await;
    std::fs::write(vantage.folder.path().join("log"), "").unwrap();
    vantage.restart();
    vantage.until_logged("revoked").await;
    assert!(!contents(vantage.folder.path()).contains("has sent its list"));
    assert!(deployment.say("vantage list").contains("revoked"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_vantage_that_was_silent_for_long_gets_no_names_until_it_is_renewed() {
    let deployment = Deployment::start(2, "lapse_after: 4s").await;
    let mut vantage = deployment.join("tehran", "");
    vantage.process = None;
    until("it to lapse", async || deployment.say("vantage list").contains("lapsed")).await;
    let seen = deployment.country.hellos().len();
    vantage.restart();
    vantage.until_logged("silent for too long").await;
    assert_eq!(deployment.country.hellos().len(), seen);

    deployment.say("vantage renew tehran");
    vantage.restart();
    deployment.until_probed(1, 1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_vantage_takes_no_other_certificate_and_a_stranger_learns_nothing() {
    let (mut ours, theirs) = (Deployment::start(1, "").await, Deployment::start(1, "").await);
    let door = |deployment: &Deployment| {
        let config = std::fs::read_to_string(deployment.daemon.file("config.yaml")).unwrap();
        config.split("vantages: {listen: '").nth(1).unwrap().split('\'').next().unwrap().to_owned()
    };
    // Tickets now point at another daemon, as if someone had taken the address over.
    let config = std::fs::read_to_string(ours.daemon.file("config.yaml")).unwrap();
    std::fs::write(
        ours.daemon.file("config.yaml"),
        config.replace(&format!("https://{}", door(&ours)), &format!("https://{}", door(&theirs))),
    )
    .unwrap();
    ours.daemon.restart().await;
    ours.join("tehran", "").until_logged("invalid peer certificate").await;

    let stranger = reqwest::Client::builder()
        .no_proxy()
        .tls_danger_accept_invalid_certs(true)
        .build()
        .unwrap();
    for path in ["names", "api/v1/units", "metrics", ""] {
        let reply = stranger.get(format!("https://{}/{path}", door(&ours))).send().await.unwrap();
        assert_eq!((reply.status().as_u16(), reply.text().await.unwrap().as_str()), (404, ""));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_new_name_that_a_resolver_still_denies_is_not_taken_for_blocked() {
    let deployment = Deployment::start(1, "").await;
    deployment.country.set("new.example", Rule::Denied { cached: true });
    deployment.daemon.post([json!({"type": "mint", "unit": "new.example"})]).await;
    deployment.join("tehran", "").until_logged("may still remember").await;
    assert!(deployment.daemon.stored("probe").iter().all(|probe| probe["ok"] == true));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_list_of_many_pages_arrives_whole_and_slips_in_adding_are_refused() {
    let deployment = Deployment::start(1, "").await;
    let proxies = (1..400).map(|number| json!({"type": "adopt", "unit": mirror(number), "probe_by": "tcp", "connect_to": format!("{DEAD}:{}", deployment.bed.port)}));
    deployment.daemon.post(proxies).await;
    deployment.join("tehran", "").until_logged("names=400").await;
    for (flags, complaint) in [
        ("tehran --region IR", "already"),
        ("x --region RU", "no pool is watched in RU"),
        ("x --region IR --pool nws", "no pool"),
        ("x --region IR --share 2", "share"),
    ] {
        let said = stderr(
            deployment.daemon.folder(),
            &format!("vantage add {flags} --url {}", deployment.daemon.url),
        );
        assert!(said.contains(complaint), "{said}");
    }
}
