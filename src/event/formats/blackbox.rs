//! A reply from blackbox_exporter's `/probe`.
//!
//! It shows a failed lookup and a bad page. A dropped connection, a reset and a bad certificate all read
//! alike in it, so those stay without a diagnosis.

use crate::event::{Diagnosis, Outcome, Stage};
use crate::types::name::Failure;
use crate::types::time::{Span, Time};

/// The reply does not say how long a certificate was for, so only an expiry this close is passed on.
const EXPIRY_NOTICE: Span = Span::days(7);

/// `None` if `reply` has no result.
pub fn outcome(reply: &str, now: Time) -> Option<Outcome> {
    let value = |name: &str| {
        reply
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.trim().parse::<f64>().ok())
    };
    if value("probe_success")? == 1.0 {
        let expires =
            value("probe_ssl_earliest_cert_expiry").and_then(|stamp| Time::from_unix(stamp).ok());
        let certificate_expires =
            expires.filter(|&expires| expires > now && expires - now <= EXPIRY_NOTICE);
        return Some(Outcome::new(true, Diagnosis { certificate_expires, ..Diagnosis::default() }));
    }
    let (stage, failure) = match value("probe_http_status_code").unwrap_or(0.0) as u16 {
        0 if value("probe_ip_protocol") == Some(0.0) => (Stage::Dns, None),
        0 => return Some(Outcome::plain(false)),
        // Without TLS, the answer could be the censor's.
        _ if value("probe_http_ssl") != Some(1.0) => (Stage::Http, Some(Failure::BLOCK_PAGE)),
        200..300 if value("probe_failed_due_to_regex") == Some(1.0) => {
            (Stage::Body, Some(Failure::TEXT_MISSING))
        }
        200..300 => (Stage::Body, None),
        // Its status is then that of the redirect, and the failure that of the host that it led to.
        300..400 => return Some(Outcome::plain(false)),
        status => (Stage::Http, Some(Failure::status(status))),
    };
    Some(Outcome::new(false, Diagnosis { failed_at: Some(stage), failure, ..Diagnosis::default() }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_gives_the_stage_only_where_it_shows_one() {
        let said = |reply: &str| {
            let outcome =
                outcome(&reply.replace(", ", "\n"), Time::EPOCH + Span::days(20_000)).unwrap();
            outcome.diagnosis().map_or_else(String::new, ToString::to_string)
        };
        assert_eq!(
            said("probe_success 0, probe_ip_protocol 0, probe_http_status_code 0"),
            "failed at dns"
        );
        assert_eq!(said("probe_success 0, probe_ip_protocol 4, probe_http_status_code 0"), "");
        assert_eq!(
            said("probe_success 0, probe_http_ssl 1, probe_http_status_code 502"),
            "failed at http, status_502"
        );
        assert_eq!(
            said("probe_success 0, probe_http_ssl 0, probe_http_status_code 403"),
            "failed at http, block_page"
        );
        assert!(
            said("probe_success 1, probe_ssl_earliest_cert_expiry 1.7281e+09").contains("expires")
        );
        assert_eq!(said("probe_success 1, probe_ssl_earliest_cert_expiry 1.735e+09"), "");
    }
}
