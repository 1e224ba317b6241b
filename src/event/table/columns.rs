//! Which column holds which field: by a table's own header, or as `--columns` says.

use std::str::FromStr;

use csv::StringRecord;

use super::bare;
use crate::event::Problem;
use crate::event::fields::Field;

/// As many as a spreadsheet can have.
pub const MAX_COLUMNS: usize = 16_384;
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

/// The field that each column holds, if any.
pub type Meanings = Vec<Option<Field>>;

/// Where the fields are in somebody else's table.
#[derive(Debug, Clone)]
pub struct Columns(Vec<(Field, Column)>);

#[derive(Debug, Clone)]
enum Column {
    /// Counted from 0.
    At(usize),
    Titled(String),
}

impl FromStr for Columns {
    type Err = String;

    /// Takes `unit=domain,time=blocked` or `unit=2,time=6`. The latter is also `-,unit,-,-,-,time`.
    fn from_str(text: &str) -> Result<Self, String> {
        let mut columns = Vec::new();
        for (index, item) in text.split(',').enumerate() {
            let (name, column) = match item.split_once('=') {
                None if ["", "-", "_"].contains(&item.trim()) => continue,
                None => (item, Column::At(index)),
                Some((name, column)) => (name, Column::of(bare(column))?),
            };
            columns
                .push((field(name).ok_or(format!("`{name}` is not a field of an event"))?, column));
        }
        if columns.is_empty() { Err("it names no field".to_owned()) } else { Ok(Self(columns)) }
    }
}

impl Column {
    fn of(text: &str) -> Result<Self, &'static str> {
        match text.parse() {
            Ok(number @ 1..=MAX_COLUMNS) => Ok(Self::At(number - 1)),
            _ if !text.bytes().all(|byte| byte.is_ascii_digit()) => Ok(Self::Titled(title(text))),
            _ => Err("give a column's title, or its number from 1, as in unit=domain,time=6"),
        }
    }
}

impl Columns {
    /// The titles that a header must have.
    pub fn titles(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|(_, column)| match column {
            Column::Titled(title) => Some(title.as_str()),
            Column::At(_) => None,
        })
    }

    pub fn is_header(&self, row: &StringRecord) -> bool {
        self.titles().all(|wanted| row.iter().any(|cell| title(cell) == wanted))
    }

    /// Their meanings under `header`, which is empty if all are given by number.
    pub fn meanings(&self, header: &StringRecord) -> Result<Meanings, Problem> {
        let mut meanings = Meanings::new();
        for (field, column) in &self.0 {
            let places: Vec<_> = match column {
                Column::At(place) => vec![*place],
                Column::Titled(wanted) => {
                    (0..header.len()).filter(|&place| title(&header[place]) == *wanted).collect()
                }
            };
            let [place] = places[..] else {
                return Err(Problem::new(
                    field.name(),
                    "several columns have its title: give its number",
                ));
            };
            meanings.resize(meanings.len().max(place + 1), None);
            if meanings[place].replace(*field).is_some() {
                return Err(Problem::new(field.name(), "its column is given to another field too"));
            }
        }
        Ok(meanings)
    }
}

/// A title, whatever its case and spacing.
fn title(cell: &str) -> String {
    Vec::from_iter(bare(cell).split_whitespace()).join(" ").to_lowercase()
}

/// The field that a title is exactly, but for its case.
pub fn field(title: &str) -> Option<Field> {
    let title = bare(title);
    let alias = ALIASES.iter().find(|(alias, _)| alias.eq_ignore_ascii_case(title));
    alias.map(|&(_, field)| field).or_else(|| Field::spelt(title))
}

/// The meanings that a table's own header gives.
pub fn own_meanings(header: &StringRecord) -> Result<Meanings, Problem> {
    if header.len() > MAX_COLUMNS {
        return Err(Problem::general(format!("the header has more than {MAX_COLUMNS} columns")));
    }
    let meaning =
        |title| field(title).map_or_else(|| Field::named(bare(title)), |field| Ok(Some(field)));
    header.iter().map(meaning).collect()
}
