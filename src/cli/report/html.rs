//! A report as one file, with no script and nothing to fetch.

use super::chart::chart;
use super::sentences;
use super::tables::{Table, tables};
use crate::monitor::{PeriodReport, PoolReport};
use crate::types::words::whole;

const STYLE: &str = include_str!("style.css");
/// On a screen a table's further rows are folded away, so that a busy month does not bury the next
/// table. In print they never are.
const ROWS_SHOWN: usize = 20;
const FOOTER: &str = "A session counts as kept if its readers had a working name from its start to \
    its end. Made by burnwatch from the operator's own records, probes and counts of visits.";

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", escaped(text))
}

fn paragraphs(lines: &[String]) -> String {
    lines.iter().map(|line| element("p", line)).collect()
}

pub fn page(report: &PeriodReport) -> String {
    let title = escaped(&sentences::title(report));
    let period = element("p", &sentences::period(report));
    let preface = paragraphs(&sentences::preface(report));
    let pools: String = report.pools.iter().map(|own| pool(report, own)).collect();
    let footer = if pools.is_empty() { String::new() } else { element("footer", FOOTER) };
    format!(
        "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width\"><title>{title}</title>\
         <style>{STYLE}</style><header><h1>Reachability</h1>{period}{preface}</header>{pools}\
         {footer}</html>\n"
    )
}

fn pool(report: &PeriodReport, pool: &PoolReport) -> String {
    let summary = paragraphs(&sentences::summary(report, pool));
    let tables: String = tables(report, pool).iter().map(table).collect();
    let chart = chart(pool).unwrap_or_default();
    format!(
        "<section>{}{summary}{chart}{tables}</section>\n",
        element("h2", &sentences::heading(pool))
    )
}

fn table(Table { title, rows }: &Table) -> String {
    let Some((titles, rows)) = rows.split_first() else { return String::new() };
    let body = |rows: &[Vec<String>]| String::from_iter(rows.iter().map(|cells| row("td", cells)));
    let (shown, rest) = rows.split_at(rows.len().min(ROWS_SHOWN));
    let (folded, switch) = match rest.len() as u64 {
        0 => Default::default(),
        more => (
            format!("<tbody class=\"folded\">{}</tbody>", body(rest)),
            format!("<label><input type=\"checkbox\"> Show {} more</label>", whole(more)),
        ),
    };
    format!(
        "{}<div class=\"scrolls\"><table><thead>{}</thead><tbody>{}</tbody>{folded}</table>{switch}</div>",
        element("h3", title),
        row("th", titles),
        body(shown)
    )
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
            let html = table(&Table { title: "Blocks", rows });
            assert_eq!(html.matches("<td>").count(), length);
            assert_eq!(
                html.split_once("> Show ").and_then(|(_, text)| text.split('<').next()),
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
