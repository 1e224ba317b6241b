//! Events from CSV, as spreadsheets save it.

use csv::{ReaderBuilder, StringRecord};

use super::fields::{Defaults, Field, Fields, Value};
use super::{BadEvent, Batch, Problem};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How far down a title and notes may push the header.
const MAX_TITLE_LINES: usize = 50;
/// As many as a spreadsheet can have.
const MAX_COLUMNS: usize = 16_384;
/// Other names that tables give to our columns.
const ALIASES: [(&str, Field); 10] = [
    ("event", Field::Type),
    ("timestamp", Field::Time),
    ("date", Field::Time),
    ("datetime", Field::Time),
    ("ts", Field::Time),
    ("host", Field::Unit),
    ("domain", Field::Unit),
    ("url", Field::Unit),
    ("country", Field::Region),
    ("success", Field::Ok),
];

struct Header {
    /// Where it starts, in bytes and in lines.
    offset: usize,
    line: usize,
    delimiter: u8,
}

pub fn has_header(text: &str) -> bool {
    !text.trim_start().starts_with(['{', '[']) && find_header(text).is_some()
}

fn find_header(text: &str) -> Option<Header> {
    let mut offset = 0;
    for (index, line) in text.split_inclusive('\n').take(MAX_TITLE_LINES).enumerate() {
        let line_start = line.split('\r').next().unwrap_or(line);
        for delimiter in DELIMITERS {
            let known: Vec<_> = line_start
                .split(char::from(delimiter))
                .take(MAX_COLUMNS)
                .filter_map(|cell| alias(cell).or_else(|| Field::spelt(bare(cell))))
                .collect();
            if known.len() > 1 && known.iter().any(|field| matches!(field, Field::Type | Field::Ok))
            {
                return Some(Header { offset, line: index + 1, delimiter });
            }
        }
        offset += line.len();
    }
    None
}

fn bare(cell: &str) -> &str {
    cell.trim().trim_matches('"').trim()
}

fn alias(cell: &str) -> Option<Field> {
    let cell = bare(cell);
    ALIASES.iter().find(|(alias, _)| alias.eq_ignore_ascii_case(cell)).map(|&(_, field)| field)
}

/// Reads every row of the table in `text`, or none.
pub fn parse_table(text: &str, defaults: &Defaults) -> Result<Batch, BadEvent> {
    let no_header = "no header row: it needs `time`, `unit`, and `type` (or `event`) or `ok`";
    let header =
        find_header(text).ok_or(BadEvent { line: 1, problem: Problem::general(no_header) })?;
    // A table of probes often has no vantage column, because it has only one.
    let defaults =
        Defaults { vantage: defaults.vantage.clone().or("csv".parse().ok()), ..defaults.clone() };
    let body = &text.as_bytes()[header.offset..];
    let mut reader = ReaderBuilder::new()
        .delimiter(header.delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(body);

    let mut batch = Batch::default();
    let mut titles: Option<(StringRecord, Vec<Option<Field>>)> = None;
    let (mut line, mut counted) = (header.line, 0);
    for record in reader.records() {
        let record = record.map_err(|error| BadEvent { line, problem: Problem::general(error) })?;
        // A record's position is where the one before it ended, ahead of any empty lines.
        let after_last = record.position().map_or(counted, |position| position.byte() as usize);
        let start = after_last
            + body[after_last..].iter().take_while(|byte| b"\r\n".contains(byte)).count();
        line += memchr::memchr_iter(b'\n', &body[counted..start]).count();
        counted = start;
        let blame = |problem| BadEvent { line, problem };
        match &titles {
            None => titles = Some((record.clone(), columns(&record).map_err(blame)?)),
            Some((titles, _)) if titles.iter().map(bare).eq(record.iter().map(bare)) => {}
            Some(_)
                if record.iter().all(|cell| bare(cell).is_empty())
                    || record[0].trim_start().starts_with('#') => {}
            Some((_, columns)) => {
                let mut fields = row(&record, columns).map_err(blame)?;
                if fields.translate_table_words() {
                    batch.push(fields.event(&defaults).map_err(blame)?, line);
                }
            }
        }
    }
    Ok(batch)
}

fn columns(titles: &StringRecord) -> Result<Vec<Option<Field>>, Problem> {
    if titles.len() > MAX_COLUMNS {
        return Err(Problem::general(format!("the header has more than {MAX_COLUMNS} columns")));
    }
    titles
        .iter()
        .map(|title| {
            alias(title).map_or_else(|| Field::named(bare(title)), |field| Ok(Some(field)))
        })
        .collect()
}

fn row<'a>(record: &'a StringRecord, columns: &[Option<Field>]) -> Result<Fields<'a>, Problem> {
    if record.iter().skip(columns.len()).any(|cell| !bare(cell).is_empty()) {
        return Err(Problem::general(
            "the row has more cells than the header: quote cells that hold the delimiter",
        ));
    }
    let mut fields = Fields::default();
    for (cell, column) in record.iter().map(bare).zip(columns) {
        if let Some(field) = column.filter(|_| !cell.is_empty()) {
            fields.set(field, Value::Text(cell.into()))?;
        }
    }
    Ok(fields)
}
