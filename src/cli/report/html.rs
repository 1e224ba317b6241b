//! A report as one file, with no script and nothing to fetch.

use super::chart::chart;
use super::sections::{self, Section};
use crate::monitor::{PeriodReport, PoolReport};
use crate::types::words::whole;

const STYLE: &str = include_str!("style.css");
/// A table's further rows are folded away, so that a busy month does not bury the next table.
const ROWS_SHOWN: usize = 20;

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", escaped(text))
}

pub fn page(report: &PeriodReport) -> String {
    let title = escaped(&sections::title(report));
    let period = element("p", &sections::period(report));
    let pools: String = report.pools.iter().map(pool).collect();
    format!(
        "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width\"><title>{title}</title>\
         <style>{STYLE}</style><header><h1>Reachability</h1>{period}</header>{pools}\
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
    let Some((titles, rows)) = rows.split_first() else { return String::new() };
    let part = |rows: &[Vec<String>]| {
        let body: String = rows.iter().map(|cells| row("td", cells)).collect();
        format!("<div class=\"scrolls\"><table>{}{body}</table></div>", row("th", titles))
    };
    let table = match rows.split_at_checked(ROWS_SHOWN) {
        Some((shown, rest @ [_, ..])) => format!(
            "{}<details><summary>{} more</summary>{}</details>",
            part(shown),
            whole(rest.len() as u64),
            part(rest)
        ),
        _ => part(rows),
    };
    element("h3", title) + &table
}

fn row(tag: &str, cells: &[String]) -> String {
    let cells: String =
        cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", unbroken_words(cell))).collect();
    format!("<tr>{cells}</tr>\n")
}

/// On a narrow screen a cell may wrap at its spaces, but not at the hyphens of a date or a name.
fn unbroken_words(text: &str) -> String {
    let markup =
        |word: &str| if word.contains('-') { element("span", word) } else { escaped(word) };
    text.split(' ').map(markup).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_table_is_folded_and_loses_no_row() {
        for (length, fold) in [(20, None), (23, Some("3 more")), (1_133, Some("1,113 more"))] {
            let rows = (0..=length).map(|number| vec![number.to_string()]).collect();
            let html = table(&Section { title: "Blocks", rows });
            assert_eq!(html.matches("<td>").count(), length);
            assert_eq!(
                html.split("summary>").nth(1).and_then(|text| text.strip_suffix("</")),
                fold
            );
        }
    }

    #[test]
    fn a_cell_keeps_dates_and_names_whole_and_markup_as_text() {
        assert_eq!(unbroken_words("2026-01-31 12:30"), "<span>2026-01-31</span> 12:30");
        assert_eq!(unbroken_words("<b> <a-b>"), "&lt;b&gt; <span>&lt;a-b&gt;</span>");
    }
}
