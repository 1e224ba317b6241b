//! Bodies for Prometheus remote write. The daemon benchmark uses this too.

/// Adds a series with these labels, and with samples of Unix milliseconds and a value.
pub fn add_series(request: &mut Vec<u8>, labels: &[(&str, &str)], samples: &[(i64, f64)]) {
    let mut series = Vec::new();
    for (name, value) in labels {
        let mut label = Vec::new();
        add_field(&mut label, 1, name.as_bytes());
        add_field(&mut label, 2, value.as_bytes());
        add_field(&mut series, 1, &label);
    }
    for (millis, value) in samples {
        // Field 1 is the value, as eight bytes. Field 2 is the time, as a varint.
        let mut sample = [&[0x09][..], &value.to_le_bytes(), &[0x10]].concat();
        add_varint(&mut sample, millis.cast_unsigned());
        add_field(&mut series, 2, &sample);
    }
    add_field(request, 1, &series);
}

pub fn compress(request: &[u8]) -> Vec<u8> {
    snap::raw::Encoder::new().compress_vec(request).unwrap()
}

fn add_field(message: &mut Vec<u8>, number: u8, bytes: &[u8]) {
    message.push(number << 3 | 2);
    add_varint(message, bytes.len() as u64);
    message.extend(bytes);
}

fn add_varint(message: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        message.push(number as u8 | 0x80);
        number >>= 7;
    }
    message.push(number as u8);
}
