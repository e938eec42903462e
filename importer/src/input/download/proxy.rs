//! Chooses the proxy for a URL from the environment, by curl's rules. ureq's own choice ignores the URL's scheme.

use std::net::IpAddr;

use ipnet::IpNet;
use ureq::Proxy;
use url::{Host, Url};

use crate::Fault;

pub(super) fn for_url(url: &Url) -> Result<Option<Proxy>, Fault> {
    choose(url, |name| std::env::var(name).ok())
}

fn choose(url: &Url, environment: impl Fn(&str) -> Option<String>) -> Result<Option<Proxy>, Fault> {
    let variable = |prefix: &str| {
        let name = format!("{prefix}_proxy");
        let spellings = [name.clone(), name.to_uppercase()];
        spellings.into_iter().find_map(|name| Some((environment(&name).filter(|it| !it.is_empty())?, name)))
    };
    let exemptions = variable("no").map(|(list, _)| list.to_ascii_lowercase()).unwrap_or_default();
    let mut exemptions = exemptions.split([',', ' ', '\t']).filter(|entry| !entry.is_empty());
    if url.host().is_some_and(|host| exemptions.any(|entry| covers(entry, &host))) {
        return Ok(None);
    }
    let chosen = variable(url.scheme()).or_else(|| variable("all"));
    chosen.map(|(address, name)| Proxy::new(address.trim()).map_err(|_| Fault::Proxy(name))).transpose()
}

/// Whether an entry of `no_proxy` stands for a host.
fn covers(entry: &str, host: &Host<&str>) -> bool {
    if let Some(prefix) = entry.strip_suffix('*') {
        return host.to_string().starts_with(prefix);
    }
    let address = match *host {
        Host::Ipv4(address) => IpAddr::from(address),
        Host::Ipv6(address) => IpAddr::from(address),
        Host::Domain(name) => {
            let domain = entry.trim_start_matches('*').trim_matches('.');
            let below = name.trim_end_matches('.').strip_suffix(domain);
            return below.is_some_and(|below| below.is_empty() || below.ends_with('.'));
        }
    };
    let is_in_network = entry.parse::<IpNet>().is_ok_and(|network| network.contains(&address));
    is_in_network || entry.trim_matches(['[', ']']).parse() == Ok(address)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn proxy_host(url: &str, environment: &[(&str, &str)]) -> Result<Option<String>, Fault> {
        let read = |name: &str| Some(environment.iter().find(|(key, _)| *key == name)?.1.to_owned());
        Ok(choose(&url.parse().unwrap(), read)?.map(|proxy| proxy.host().to_owned()))
    }

    #[test]
    fn the_scheme_s_own_variable_comes_first_and_lower_case_before_upper() {
        for (url, environment, expected) in [
            ("http://a.test", &[("HTTPS_PROXY", "secure")][..], None),
            ("https://a.test", &[("http_proxy", "plain")], None),
            ("https://a.test", &[("ALL_PROXY", "all"), ("HTTPS_PROXY", "secure:3128")], Some("secure")),
            ("http://a.test", &[("HTTP_PROXY", "upper"), ("http_proxy", "lower")], Some("lower")),
            ("http://a.test", &[("http_proxy", ""), ("ALL_PROXY", "socks5://all")], Some("all")),
        ] {
            assert_eq!(proxy_host(url, environment).unwrap().as_deref(), expected, "{environment:?}");
        }
        let refusal = proxy_host("http://a.test", &[("ALL_PROXY", "gopher://me:secret@all")]).unwrap_err();
        assert!(refusal.to_string().contains("ALL_PROXY") && !refusal.to_string().contains("secret"));
    }

    #[test]
    fn exemptions_are_domains_addresses_and_networks() {
        let environment = [("all_proxy", "all"), ("NO_PROXY", "A.test, .b.test *.c.test,10.0.0.0/8 , ::1,")];
        let is_direct = |host| proxy_host(&format!("http://{host}/"), &environment).unwrap().is_none();
        for host in ["a.test", "x.a.test.", "b.test:81", "x.c.test", "10.2.3.4", "[::1]"] {
            assert!(is_direct(host), "{host}");
        }
        for host in ["xa.test", "a.test.example", "11.0.0.1", "[::2]"] {
            assert!(!is_direct(host), "{host}");
        }
        assert_eq!(proxy_host("http://[::2]", &[("all_proxy", "all"), ("no_proxy", "*")]).unwrap(), None);
    }
}
