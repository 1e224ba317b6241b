//! The built-in page. It is compiled in, and loads nothing from any other host.

use serde::Serialize;

use super::overview::{Overview, Past};
use crate::api::Statuses;
use crate::model::plan::Plan;
use crate::monitor::settings::Settings;
use crate::monitor::{Monitor, Status};
use crate::types::rate::Rate;

pub struct File {
    pub path: &'static str,
    pub media_type: &'static str,
    pub text: &'static str,
}

const SCRIPT: &str = "text/javascript; charset=utf-8";
const INDEX: &str = include_str!("index.html");
const STYLE: &str = include_str!("style.css");

/// The script that changes things at the daemon. The standalone page is made without it.
const ACTIONS: &str = "/static/actions.js";

macro_rules! script {
    ($name:literal) => {
        File { path: concat!("/static/", $name), media_type: SCRIPT, text: include_str!($name) }
    };
}

/// A script comes after those that it imports.
pub const FILES: &[File] = &[
    File { path: "/", media_type: "text/html; charset=utf-8", text: INDEX },
    File { path: "/static/style.css", media_type: "text/css; charset=utf-8", text: STYLE },
    script!("format.js"),
    script!("dom.js"),
    script!("chart.js"),
    script!("data.js"),
    script!("period.js"),
    script!("glance.js"),
    script!("tasks.js"),
    script!("pool.js"),
    script!("watchers.js"),
    script!("history.js"),
    script!("timeline.js"),
    script!("levers.js"),
    script!("what-if.js"),
    script!("trouble.js"),
    script!("actions.js"),
    script!("app.js"),
];

/// What the page would otherwise ask a daemon for.
#[derive(Serialize)]
struct Recording {
    overview: Overview,
    /// One for each status.
    plans: Vec<Option<Plan>>,
}

impl Recording {
    fn new(monitor: &Monitor, statuses: &[Status], settings: &Settings) -> Self {
        let past = |status| Past::of(status, monitor, settings, Vec::new());
        let now = statuses.iter().map(|status| status.time).max().unwrap_or_default();
        let plan = |status| {
            let question = monitor.question(status, settings)?;
            (question.burn > Rate::ZERO).then(|| question.plan())
        };
        let pools = Statuses { pools: statuses.to_vec(), ..Statuses::default() };
        Self {
            overview: Overview::new(monitor, now, pools, statuses.iter().map(past).collect())
                .without_units(),
            plans: statuses.iter().map(plan).collect(),
        }
    }
}

/// The page as one file that needs no daemon. It holds no unit's name.
pub fn standalone(monitor: &Monitor, statuses: &[Status], settings: &Settings) -> String {
    // The modules become one, which is why their names do not clash.
    let modules = FILES.iter().filter(|file| file.media_type == SCRIPT && file.path != ACTIONS);
    let script: Vec<_> = modules
        .flat_map(|file| file.text.lines())
        .filter(|line| !line.starts_with("import "))
        .map(|line| line.strip_prefix("export ").unwrap_or(line))
        .collect();
    let recording = Recording::new(monitor, statuses, settings);
    let data = serde_json::to_string(&recording).unwrap_or_default().replace('<', "\\u003c");
    let scripts = format!(
        r#"<script type="application/json" id="recorded">{data}</script><script type="module">{}</script>"#,
        script.join("\n")
    );
    INDEX
        .replace(
            r#"<link rel="stylesheet" href="static/style.css">"#,
            &format!("<style>{STYLE}</style>"),
        )
        .replace(r#"<script type="module" src="static/app.js"></script>"#, &scripts)
}
