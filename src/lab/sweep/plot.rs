//! An experiment as an SVG chart.

use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;

use super::{Experiment, Row};

/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

pub(super) fn draw(experiment: &Experiment, rows: &[Row], path: &Path) -> Result<()> {
    let points = |rows: &[Row], column: usize| -> Vec<(f64, f64)> {
        rows.iter().filter_map(|row| row.values[0].zip(row.values[column])).collect()
    };
    let all = points(rows, 1);
    let (left, right) = all
        .iter()
        .fold((f64::MAX, f64::MIN), |(left, right), point| (left.min(point.0), right.max(point.0)));
    let top = all.iter().map(|point| point.1).fold(0.0, f64::max) * 1.05;

    let canvas = SVGBackend::new(path, (820, 520)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&canvas)
        .caption(experiment.title, ("sans-serif", 20))
        .margin(16)
        .x_label_area_size(44)
        .y_label_area_size(60)
        .build_cartesian_2d(left..right, 0.0..top)?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .x_desc(experiment.columns[1])
        .y_desc(experiment.columns[2])
        .label_style(("sans-serif", 15))
        .draw()?;

    let simulated = experiment.columns.iter().position(|column| *column == "simulated");
    let series: Vec<_> = rows.chunk_by(|a, b| a.series == b.series).collect();
    // Where there are more series than colours, the chart shows a spread of them.
    for (rows, colour) in series.iter().step_by(series.len().div_ceil(COLOURS.len())).zip(COLOURS) {
        chart
            .draw_series(LineSeries::new(points(rows, 1), colour.stroke_width(2)))?
            .label(format!("{} {}", experiment.columns[0], rows[0].series))
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2)));
        if let Some(column) = simulated {
            chart.draw_series(
                points(rows, column - 1).into_iter().map(|point| Circle::new(point, 3, colour)),
            )?;
        }
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::MiddleRight)
        .background_style(WHITE.mix(0.85))
        .label_font(("sans-serif", 15))
        .draw()?;
    Ok(canvas.present()?)
}
