//! Keeping other people's text from steering a terminal.

use std::io::{self, Write};

/// Writes control and direction characters as `\u001b`, which also means the same in JSON.
pub struct Escaping<W>(pub W);

fn steers(letter: char) -> bool {
    match letter {
        '\n' | '\t' => false,
        '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
            true
        }
        _ => letter.is_control(),
    }
}

impl<W: Write> Write for Escaping<W> {
    /// Formatting and JSON both write whole characters.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.iter().all(|byte| matches!(byte, b' '..=b'~' | b'\n')) {
            return self.0.write(bytes);
        }
        for letter in String::from_utf8_lossy(bytes).chars() {
            if steers(letter) {
                write!(self.0, "\\u{:04x}", u32::from(letter))?;
            } else {
                write!(self.0, "{letter}")?;
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Free text that must not pass for further lines of output.
pub fn one_line(text: &str) -> String {
    text.replace('\n', "\\n").replace('\t', "\\t")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_steers_a_terminal_is_escaped_and_json_keeps_its_meaning() {
        let text = "β سایت\u{200c}\r\u{1b}[2K\u{9b}\u{7f}\u{202e}\n";
        let mut out = Escaping(Vec::new());
        write!(out, "{text}").unwrap();
        assert_eq!(out.0, "β سایت\u{200c}\\u000d\\u001b[2K\\u009b\\u007f\\u202e\n".as_bytes());

        let mut out = Escaping(Vec::new());
        serde_json::to_writer(&mut out, text).unwrap();
        assert!(!String::from_utf8_lossy(&out.0).contains(steers));
        assert_eq!(serde_json::from_slice::<String>(&out.0).unwrap(), text);
    }
}
