//! Events from CSV, as spreadsheets save it.

use std::str::FromStr;

use csv::{Reader, ReaderBuilder, StringRecord};

use super::fields::{Defaults, Field, Fields, Recent, Value};
use super::formats::PassedOver;
use super::{BadEvent, Batch, Event, Problem};
use crate::types::time::{Span, Time};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How far down a title and notes may push the header.
const MAX_TITLE_LINES: usize = 50;
/// As many as a spreadsheet can have.
const MAX_COLUMNS: usize = 16_384;
/// A spreadsheet's number for any day is less than this when it is read as Unix seconds.
const LAST_DAY_NUMBER: Span = Span::days(1);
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

/// What a table does not say about itself.
#[derive(Debug, Clone, Default)]
pub struct Layout {
    /// In place of a header.
    pub columns: Option<Columns>,
    /// The type of every row that has none.
    pub event_type: Option<String>,
}

/// The field that each column holds, if any.
#[derive(Debug, Clone)]
pub struct Columns(Vec<Option<Field>>);

impl FromStr for Columns {
    type Err = String;

    /// Takes `unit=2,time=6`, or the same as `-,unit,-,-,-,time`.
    fn from_str(text: &str) -> Result<Self, String> {
        let mut columns = Vec::new();
        for (index, item) in text.split(',').enumerate() {
            let (name, place) = match item.split_once('=') {
                None if ["", "-", "_"].contains(&item.trim()) => continue,
                None => (item, Some(index + 1)),
                Some((name, number)) => (name, number.trim().parse().ok()),
            };
            let place = (place.filter(|place| (1..=MAX_COLUMNS).contains(place)))
                .ok_or("columns are numbered from 1, as in unit=2,time=6")?;
            let field = alias(name).or_else(|| Field::spelt(bare(name)));
            columns.resize(columns.len().max(place), None);
            columns[place - 1] = Some(field.ok_or(format!("`{name}` is not a field of an event"))?);
        }
        if columns.is_empty() { Err("it names no field".to_owned()) } else { Ok(Self(columns)) }
    }
}

struct Header {
    /// Where it starts, in bytes and in lines.
    offset: usize,
    line: usize,
    delimiter: u8,
}

pub fn has_header(text: &str) -> bool {
    !text.trim_start().starts_with(['{', '[']) && find_header(text, &Layout::default()).is_some()
}

fn find_header(text: &str, layout: &Layout) -> Option<Header> {
    if let Some(Columns(columns)) = &layout.columns {
        let full_rows = |&delimiter: &u8| {
            let rows = reader(text.as_bytes(), delimiter).into_records().take(MAX_TITLE_LINES);
            rows.flatten().filter(|row| row.len() >= columns.len().max(2)).count()
        };
        let delimiter = DELIMITERS.into_iter().rev().max_by_key(full_rows)?;
        return Some(Header { offset: 0, line: 1, delimiter });
    }
    let mut offset = 0;
    for (index, line) in text.split_inclusive('\n').take(MAX_TITLE_LINES).enumerate() {
        let line_start = line.split('\r').next().unwrap_or(line);
        for delimiter in DELIMITERS {
            let known: Vec<_> = line_start
                .split(char::from(delimiter))
                .take(MAX_COLUMNS)
                .filter_map(|cell| alias(cell).or_else(|| Field::spelt(bare(cell))))
                .collect();
            let is_typed = known.iter().any(|field| matches!(field, Field::Type | Field::Ok));
            if known.len() > 1 && is_typed
                || layout.event_type.is_some() && known.contains(&Field::Unit)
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

fn reader(body: &[u8], delimiter: u8) -> Reader<&[u8]> {
    ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(body)
}

impl Layout {
    /// Reads the table in `text`. With `columns` it is somebody else's, and rows that are plainly not
    /// about a unit are passed over.
    pub fn parse(&self, text: &str, defaults: &Defaults) -> Result<(Batch, PassedOver), BadEvent> {
        let no_header = "no header row: it needs `time`, `unit`, and `type` (or `event`) or `ok`";
        let header = find_header(text, self)
            .ok_or(BadEvent { line: 1, problem: Problem::general(no_header) })?;
        // A table of probes often has no vantage column, because it has only one.
        let defaults = Defaults {
            vantage: defaults.vantage.clone().or("csv".parse().ok()),
            ..defaults.clone()
        };
        let body = &text.as_bytes()[header.offset..];

        let (mut batch, mut passed_over) = (Batch::default(), PassedOver::default());
        let mut titles =
            self.columns.clone().map(|Columns(columns)| (StringRecord::new(), columns));
        let mut recent = Recent::default();
        let (mut line, mut counted) = (header.line, 0);
        for record in reader(body, header.delimiter).records() {
            let mut record =
                record.map_err(|error| BadEvent { line, problem: Problem::general(error) })?;
            // A record's position is where the one before it ended, ahead of any empty lines.
            let after_last = record.position().map_or(counted, |position| position.byte() as usize);
            let start = after_last
                + body[after_last..].iter().take_while(|byte| b"\r\n".contains(byte)).count();
            line += memchr::memchr_iter(b'\n', &body[counted..start]).count();
            counted = start;
            let blame = |problem| BadEvent { line, problem };
            let Some((titles, columns)) = &titles else {
                titles = Some((record.clone(), columns(&record).map_err(blame)?));
                continue;
            };
            if titles.iter().map(bare).eq(record.iter().map(bare))
                || record.iter().all(|cell| bare(cell).is_empty())
                || record[0].trim_start().starts_with('#')
            {
                continue;
            }
            if self.columns.is_some() {
                if let Some(cause) = why_no_event(&record, columns, batch.events.is_empty()) {
                    passed_over.add(format_args!("line {line}: {cause}"));
                    continue;
                }
                record.truncate(columns.len());
            }
            let fields = row(&record, columns).map_err(blame)?;
            if let Some(event) = self.event(fields, &defaults, &mut recent).map_err(blame)? {
                batch.push(event, line);
            }
        }
        Ok((batch, passed_over))
    }

    /// The event that one row stands for, if any.
    fn event<'a>(
        &'a self,
        mut fields: Fields<'a>,
        defaults: &Defaults,
        recent: &mut Recent,
    ) -> Result<Option<Event>, Problem> {
        if let Some(event_type) = &self.event_type {
            // It is refused only where the row has a type of its own.
            _ = fields.set(Field::Type, Value::Text(event_type.into()));
        }
        if !fields.translate_table_words() {
            return Ok(None);
        }
        let event = fields.event(defaults, recent)?;
        if self.columns.is_some() && event.timed && event.time < Time::EPOCH + LAST_DAY_NUMBER {
            let cause = "looks like a spreadsheet's day number: write the date as 2026-01-31";
            return Err(Problem::new("time", cause));
        }
        Ok(Some(event))
    }
}

fn why_no_event(
    record: &StringRecord,
    columns: &[Option<Field>],
    is_at_top: bool,
) -> Option<&'static str> {
    let unit = columns.iter().position(|column| *column == Some(Field::Unit));
    let unit = unit.map(|place| bare(record.get(place).unwrap_or_default()));
    if is_at_top
        && (record.len() < columns.len() || unit.is_some_and(|unit| !unit.contains(['.', ':'])))
    {
        return Some("it is a title or a header");
    }
    (unit == Some("")).then_some("it has no unit")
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
