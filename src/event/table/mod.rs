//! Events from CSV, as spreadsheets save it.

mod columns;
mod dates;

use std::borrow::Cow;
use std::cell::LazyCell;

use csv::{Reader, ReaderBuilder, StringRecord};

pub use self::columns::Columns;
use self::columns::{MAX_COLUMNS, Meanings};
use self::dates::Dates;
use super::fields::{Defaults, Field, Fields, Recent, Value};
use super::formats::{PassedOver, inventory};
use super::{BadEvent, Batch, Event, Problem};
use crate::types::words::listed;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How far down a title and notes may push the header.
const MAX_TITLE_LINES: usize = 50;
const TIMES: [Field; 3] = [Field::Time, Field::Since, Field::CertificateExpires];
/// What people and programs put in a cell that has no time.
const NO_TIME: [&str; 13] =
    ["", "-", "–", "—", "n/a", "#n/a", "na", "null", "none", "nat", "no", "not yet", "false"];
/// What a spreadsheet shows for a formula that fails. A row that starts with one is no comment.
const FORMULA_ERRORS: [&str; 8] =
    ["#DIV/0!", "#ERROR!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];

/// What a table does not say about itself.
#[derive(Debug, Clone, Default)]
pub struct Layout {
    /// In place of the meanings of its own header.
    pub columns: Option<Columns>,
    /// The type of every row that has none.
    pub event_type: Option<String>,
}

/// A text from a table's header on, or from its start if it has none.
struct Table<'a> {
    body: &'a [u8],
    first_line: usize,
    delimiter: u8,
}

impl Table<'_> {
    /// Each row, with its line.
    fn rows(&self) -> impl Iterator<Item = Result<(usize, StringRecord), BadEvent>> {
        let (mut line, mut counted) = (self.first_line, 0);
        reader(self.body, self.delimiter).into_records().map(move |record| {
            let record =
                record.map_err(|error| BadEvent { line, problem: Problem::general(error) })?;
            // A record's position is where the one before it ended, ahead of any empty lines.
            let after_last = record.position().map_or(counted, |position| position.byte() as usize);
            let gap = self.body[after_last..].iter().take_while(|byte| b"\r\n".contains(byte));
            let start = after_last + gap.count();
            line += memchr::memchr_iter(b'\n', &self.body[counted..start]).count();
            counted = start;
            // A cell whose quote is never closed takes in all the rows after it.
            let last = record.iter().next_back().unwrap_or_default();
            if last.trim_end().contains('\n') && self.body.ends_with(last.as_bytes()) {
                return Err(BadEvent {
                    line,
                    problem: Problem::general("a quote is never closed"),
                });
            }
            Ok((line, record))
        })
    }

    fn dates(&self, meanings: &Meanings) -> Dates {
        let (mut dates, mut all) = (Dates::default(), Dates::default());
        let rows = || self.rows().flatten().map(|(_, row)| row).filter(|row| !says_nothing(row));
        for record in rows() {
            let cells = cells(&record, meanings).filter(|(field, cell)| needs_table(*field, cell));
            cells.for_each(|(_, cell)| dates.learn(cell));
        }
        for record in rows() {
            let alike = record.iter().map(bare).filter(|cell| dates.is_written_alike(cell));
            alike.for_each(|cell| all.learn(cell));
        }
        dates.narrowed_by(&all)
    }
}

pub fn has_header(text: &str) -> bool {
    !text.trim_start().starts_with(['{', '[']) && Layout::default().find_table(text).is_some()
}

fn bare(cell: &str) -> &str {
    cell.trim().trim_matches('"').trim()
}

fn reader(body: &[u8], delimiter: u8) -> Reader<&[u8]> {
    ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(body)
}

impl Layout {
    /// Reads the table in `text`. With `columns` or `event_type` it is somebody else's, and rows that are
    /// plainly no event are passed over.
    pub fn parse(&self, text: &str, defaults: &Defaults) -> Result<(Batch, PassedOver), BadEvent> {
        let table = self.find_table(text).ok_or_else(|| self.no_header())?;
        // A table of probes often has no vantage column, because it has only one.
        let defaults = Defaults {
            vantage: defaults.vantage.clone().or("csv".parse().ok()),
            ..defaults.clone()
        };
        let mut rows = table.rows();
        let header = if self.numbered().is_some() { None } else { rows.next().transpose()? };
        let header = header.map(|(_, header)| header).unwrap_or_default();
        let meanings = match &self.columns {
            Some(columns) => columns.meanings(&header),
            None => columns::own_meanings(&header),
        };
        let meanings = meanings.map_err(|problem| BadEvent { line: table.first_line, problem })?;
        let dates = LazyCell::new(|| table.dates(&meanings));

        let (mut batch, mut passed_over) = (Batch::default(), PassedOver::default());
        let mut recent = Recent::default();
        for row in rows {
            let (line, record) = row?;
            let blame = |problem| BadEvent { line, problem };
            if says_nothing(&record) || header.iter().map(bare).eq(record.iter().map(bare)) {
                continue;
            }
            let may_be_title = header.is_empty() && batch.events.is_empty();
            if let Some(cause) = self.why_no_event(&record, &meanings, may_be_title, &defaults) {
                passed_over.add(format_args!("line {line}: {cause}"));
                continue;
            }
            let fields = self.fields(&record, &meanings, || &dates).map_err(blame)?;
            if let Some(event) = self.event(fields, &defaults, &mut recent).map_err(blame)? {
                batch.push(event, line);
            }
        }
        Ok((batch, passed_over))
    }

    /// Its columns, if all are given by number, so that it needs no header.
    fn numbered(&self) -> Option<&Columns> {
        self.columns.as_ref().filter(|columns| columns.titles().next().is_none())
    }

    fn find_table<'a>(&self, text: &'a str) -> Option<Table<'a>> {
        let body = text.as_bytes();
        if let Some(columns) = self.numbered() {
            let width = columns.meanings(&StringRecord::new()).map_or(0, |meanings| meanings.len());
            let full_rows = |&delimiter: &u8| {
                let rows = reader(body, delimiter).into_records().take(MAX_TITLE_LINES);
                rows.flatten().filter(|row| row.len() >= width.max(2)).count()
            };
            let delimiter = DELIMITERS.into_iter().rev().max_by_key(full_rows)?;
            return Some(Table { body, first_line: 1, delimiter });
        }
        let mut offset = 0;
        for (line, first_line) in text.split_inclusive('\n').take(MAX_TITLE_LINES).zip(1..) {
            let tables =
                DELIMITERS.map(|delimiter| Table { body: &body[offset..], first_line, delimiter });
            if let Some(table) = tables.into_iter().find(|table| self.is_header(line, table)) {
                return Some(table);
            }
            offset += line.len();
        }
        None
    }

    /// Whether `line`, with which `table` starts, is its header.
    fn is_header(&self, line: &str, table: &Table<'_>) -> bool {
        if let Some(columns) = &self.columns {
            let first = table.rows().flatten().next().filter(|_| !line.trim().is_empty());
            return first.is_some_and(|(_, row)| columns.is_header(&row));
        }
        let cells = line.split('\r').next().unwrap_or(line).split(char::from(table.delimiter));
        let known: Vec<_> = cells.take(MAX_COLUMNS).filter_map(columns::field).collect();
        let is_typed = known.iter().any(|field| matches!(field, Field::Type | Field::Ok));
        known.len() > 1 && is_typed || self.event_type.is_some() && known.contains(&Field::Unit)
    }

    fn no_header(&self) -> BadEvent {
        let needed = match &self.columns {
            Some(columns) => listed(columns.titles().map(|title| format!("`{title}`"))),
            None => "`time`, `unit`, and `type` (or `event`) or `ok`".to_owned(),
        };
        BadEvent { line: 1, problem: Problem::general(format!("no header row: it needs {needed}")) }
    }

    fn why_no_event(
        &self,
        record: &StringRecord,
        meanings: &Meanings,
        may_be_title: bool,
        defaults: &Defaults,
    ) -> Option<&'static str> {
        if self.columns.is_none() && self.event_type.is_none() {
            return None;
        }
        let cell = |field| {
            let place = meanings.iter().position(|meaning| *meaning == Some(field))?;
            Some(bare(record.get(place).unwrap_or_default()))
        };
        let is_no_host = cell(Field::Unit).is_some_and(|unit| !unit.contains(['.', ':']));
        let is_blank = |time: &str| NO_TIME.iter().any(|blank| blank.eq_ignore_ascii_case(time));
        if may_be_title && (record.len() < meanings.len() || is_no_host) {
            Some("it is a title or a header")
        } else if self.columns.is_some() && is_no_host {
            Some("it has no host name")
        } else {
            // In a column such as "blocked on", that means that it has not happened.
            (defaults.time.is_none() && cell(Field::Time).is_some_and(is_blank))
                .then_some("it has no time")
        }
    }

    /// One row's fields. `dates` is asked for only if a time needs the whole table to settle it.
    fn fields<'a, 'd>(
        &self,
        record: &'a StringRecord,
        meanings: &Meanings,
        dates: impl Fn() -> &'d Dates,
    ) -> Result<Fields<'a>, Problem> {
        let mut further = record.iter().skip(meanings.len());
        if self.columns.is_none() && further.any(|cell| !bare(cell).is_empty()) {
            return Err(Problem::general(
                "the row has more cells than the header: quote cells that hold the delimiter",
            ));
        }
        let mut fields = Fields::default();
        for (field, cell) in cells(record, meanings) {
            let text = if needs_table(field, cell) {
                self.time(field, cell, dates())?
            } else if field == Field::Unit
                && let Some(server) = inventory::server_of_link(cell)
            {
                server
                    .map_err(|cause| Problem::new("unit", format!("{cause:#}")))?
                    .reveal()
                    .to_owned()
                    .into()
            } else {
                cell.into()
            };
            fields.set(field, Value::Text(text))?;
        }
        Ok(fields)
    }

    /// The time in `cell`, in a form that needs no table.
    fn time<'a>(
        &self,
        field: Field,
        cell: &'a str,
        dates: &Dates,
    ) -> Result<Cow<'a, str>, Problem> {
        // Only a table of our own form, as a simulation writes it, counts seconds from 0.
        if dates.is_stray_number(cell) && (self.columns.is_some() || dates.counts_days()) {
            let cause = "its column may hold a spreadsheet's day numbers, but not all in it are: write the date as 2026-01-31";
            return Err(Problem::new(field.name(), cause));
        }
        Ok(dates.read(cell).map_or(cell.into(), |time| time.to_string().into()))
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
        fields.event(defaults, recent).map(Some)
    }
}

fn says_nothing(row: &StringRecord) -> bool {
    let first = bare(row.get(0).unwrap_or_default());
    let is_numbered =
        row.len() > 1 && first.strip_prefix('#').is_some_and(|rest| rest.parse::<u32>().is_ok());
    let is_comment = first.starts_with('#') && !is_numbered && !FORMULA_ERRORS.contains(&first);
    is_comment || row.iter().all(|cell| bare(cell).is_empty())
}

/// The cells that hold a field.
fn cells<'a>(
    record: &'a StringRecord,
    meanings: &Meanings,
) -> impl Iterator<Item = (Field, &'a str)> {
    let cells =
        meanings.iter().zip(record).filter_map(|(field, cell)| Some(((*field)?, bare(cell))));
    cells.filter(|(_, cell)| !cell.is_empty())
}

/// Whether a cell holds a time whose meaning may depend on the rest of its table.
fn needs_table(field: Field, cell: &str) -> bool {
    TIMES.contains(&field) && !dates::stands_alone(cell)
}

#[cfg(test)]
mod tests;
