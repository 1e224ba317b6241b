//! Many rows in few statements.

use sqlx::AssertSqlSafe;
use sqlx::any::AnyRow;

use super::{Link, Result};

/// Statements hold a power of two of rows up to this, so that few of them need preparing. The time
/// that SQLite takes to bind a statement's values grows with the square of their number.
const MAX_ROWS: usize = 64;

pub enum Cell {
    Number(i64),
    Text(String),
    Bytes(Vec<u8>),
}

/// Runs `INSERT INTO {target} VALUES … {tail}`, and gives what that returns.
pub async fn insert(
    link: &mut Link,
    target: &'static str,
    tail: &'static str,
    rows: Vec<Vec<Cell>>,
) -> Result<Vec<AnyRow>> {
    with_values(link, &format!("INSERT INTO {target}"), tail, rows).await
}

/// Runs `{head} VALUES … {tail}`, and gives what that returns.
pub async fn with_values(
    link: &mut Link,
    head: &str,
    tail: &'static str,
    rows: Vec<Vec<Cell>>,
) -> Result<Vec<AnyRow>> {
    let width = rows.first().map_or(0, Vec::len);
    let mut rows = rows.into_iter();
    let mut returned = Vec::new();
    while let Some(power) = rows.len().min(MAX_ROWS).checked_ilog2() {
        let count = 1 << power;
        let tuple = |row| {
            (1..=width)
                .map(|column| format!("${}", row * width + column))
                .collect::<Vec<_>>()
                .join(",")
        };
        let tuples: Vec<_> = (0..count).map(tuple).collect();
        let mut query =
            sqlx::query(AssertSqlSafe(format!("{head} VALUES ({}) {tail}", tuples.join("),("))));
        for cell in rows.by_ref().take(count).flatten() {
            query = match cell {
                Cell::Number(number) => query.bind(number),
                Cell::Text(text) => query.bind(text),
                Cell::Bytes(bytes) => query.bind(bytes),
            };
        }
        returned.extend(link.rows(query).await?);
    }
    Ok(returned)
}
