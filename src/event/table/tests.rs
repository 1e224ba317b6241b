use super::*;
use crate::types::time::Time;

const NOW: Time = Time::from_millis(1_800_000_000_000);

/// A sheet's burns as "unit time", and how many rows were passed over.
fn burns(columns: &str, text: &str) -> Result<(String, usize), String> {
    let columns = (!columns.is_empty()).then(|| columns.parse().unwrap());
    let layout = Layout { columns, event_type: Some("burn".to_owned()) };
    let defaults = Defaults { arrival: Some(NOW), ..Defaults::default() };
    let (batch, passed_over) = layout.parse(text, &defaults).map_err(|bad| bad.to_string())?;
    let brief = |event: &Event| format!("{} {:.10}", event.unit().unwrap().reveal(), event.time);
    Ok((listed(batch.events.iter().map(brief)), passed_over.count()))
}

/// The times in a table of events with these cells in its time column.
fn times(cells: &[&str]) -> Result<String, String> {
    let rows: String = cells.iter().map(|cell| format!("{cell};burn;a.example\n")).collect();
    let batch = Batch::parse(&format!("time;event;unit\n{rows}"), &Defaults::default());
    let events = batch.map_err(|bad| bad.to_string())?.events;
    Ok(listed(events.iter().map(|event| format!("{:.16}", event.time))))
}

#[test]
fn a_row_with_no_time_in_its_column_is_no_event() {
    let sheet = "a.example,2026-02-01,2026-02-05\nb.example,2026-02-02,\nc.example,2026-02-03,N/A\n\
                 d.example,2026-02-04\n";
    let expected = |rows| Ok(("a.example 2026-02-05".to_owned(), rows));
    assert_eq!(burns("unit=1,time=3", sheet), expected(3));
    assert_eq!(burns("unit=name,time=lost", &format!("name,made,lost\n{sheet}")), expected(3));
    assert_eq!(burns("", &format!("domain,made,date\n{sheet}")), expected(3));
}

#[test]
fn columns_are_found_by_their_titles_however_those_are_written() {
    for sheet in [
        "Our mirrors\r\n\r\nBlocked  On;Date;Зеркало\r\n2026-02-05;2020-01-01;a.example\r\n",
        "\"blocked\non\",\"a, b\",ЗЕРКАЛО\n2026-02-05,,a.example,note\n",
    ] {
        for columns in ["unit=зеркало,time=blocked on", "domain=3, time=\"Blocked on\""] {
            assert_eq!(
                burns(columns, sheet),
                Ok(("a.example 2026-02-05".to_owned(), 0)),
                "{sheet}"
            );
        }
    }
    let refusal = |sheet| burns("unit=name,time=lost", sheet).unwrap_err();
    assert!(refusal("name,made\nsecret.example,1").ends_with("it needs `name`, `lost`"));
    assert!(refusal("name,lost,lost\n").contains("several columns have its title"));
}

#[test]
fn numbers_are_days_if_all_can_be_and_a_stray_one_among_days_is_refused() {
    assert_eq!(
        times(&["46054.25", "46055,5", "46056", "2026-02-04", "1770249600"]).unwrap(),
        "2026-02-01T06:00, 2026-02-02T12:00, 2026-02-03T00:00, 2026-02-04T00:00, 2026-02-05T00:00"
    );
    assert_eq!(times(&["46054", "90000"]).unwrap(), "1970-01-01T12:47, 1970-01-02T01:00");
    assert!(times(&["46054", "46055", "0"]).unwrap_err().starts_with("line 4: field `time`"));
}

#[test]
fn one_date_can_settle_the_order_of_all() {
    for cells in [
        ["03.02.2026 09:30", "14.02.2026"],
        ["2/3/2026 9:30 AM", "2/14/2026"],
        ["2/3/26 9:30", "2/14/26"],
        ["03-02-2026, 13:00:00 +03:30", "14-02-2026"],
        ["3 Feb 2026 09:30", "February 14, 2026"],
        ["03-Feb-26 09:30", "2026.02.14"],
    ] {
        assert_eq!(times(&cells).unwrap(), "2026-02-03T09:30, 2026-02-14T00:00", "{cells:?}");
    }
}

#[test]
fn an_order_that_the_table_leaves_open_is_not_guessed() {
    for cells in [
        ["03.02.2026", "04.02.2026"],
        ["14/02/2026", "02/14/2026"],
        ["14.02.26", "15.02.26"],
        ["03/02/2026", "14 Feb 2026"],
    ] {
        assert!(times(&cells).unwrap_err().contains("order of day and month"), "{cells:?}");
    }
    assert!(times(&["14.02.2026", "31.02.2026"]).unwrap_err().starts_with("line 3"));
}

#[test]
fn another_columns_dates_can_settle_the_order() {
    let sheet = "name,made,lost,version\na.example,30/01/2026,03/02/2026,1.13.20\n";
    assert_eq!(burns("unit=name,time=lost", sheet), Ok(("a.example 2026-02-03".to_owned(), 0)));
    let written_otherwise = "name,made,lost\na.example,01/13/2026,05.02.2026\n";
    assert!(burns("unit=name,time=lost", written_otherwise).unwrap_err().contains("ambiguous"));
}

#[test]
fn a_sheets_rows_are_read_or_counted_and_a_link_is_its_server() {
    let sheet = "#,name,lost\n#1,a.example,2026-02-05\n#2,tbd,2026-02-05\n#3,b.example,no\n,Total,2\n\
                 #4,https://t.me/proxy?server=c.example&port=443&secret=ee00,2026-02-06\n";
    assert_eq!(
        burns("unit=name,time=lost", sheet),
        Ok(("a.example 2026-02-05, c.example:443 2026-02-06".to_owned(), 3))
    );
}

#[test]
fn a_quote_that_is_never_closed_does_not_swallow_the_rows_after_it() {
    let sheet =
        |note| format!("name,lost,note\na.example,2026-02-05,{note}\nb.example,2026-02-06,\n");
    let refusal = burns("unit=name,time=lost", &sheet("\"oops")).unwrap_err();
    assert_eq!(refusal, "line 2: a quote is never closed");
    assert!(burns("unit=name,time=lost", &sheet("\"two\nlines\"")).is_ok());
}

#[test]
fn a_failed_formula_is_not_taken_for_a_comment() {
    assert!(times(&["# a note", "#VALUE!"]).unwrap_err().starts_with("line 3: field `time`"));
}
