//! Standard output and error. A closed pipe is an error here, and never a panic.

use std::fmt::Display;
use std::io::{self, BufWriter, Stdout, Write};

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use super::terminal::Escaping;

pub struct Out(Escaping<BufWriter<Stdout>>);

impl Out {
    pub fn new() -> Self {
        Self(Escaping(BufWriter::with_capacity(64 << 10, io::stdout())))
    }

    /// One line of JSON.
    pub fn json(&mut self, value: &impl Serialize) -> io::Result<()> {
        serde_json::to_writer(&mut self.0, value)?;
        self.0.write_all(b"\n")
    }

    /// A labelled figure, if it is known.
    pub fn row(&mut self, label: &str, value: Option<impl Display>) -> io::Result<()> {
        value.map_or(Ok(()), |value| writeln!(self, "  {label:<26}{value}"))
    }
}

impl Write for Out {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// A line on standard error.
pub fn note(text: impl Display) {
    _ = writeln!(escaped_stderr(), "{text}");
}

/// Each line goes out in one piece, when this is dropped.
pub fn escaped_stderr() -> impl Write {
    Escaping(BufWriter::new(io::stderr()))
}

/// A bar on standard error, which shows only on a terminal.
pub fn progress(steps: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:32} {pos}/{len} {msg}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(steps as u64).with_style(style)
}
