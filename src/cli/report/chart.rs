//! A report's chart of β against β*, in SVG.

use std::ops::RangeInclusive;

use super::sentences::minute;
use crate::monitor::{Point, PoolReport};
use crate::types::words::bare_figure;

/// The plotting area.
const WIDTH: f64 = 600.0;
const HEIGHT: f64 = 200.0;
/// The scale reaches at most this many times above and below the frontier.
const FURTHEST_ABOVE: f64 = 30.0;
const FURTHEST_BELOW: f64 = 2000.0;
/// And this many times beyond the lines, so that they do not touch its ends.
const ROOM: f64 = 1.6;
const MOST_TICKS: usize = 7;
const CAPTION: &str = "<b class=\"beta\">β</b> is the rate of blocks, divided by the rate at which names \
    can be made. Its true value is within the band with a chance of 90%. The dashed line \
    <b class=\"frontier\">β*</b> is the highest β that meets the target.";

/// β runs from thousandths to tens, so its scale is logarithmic.
struct Scale(RangeInclusive<f64>);

impl Scale {
    /// The lines set it, and not the band's spikes.
    fn of(points: &[Point]) -> Option<Self> {
        let frontier = points.iter().filter_map(|point| point.beta_star).rfind(|&at| at > 0.0)?;
        let lines = points.iter().flat_map(|point| [beta(point), point.beta_star]).flatten();
        let bottom = lines.clone().fold(frontier, f64::min).max(frontier / FURTHEST_BELOW);
        let top = lines.fold(frontier, f64::max).min(frontier * FURTHEST_ABOVE);
        Some(Self(bottom / ROOM..=top * ROOM))
    }

    fn y(&self, value: f64) -> f64 {
        let (bottom, top) = (*self.0.start(), *self.0.end());
        HEIGHT * (top / value.clamp(bottom, top)).log(top / bottom)
    }

    /// Round values, or where those are too many, powers of ten.
    fn ticks(&self) -> Vec<f64> {
        let multiples = |digits: &[f64]| -> Vec<f64> {
            (-6..=3)
                .flat_map(|power| digits.iter().map(move |digit| digit * 10_f64.powi(power)))
                .filter(|tick| self.0.contains(tick))
                .collect()
        };
        let round = multiples(&[1.0, 2.0, 5.0]);
        if round.len() <= MOST_TICKS { round } else { multiples(&[1.0]) }
    }
}

fn beta(point: &Point) -> Option<f64> {
    Some(point.beta?.estimate)
}

/// `None` if there is nothing to draw.
pub fn chart(pool: &PoolReport) -> Option<String> {
    let mut points = [pool.points.as_slice(), &pool.peaks].concat();
    points.sort_by_key(|point| point.time);
    let (start, end) = (points.first()?.time, points.last()?.time);
    let scale = Scale::of(&points).filter(|_| start < end)?;
    let corners = |points: &[Point], read: fn(&Point) -> Option<f64>| -> Vec<String> {
        let corner = |point: &Point| {
            let x = WIDTH * ((point.time - start) / (end - start));
            Some(format!("{x:.1},{:.1}", scale.y(read(point)?)))
        };
        points.iter().filter_map(corner).collect()
    };
    // Nothing is drawn across a time in which a figure was not known.
    let stretches = |read: fn(&Point) -> Option<f64>| {
        points.split(move |point| read(point).is_none()).filter(|known| !known.is_empty())
    };
    let band = |known| {
        let mut outline = corners(known, |point| Some(point.beta?.low));
        outline.extend(corners(known, |point| Some(point.beta?.high)).into_iter().rev());
        format!(r#"<polygon points="{}"/>"#, outline.join(" "))
    };
    let tick = |value: f64| {
        let y = scale.y(value);
        format!(r#"<path d="M0 {y:.1}H{WIDTH}"/>"#)
            + &label(-8.0, y + 5.0, "end", &bare_figure(value))
    };
    let line = |class: &str, read| {
        let part = |known| {
            format!(r#"<polyline class="{class}" points="{}"/>"#, corners(known, read).join(" "))
        };
        stretches(read).map(part).collect::<String>()
    };
    let drawing = [
        scale.ticks().into_iter().map(tick).collect(),
        stretches(beta).map(band).collect(),
        line("frontier", |point| point.beta_star),
        line("beta", beta),
        label(0.0, -12.0, "start", "β, on a log scale"),
        label(0.0, HEIGHT + 24.0, "start", &minute(start)),
        label(WIDTH, HEIGHT + 24.0, "end", &format!("{} UTC", minute(end))),
    ];
    Some(format!(
        r#"<figure><svg role="img" aria-label="β against β*" viewBox="-64 -32 {} {}">{}</svg><figcaption>{CAPTION}</figcaption></figure>"#,
        WIDTH + 68.0,
        HEIGHT + 64.0,
        drawing.concat()
    ))
}

fn label(x: f64, y: f64, anchor: &str, text: &str) -> String {
    format!(r#"<text x="{x}" y="{y:.1}" text-anchor="{anchor}">{text}</text>"#)
}
