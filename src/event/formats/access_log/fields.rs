//! The few fields of a log that matter, and what each kind of log calls them.

use std::borrow::Cow;
use std::str::FromStr;

use foldhash::{HashMap, HashSet};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Field {
    Time,
    /// The day, in a log whose time is only a time of day.
    Date,
    Host,
    Ip,
    Country,
    Status,
}

/// Each field, with its word in `--fields` and its usual names. Of those that a line has, the first
/// counts. So CloudFront's `cs(Host)`, which is the distribution's own name whichever alias was
/// asked for, comes last.
const FIELDS: [(Field, &str, &str); 6] = [
    (
        Field::Time,
        "time",
        "EdgeStartTimestamp EdgeEndTimestamp timestamp(ms) ts timestamp time_iso8601 time_local \
         time @timestamp",
    ),
    (Field::Date, "date", "date"),
    (Field::Host, "host", "x-host-header ClientRequestHost request.host http_host host cs(Host)"),
    (
        Field::Ip,
        "ip",
        "c-ip ClientIP request.client_ip request.remote_ip request.remote_addr ip client_ip \
         remote_ip remote_addr",
    ),
    (Field::Country, "country", "c-country ClientCountry geo_country_code country_code country"),
    (Field::Status, "status", "sc-status EdgeResponseStatus response_status status"),
];

/// The field that a name stands for.
#[derive(Debug, Clone, Copy)]
pub struct Meaning {
    field: Field,
    /// Among the field's names, the lowest is preferred.
    rank: usize,
}

/// The names to look for, in lower case. A dot leads into a nested object.
#[derive(Debug, Clone)]
pub struct FieldNames {
    meanings: HashMap<String, Meaning>,
    /// The objects that hold any of them.
    parents: HashSet<String>,
}

impl FieldNames {
    /// The `chosen` names for their fields, and the usual ones for the rest.
    fn new(chosen: &[(Field, &str)]) -> Self {
        let usual = (FIELDS.iter())
            .filter(|(field, ..)| chosen.iter().all(|(other, _)| other != field))
            .flat_map(|&(field, _, names)| names.split(' ').map(move |name| (field, name)));
        let meanings: HashMap<_, _> = (usual.chain(chosen.iter().copied()).enumerate())
            .map(|(rank, (field, name))| (name.to_ascii_lowercase(), Meaning { field, rank }))
            .collect();
        let parents = (meanings.keys())
            .flat_map(|name| name.match_indices('.').map(|(dot, _)| name[..dot].to_owned()))
            .collect();
        Self { meanings, parents }
    }

    pub fn meaning(&self, lower_case: &str) -> Option<Meaning> {
        self.meanings.get(lower_case).copied()
    }

    pub fn is_parent(&self, lower_case: &str) -> bool {
        self.parents.contains(lower_case)
    }
}

impl Default for FieldNames {
    fn default() -> Self {
        Self::new(&[])
    }
}

impl FromStr for FieldNames {
    type Err = &'static str;

    /// Reads a list such as `time=at,host=http.host`.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let choice = |pair| {
            let (word, name) = str::split_once(pair, '=')?;
            let (field, ..) = FIELDS.iter().find(|(_, known, _)| *known == word.trim())?;
            Some((*field, name.trim())).filter(|(_, name)| !name.is_empty())
        };
        let chosen: Option<Vec<_>> = text.split(',').map(choice).collect();
        chosen.map(|chosen| Self::new(&chosen)).ok_or(
            "write it as time=at,host=http.host; the fields are time, date, host, ip, country and status",
        )
    }
}

/// What one line has for each field, with the rank of the name that it came under.
#[derive(Default)]
pub struct Values<'a>([Option<(usize, Cow<'a, str>)>; FIELDS.len()]);

impl<'a> Values<'a> {
    /// The rank of a value that is empty, or the dash that logs write for nothing.
    const BLANK: usize = usize::MAX;

    /// Keeps `value`, unless the field has a better one.
    pub fn offer(&mut self, Meaning { field, rank }: Meaning, value: Cow<'a, str>) {
        let rank = if matches!(value.trim(), "" | "-") { Self::BLANK } else { rank };
        let held = &mut self.0[field as usize];
        if held.as_ref().is_none_or(|(best, _)| rank < *best) {
            *held = Some((rank, value));
        }
    }

    /// Whether the line has the field, even if it is blank.
    pub fn has(&self, field: Field) -> bool {
        self.0[field as usize].is_some()
    }

    pub fn get(&self, field: Field) -> Option<&str> {
        let (rank, value) = self.0[field as usize].as_ref()?;
        (*rank != Self::BLANK).then(|| value.trim())
    }
}
