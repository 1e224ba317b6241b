//! A report as one file, with no script and nothing to fetch.

use super::chart::chart;
use super::sections::{self, Section};
use crate::monitor::{PeriodReport, PoolReport};

const STYLE: &str = include_str!("style.css");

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
        "{}<div class=\"scrolls\"><table>{}</table></div>",
        element("h3", title),
        rows.iter().enumerate().map(row).collect::<String>()
    )
}
