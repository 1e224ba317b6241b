//! Made-up databases of countries, in the MaxMind DB format.

/// Where a record keeps its country's code.
#[derive(Clone, Copy)]
pub enum Layout {
    /// `country.iso_code`
    MaxMind,
    /// `country_code`, beside a `country` that is a name
    IpInfo,
}

/// A database of IPv4 in which the last byte of an address, modulo their number, picks one of the
/// `countries`.
pub fn by_last_byte(layout: Layout, countries: &[&str]) -> Vec<u8> {
    /// Both branches of each of the first nodes lead to the next, so three bytes are passed over.
    const CHAIN: usize = 24;
    /// After the chain comes a full tree for the last byte.
    const NODES: usize = CHAIN + 255;
    /// The zeros between the nodes and the records.
    const GAP: usize = 16;
    let record = |code: &&str| match layout {
        Layout::MaxMind => map([("country", map([("iso_code", text(code))]))]),
        Layout::IpInfo => map([("country", text("Somewhere")), ("country_code", text(code))]),
    };
    let records: Vec<_> = countries.iter().map(record).collect();
    let leaves = (0..256).map(|byte| NODES + GAP + byte % records.len() * records[0].len());
    let branches = (1..=CHAIN).flat_map(|next| [next; 2]).chain(CHAIN + 1..NODES).chain(leaves);
    let nodes = branches.flat_map(|target| (target as u32).to_be_bytes()).collect();
    let metadata = map([
        ("binary_format_major_version", short(2)),
        ("binary_format_minor_version", short(0)),
        ("build_epoch", vec![0x01, 0x02, 1]),
        ("database_type", text("Made-up")),
        ("description", map([])),
        ("ip_version", short(4)),
        ("languages", vec![0x00, 0x04]),
        ("node_count", [&[0xc4][..], &(NODES as u32).to_be_bytes()].concat()),
        ("record_size", short(32)),
    ]);
    [nodes, vec![0; GAP], records.concat(), b"\xab\xcd\xefMaxMind.com".into(), metadata].concat()
}

// A value starts with a byte that has its type in the top three bits, and its length in the rest.

fn text(text: &str) -> Vec<u8> {
    [&[0x40 | text.len() as u8], text.as_bytes()].concat()
}

fn short(number: u8) -> Vec<u8> {
    vec![0xa1, number]
}

fn map<const N: usize>(entries: [(&str, Vec<u8>); N]) -> Vec<u8> {
    let entries = entries.into_iter().flat_map(|(key, value)| [text(key), value].concat());
    [0xe0 | N as u8].into_iter().chain(entries).collect()
}
