//! The addresses that a prober may connect to. Neither the daemon nor a forged answer may point it at
//! its host's own network.

use std::net::{IpAddr, Ipv4Addr};

pub fn is_public(ip: IpAddr) -> bool {
    match ip.to_canonical() {
        IpAddr::V4(ip) => {
            let is_reserved = matches!(
                ip.octets(),
                [0 | 224.., ..] | [100, 64..128, ..] | [192, 0, 0, _] | [198, 18 | 19, ..]
            );
            !(is_reserved
                || ip.is_private()
                || ip.is_loopback()
                || ip.is_link_local()
                || ip.is_documentation())
        }
        IpAddr::V6(ip) => match ip.segments() {
            // NAT64 leads to the IPv4 address in the last 32 bits.
            [0x64, 0xff9b, 0, 0, 0, 0, ..] => {
                is_public(Ipv4Addr::from_bits(ip.to_bits() as u32).into())
            }
            // Teredo and 6to4 can lead anywhere, and the third is for documentation.
            [0x2001, 0 | 0xdb8, ..] | [0x2002, ..] => false,
            [first, ..] => (0x2000..0x4000).contains(&first),
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_spelling_of_a_private_address_is_public() {
        let are_public =
            |all: &str| Vec::from_iter(all.split(' ').map(|ip| is_public(ip.parse().unwrap())));
        let private = "10.10.34.35 127.0.0.2 169.254.1.1 172.31.0.1 192.168.1.1 100.100.1.1 0.0.0.0 224.0.0.1 255.255.255.255 198.18.0.1 :: ::1 fe80::1 fd00::1 ff02::1 ::ffff:10.0.0.1 64:ff9b::a00:1 2002:a00:1::";
        assert!(!are_public(private).contains(&true));
        assert_eq!(are_public("100.128.0.1 172.32.0.1 2a00::1 64:ff9b::6480:1"), [true; 4]);
    }
}
