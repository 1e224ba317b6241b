//! Results on their way from a vantage to the daemon.
//!
//! A parcel is JSON Lines, gzipped, and sealed with HPKE to the daemon's key. The vantage cannot open it
//! again, so it can wait on disk and give away no name.

use std::io::Write;

use anyhow::{Context, Result};
use flate2::Compression;
use flate2::write::GzEncoder;
use tokio_rustls::rustls::crypto::aws_lc_rs::hpke::DH_KEM_X25519_HKDF_SHA256_CHACHA20_POLY1305 as SUITE;
use tokio_rustls::rustls::crypto::hpke::{EncapsulatedSecret, Hpke, HpkePublicKey};

/// Some censors freeze a connection after about 16 KB, handshake included.
pub const MOST_BYTES: usize = 8000;
/// The most that a parcel may hold.
pub const MOST_TEXT_BYTES: usize = 64 << 10;
const KEY_BYTES: usize = 32;
/// It names the format too.
const PURPOSE: &[u8] = b"burnwatch parcel 1";

/// A public key to seal with, and the secret one that opens.
pub fn new_keys() -> Result<(Vec<u8>, Vec<u8>)> {
    let (public, secret) = SUITE.generate_key_pair()?;
    Ok((public.0, secret.secret_bytes().to_vec()))
}

/// Seals `lines` into as few parcels as will hold them.
pub fn seal(lines: &[String], public_key: &[u8]) -> Result<Vec<Vec<u8>>> {
    let (text, mut packer) = (lines.join("\n"), GzEncoder::new(Vec::new(), Compression::default()));
    packer.write_all(text.as_bytes())?;
    let (key, sealed) =
        SUITE.seal(PURPOSE, &[], &packer.finish()?, &HpkePublicKey(public_key.to_vec()))?;
    let parcel = [key.0, sealed].concat();
    if lines.len() <= 1 || parcel.len() <= MOST_BYTES && text.len() <= MOST_TEXT_BYTES {
        return Ok(vec![parcel]);
    }
    let (first, second) = lines.split_at(lines.len() / 2);
    Ok([seal(first, public_key)?, seal(second, public_key)?].concat())
}

/// Gives the gzipped lines.
pub fn open(parcel: &[u8], secret_key: &[u8]) -> Result<Vec<u8>> {
    let (key, sealed) = parcel.split_at_checked(KEY_BYTES).context("it is too short")?;
    Ok(SUITE.open(
        &EncapsulatedSecret(key.to_vec()),
        PURPOSE,
        &[],
        sealed,
        &secret_key.to_vec().into(),
    )?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::input::inflate;
    use crate::types::hash::stable_hash;

    #[test]
    fn parcels_are_small_and_only_the_daemon_can_open_them() {
        let ((public, secret), (_, stranger)) = (new_keys().unwrap(), new_keys().unwrap());
        let lines: Vec<_> = (0..3000)
            .map(|number| format!("{:x}.example", stable_hash(&number.to_string())))
            .collect();
        let parcels = seal(&lines, &public).unwrap();
        assert!(
            parcels
                .iter()
                .all(|parcel| parcel.len() <= MOST_BYTES && open(parcel, &stranger).is_err())
        );
        let text = |parcel: &Vec<u8>| {
            String::from_utf8(
                inflate(&open(parcel, &secret).unwrap(), MOST_TEXT_BYTES).unwrap().into_owned(),
            )
            .unwrap()
        };
        assert_eq!(Vec::from_iter(parcels.iter().map(text)).join("\n"), lines.join("\n"));
    }
}
