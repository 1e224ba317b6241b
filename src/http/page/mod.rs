//! The built-in page. It is compiled in, and loads nothing from any other host.

use serde::Serialize;

use super::Statuses;
use super::overview::{Overview, Past};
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

/// A script comes after those that it imports.
pub const FILES: &[File] = &[
    File { path: "/", media_type: "text/html; charset=utf-8", text: INDEX },
    File { path: "/static/style.css", media_type: "text/css; charset=utf-8", text: STYLE },
    File { path: "/static/format.js", media_type: SCRIPT, text: include_str!("format.js") },
    File { path: "/static/dom.js", media_type: SCRIPT, text: include_str!("dom.js") },
    File { path: "/static/chart.js", media_type: SCRIPT, text: include_str!("chart.js") },
    File { path: "/static/data.js", media_type: SCRIPT, text: include_str!("data.js") },
    File { path: "/static/glance.js", media_type: SCRIPT, text: include_str!("glance.js") },
    File { path: "/static/pool.js", media_type: SCRIPT, text: include_str!("pool.js") },
    File { path: "/static/history.js", media_type: SCRIPT, text: include_str!("history.js") },
    File { path: "/static/timeline.js", media_type: SCRIPT, text: include_str!("timeline.js") },
    File { path: "/static/what-if.js", media_type: SCRIPT, text: include_str!("what-if.js") },
    File { path: "/static/app.js", media_type: SCRIPT, text: include_str!("app.js") },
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
        let pasts = statuses.iter().map(|status| Past::of(status, monitor, settings)).collect();
        let plan = |status| {
            let question = monitor.question(status, settings)?;
            (question.burn > Rate::ZERO).then(|| question.plan())
        };
        let pools = Statuses { pools: statuses.to_vec(), ..Statuses::default() };
        Self {
            overview: Overview::new(monitor, pools, pasts).without_units(),
            plans: statuses.iter().map(plan).collect(),
        }
    }
}

/// The page as one file that needs no daemon. It holds no unit's name.
pub fn standalone(monitor: &Monitor, statuses: &[Status], settings: &Settings) -> String {
    // The modules become one, which is why their names do not clash.
    let lines =
        FILES.iter().filter(|file| file.media_type == SCRIPT).flat_map(|file| file.text.lines());
    let script: Vec<_> = lines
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
