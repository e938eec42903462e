//! What trusted proxies say of a request: who sent it, and to which address.

use std::net::{IpAddr, SocketAddr};

use axum::http::{HeaderMap, HeaderValue};
use ipnet::IpNet;

pub(super) struct Origin {
    pub(super) address: IpAddr,
    /// The URL at which the client sees this server's root.
    pub(super) base: Option<String>,
    /// That URL's path, if it has one.
    pub(super) prefix: Option<String>,
}

/// `is_https` is of the connection, and counts unless a proxy names the scheme.
pub(super) fn origin(request: &HeaderMap, peer: IpAddr, proxies: &[IpNet], is_https: bool) -> Origin {
    let is_trusted = |address: IpAddr| proxies.iter().any(|proxy| proxy.contains(&address));
    if !is_trusted(peer) {
        return Origin { address: peer, base: None, prefix: None };
    }
    // Each proxy appends, so whatever comes before the last untrusted address is the client's own invention.
    let from_last = |name: &'static str| {
        let values = request.get_all(name).iter().rev().map(|value| value.to_str().unwrap_or(""));
        values.flat_map(|list| list.rsplit(',')).map(str::trim)
    };
    let mut address = peer;
    let mut element = None;
    let is_standard = !request.contains_key("x-forwarded-for");
    for hop in from_last(if is_standard { "forwarded" } else { "x-forwarded-for" }) {
        element = is_standard.then_some(hop);
        let sender = if is_standard { parameter(hop, "for") } else { Some(hop) };
        let Some(sender) = sender.and_then(address_in) else { break };
        address = sender;
        if !is_trusted(sender) {
            break;
        }
    }
    let said = |name, header| element.and_then(|it| parameter(it, name)).or_else(|| from_last(header).next());
    let scheme = said("proto", "x-forwarded-proto");
    let host = said("host", "x-forwarded-host");
    let prefix = from_last("x-forwarded-prefix").next().and_then(path_in);
    let own_host = request.get("host").map(HeaderValue::to_str).and_then(Result::ok);
    let is_https = scheme.map_or(is_https, |scheme| scheme.eq_ignore_ascii_case("https"));
    let base = scheme.or(host).or(prefix).and_then(|_| base(is_https, host.or(own_host)?, prefix));
    Origin { address, base, prefix: prefix.map(String::from) }
}

fn base(is_https: bool, host: &str, prefix: Option<&str>) -> Option<String> {
    let scheme = if is_https { "https" } else { "http" };
    (!host.is_empty() && is_made_of(host, b"-._:[]"))
        .then(|| format!("{scheme}://{host}{}", prefix.unwrap_or("")))
}

/// A plain path, without a slash at its end. One that starts with two would name a host.
fn path_in(prefix: &str) -> Option<&str> {
    let is_plain = prefix.starts_with('/') && !prefix.starts_with("//") && is_made_of(prefix, b"/-._~");
    is_plain.then(|| prefix.trim_end_matches('/'))
}

fn is_made_of(text: &str, marks: &[u8]) -> bool {
    text.bytes().all(|byte| byte.is_ascii_alphanumeric() || marks.contains(&byte))
}

/// A value in one element of `Forwarded` (RFC 7239).
fn parameter<'a>(element: &'a str, name: &str) -> Option<&'a str> {
    let mut pairs = element.split(';').filter_map(|pair| pair.trim().split_once('='));
    pairs.find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim_matches('"'))
}

fn address_in(text: &str) -> Option<IpAddr> {
    let address = text.parse::<SocketAddr>().map(|socket| socket.ip());
    address.or_else(|_| text.trim_matches(['[', ']']).parse()).ok().map(|it: IpAddr| it.to_canonical())
}
