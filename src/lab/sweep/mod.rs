//! The data behind the paper's figures and tables, exact and simulated side by side.

mod experiments;
mod plot;

use std::path::Path;

use anyhow::Result;

pub use self::experiments::EXPERIMENTS;

/// One figure or table.
pub struct Experiment {
    pub name: &'static str,
    pub title: &'static str,
    /// The first column names the series, the second is x and the third y. A column called
    /// `simulated` is drawn as dots.
    pub columns: &'static [&'static str],
    rows: fn() -> Result<Vec<Row>>,
}

struct Row {
    series: String,
    /// `None` where there is no frontier.
    values: Vec<Option<f64>>,
}

impl Row {
    fn new(
        series: impl ToString,
        values: impl IntoIterator<Item = impl Into<Option<f64>>>,
    ) -> Self {
        Self { series: series.to_string(), values: values.into_iter().map(Into::into).collect() }
    }
}

impl Experiment {
    /// Writes `NAME.csv` and `NAME.svg` into `folder`.
    pub fn write(&self, folder: &Path) -> Result<()> {
        let rows = (self.rows)()?;
        let mut table = csv::Writer::from_path(folder.join(self.name).with_extension("csv"))?;
        table.write_record(self.columns)?;
        for row in &rows {
            table.serialize((&row.series, &row.values))?;
        }
        table.flush()?;
        plot::draw(self, &rows, &folder.join(self.name).with_extension("svg"))
    }
}
