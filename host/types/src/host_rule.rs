//! Which hosts a request may go to.

use std::{fmt, net::IpAddr, str::FromStr};

use crate::{Failure, text_form::text_form};

/// Which requests are meant: `[METHOD,… ]HOST[:PORT]`, where `HOST` may be `*` or `*.example.com`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HostRule {
    /// Empty for any method.
    methods: Vec<String>,
    host: String,
    port: Option<u16>,
    /// Set if the host was named only by the component, and granted by a wildcard.
    public_only: bool,
}

const PUBLIC_ONLY: &str = " (if public)";

impl HostRule {
    /// The rule for any request at all.
    pub fn any() -> Self {
        Self { methods: Vec::new(), host: "*".into(), port: None, public_only: false }
    }

    /// Whether the rule covers a request. `host` is written as in a parsed URL.
    pub fn allows(&self, method: &str, host: &str, port: u16) -> bool {
        self.covers(host.trim_end_matches('.'))
            && self.port.is_none_or(|own| own == port)
            && (self.methods.is_empty() || self.methods.iter().any(|own| own == method))
    }

    /// Whether the rule is for any host at all.
    pub fn is_any_host(&self) -> bool {
        self.host == "*"
    }

    /// Whether whoever granted it named this very host.
    pub fn names_its_host(&self) -> bool {
        !self.public_only && !self.host.starts_with('*')
    }

    fn covers(&self, host: &str) -> bool {
        match self.host.strip_prefix('*') {
            Some(suffix) => host.len() > suffix.len() && host.ends_with(suffix),
            None => self.host == host,
        }
    }

    /// The rule for the requests that both this grant and `other` cover, if there are any.
    pub(crate) fn meet(&self, other: &Self) -> Option<Self> {
        let narrower = [(self, other), (other, self)].into_iter().find(|(a, b)| a.covers(&b.host));
        let port = match (self.port, other.port) {
            (Some(own), Some(theirs)) if own != theirs => return None,
            (own, theirs) => own.or(theirs),
        };
        let methods = match (self.methods.as_slice(), other.methods.as_slice()) {
            ([], only) | (only, []) => only.to_vec(),
            (own, theirs) => {
                let both: Vec<_> = own.iter().filter(|it| theirs.contains(it)).cloned().collect();
                (!both.is_empty()).then_some(both)?
            }
        };
        let host = narrower?.1.host.clone();
        Some(Self {
            methods,
            public_only: !self.names_its_host() && !host.starts_with('*'),
            host,
            port,
        })
    }
}

impl FromStr for HostRule {
    type Err = Failure;

    fn from_str(text: &str) -> Result<Self, Failure> {
        let invalid = || {
            Failure::invalid_input(format!(
                "`{text}` is not a host: write it with no scheme or path, like api.example.com, \
                 *.example.com, localhost:8080 or \"GET api.example.com\""
            ))
        };
        let (rule, public_only) =
            (text.trim().trim_end_matches(PUBLIC_ONLY), text.trim().ends_with(PUBLIC_ONLY));
        let (methods, address) = rule.rsplit_once(' ').unwrap_or(("", rule));
        let methods = methods.split([',', ' ']).filter(|it| !it.is_empty());
        let methods: Vec<_> = methods.map(str::to_ascii_uppercase).collect();
        let (host, port) = match address.rsplit_once(':') {
            Some((host, port)) if !host.contains(':') || host.ends_with(']') => {
                (host, Some(port.parse().map_err(|_| invalid())?))
            }
            _ => (address, None),
        };
        let label = |label: &str| {
            !label.is_empty()
                && label.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_".contains(&b))
        };
        let host = host.trim_end_matches('.').to_ascii_lowercase();
        let host = match host.trim_start_matches('[').trim_end_matches(']').parse() {
            Ok(IpAddr::V6(address)) => format!("[{address}]"),
            _ if host == "*" || host.strip_prefix("*.").unwrap_or(&host).split('.').all(label) => {
                host
            }
            _ => return Err(invalid()),
        };
        if !methods.iter().all(|method| method.bytes().all(|byte| byte.is_ascii_uppercase())) {
            return Err(invalid());
        }
        Ok(Self { methods, host, port, public_only })
    }
}

impl fmt::Display for HostRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.methods.is_empty() {
            write!(f, "{} ", self.methods.join(","))?;
        }
        f.write_str(&self.host)?;
        self.port.iter().try_for_each(|port| write!(f, ":{port}"))?;
        f.write_str(if self.public_only { PUBLIC_ONLY } else { "" })
    }
}

text_form!(HostRule, { "examples": ["api.example.com", "GET *.example.com:443"] });

#[cfg(test)]
mod tests {
    use super::*;

    fn rule(text: &str) -> HostRule {
        text.parse().unwrap()
    }

    #[test]
    fn a_wildcard_covers_subdomains_and_nothing_that_merely_ends_alike() {
        let rule = rule("*.example.com");
        assert!(rule.allows("GET", "a.b.example.com", 443));
        for host in ["example.com", "badexample.com", "example.com.evil.test"] {
            assert!(!rule.allows("GET", host, 443), "{host}");
        }
    }

    #[test]
    fn ports_and_methods_narrow_a_rule() {
        let rule = rule("get,HEAD [0::1]:8080");
        assert!(rule.allows("GET", "[::1]", 8080));
        assert!(!rule.allows("POST", "[::1]", 8080) && !rule.allows("GET", "[::1]", 80));
    }

    #[test]
    fn a_url_is_not_a_host() {
        for text in ["https://example.com", "example.com/path", "", "a*.example.com", "a:99999"] {
            assert!(text.parse::<HostRule>().is_err(), "{text}");
        }
    }
}
