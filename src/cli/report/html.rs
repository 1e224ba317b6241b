//! A report as one file, with no script and nothing to fetch.

use super::sections::{self, Section};
use crate::monitor::{PeriodReport, Point, PoolReport};
use crate::types::words::ratio;

const STYLE: &str = include_str!("style.css");
/// The chart's plotting area, and the room around it for labels.
const SIZE: [f64; 2] = [640.0, 180.0];
const MARGIN: f64 = 48.0;

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", escaped(text))
}

pub fn page(report: &PeriodReport) -> String {
    let title = escaped(&sections::title(report));
    let pools: String = report.pools.iter().map(pool).collect();
    format!(
        "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width\"><title>{title}</title>\
         <style>{STYLE}</style><h1>{title}</h1>{pools}\
         <footer>A session counts as kept if its readers had a working name from its start to its \
         end. Made by burnwatch from the operator's own records and probes.</footer></html>\n"
    )
}

fn pool(pool: &PoolReport) -> String {
    let summary: String = sections::summary(pool).iter().map(|line| element("p", line)).collect();
    let tables: String = sections::tables(pool).iter().map(table).collect();
    let chart = chart(&pool.points).unwrap_or_default();
    format!(
        "<section>{}{summary}{chart}{tables}</section>\n",
        element("h2", &sections::heading(pool))
    )
}

fn table(Section { title, rows }: &Section) -> String {
    let row = |(number, cells): (usize, &Vec<String>)| {
        let cells: String =
            cells.iter().map(|cell| element(if number == 0 { "th" } else { "td" }, cell)).collect();
        format!("<tr>{cells}</tr>\n")
    };
    format!(
        "{}<table>{}</table>",
        element("h3", title),
        rows.iter().enumerate().map(row).collect::<String>()
    )
}

/// β and β* on one scale, which is cut at twice the frontier so that a spike does not flatten them.
fn chart(points: &[Point]) -> Option<String> {
    let (start, end) = (points.first()?.time, points.last()?.time);
    let beta = |point: &Point| point.beta.map(|beta| beta.estimate);
    let frontier = points.iter().filter_map(|point| point.beta_star).reduce(f64::max)?;
    let top = points.iter().filter_map(beta).fold(frontier, f64::max).min(2.0 * frontier) * 1.1;
    let [width, height] = SIZE;
    let line = |class: &str, read: &dyn Fn(&Point) -> Option<f64>| {
        let place = |point: &Point| {
            let (x, y) = ((point.time - start) / (end - start), 1.0 - read(point)?.min(top) / top);
            Some(format!("{:.1},{:.1} ", x * width, y * height))
        };
        format!(
            r#"<polyline class="{class}" points="{}"/>"#,
            points.iter().filter_map(place).collect::<String>()
        )
    };
    let label = |x: f64, y: f64, anchor: &str, text: String| {
        format!(r#"<text x="{x}" y="{y}" text-anchor="{anchor}">{text}</text>"#)
    };
    let drawing = [
        format!(r#"<path d="M0 0V{height}H{width}"/>"#),
        line("frontier", &|point| point.beta_star),
        line("beta", &beta),
        label(-6.0, 5.0, "end", ratio(top)),
        label(-6.0, height, "end", "0".to_owned()),
        label(0.0, height + 18.0, "start", sections::minute(start)),
        label(width, height + 18.0, "end", sections::minute(end)),
    ];
    Some(format!(
        r#"<figure><svg role="img" aria-label="β against β*" viewBox="-{MARGIN} -10 {} {}">{}</svg><figcaption>Solid: β, the rate of blocks over the rate at which names can be made. Dashed: β*, the most that meets the target.</figcaption></figure>"#,
        width + MARGIN + 4.0,
        height + 36.0,
        drawing.concat()
    ))
}
