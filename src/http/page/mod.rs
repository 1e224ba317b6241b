//! The built-in page. It is compiled in, and loads nothing from any other host.

use serde::Serialize;

use crate::model::plan::Plan;
use crate::monitor::{Point, Status};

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
    File { path: "/static/views.js", media_type: SCRIPT, text: include_str!("views.js") },
    File { path: "/static/app.js", media_type: SCRIPT, text: include_str!("app.js") },
];

/// What the page shows of one pool and region.
#[derive(Serialize)]
pub struct View {
    pub status: Status,
    pub points: Vec<Point>,
    pub plan: Option<Plan>,
}

/// The page as one file that needs no daemon. It holds no unit's name.
pub fn standalone(views: &[View]) -> String {
    // The modules become one, which is why their names do not clash.
    let lines =
        FILES.iter().filter(|file| file.media_type == SCRIPT).flat_map(|file| file.text.lines());
    let script: Vec<_> = lines
        .filter(|line| !line.starts_with("import "))
        .map(|line| line.strip_prefix("export ").unwrap_or(line))
        .collect();
    let data = serde_json::to_string(views).unwrap_or_default().replace('<', "\\u003c");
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
