//! A visit's country, from a code in the log or from a database of addresses.

use std::net::IpAddr;
use std::path::Path;
use std::sync::LazyLock;

use anyhow::{Context, Result};
use foldhash::HashMap;
use maxminddb::{PathElement, Reader};

use crate::types::name::Region;

/// ISO 3166, and Kosovo. Logs have other codes for Tor, continents and the unknown, and a code that
/// is taken from a header can be anything. Those must not use up the daemon's room for regions.
const CODES: &str = "\
    AD AE AF AG AI AL AM AO AQ AR AS AT AU AW AX AZ BA BB BD BE BF BG BH BI BJ BL BM BN BO BQ \
    BR BS BT BV BW BY BZ CA CC CD CF CG CH CI CK CL CM CN CO CR CU CV CW CX CY CZ DE DJ DK DM \
    DO DZ EC EE EG EH ER ES ET FI FJ FK FM FO FR GA GB GD GE GF GG GH GI GL GM GN GP GQ GR GS \
    GT GU GW GY HK HM HN HR HT HU ID IE IL IM IN IO IQ IR IS IT JE JM JO JP KE KG KH KI KM KN \
    KP KR KW KY KZ LA LB LC LI LK LR LS LT LU LV LY MA MC MD ME MF MG MH MK ML MM MN MO MP MQ \
    MR MS MT MU MV MW MX MY MZ NA NC NE NF NG NI NL NO NP NR NU NZ OM PA PE PF PG PH PK PL PM \
    PN PR PS PT PW PY QA RE RO RS RU RW SA SB SC SD SE SG SH SI SJ SK SL SM SN SO SR SS ST SV \
    SX SY SZ TC TD TF TG TH TJ TK TL TM TN TO TR TT TV TW TZ UA UG UM US UY UZ VA VC VE VG VI \
    VN VU WF WS XK YE YT ZA ZM ZW";

/// Where databases keep the code: MaxMind's and DB-IP's, and then IPinfo's newer and older ones.
const LAYOUTS: [&[PathElement<'_>]; 3] = [
    &[PathElement::Key("country"), PathElement::Key("iso_code")],
    &[PathElement::Key("country_code")],
    &[PathElement::Key("country")],
];

/// The country that has this code, in either case.
pub fn with_code(code: &str) -> Option<Region> {
    static COUNTRIES: LazyLock<HashMap<&[u8], Region>> = LazyLock::new(|| {
        CODES.split(' ').filter_map(|code| Some((code.as_bytes(), code.parse().ok()?))).collect()
    });
    let code: [u8; 2] = code.as_bytes().try_into().ok()?;
    COUNTRIES.get(&code.map(|letter| letter.to_ascii_uppercase())[..]).cloned()
}

/// A database in the `.mmdb` format.
pub struct Countries(Reader<Vec<u8>>);

impl Countries {
    pub fn open(path: &Path) -> Result<Self> {
        let reader = Reader::from_source(std::fs::read(path)?);
        reader.map(Self).context("it is not an .mmdb database; if it is an archive, unpack it")
    }

    pub fn of(&self, ip: IpAddr) -> Option<Region> {
        let record = self.0.lookup(ip).ok()?;
        LAYOUTS.iter().find_map(|path| with_code(record.decode_path(path).ok()??))
    }
}
