//! Which requests may go out. Pure: nothing here connects or resolves.

use std::{
    net::{IpAddr, Ipv4Addr},
    str::FromStr,
    sync::Arc,
};

use cubby_types::{Code, Failure, HostRule, Slug};
use url::{Host, Url};

/// Who may reach loopback, link-local and private addresses.
#[derive(Clone, Debug)]
pub enum Policy {
    /// At a local command line the user is the operator, so a grant that names the host is leave
    /// enough. A wildcard does not name it.
    Local,
    /// On a server only by these exceptions, whatever a tenant grants.
    Server(Arc<[Exception]>),
}

/// The operator's leave to reach a host whose address is not public: `[TENANT@]HOST[:PORT]`.
#[derive(Clone, Debug)]
pub struct Exception {
    host: HostRule,
    /// `None` for every tenant.
    tenant: Option<Slug>,
    is_for_models_only: bool,
}

impl Exception {
    /// The same leave, for calls to models and for nothing else.
    pub fn for_models_only(self) -> Self {
        Self { is_for_models_only: true, ..self }
    }

    fn holds_for(&self, sender: &Sender) -> bool {
        self.tenant.as_ref().is_none_or(|tenant| *tenant == sender.tenant)
            && (sender.calls_model || !self.is_for_models_only)
    }
}

impl FromStr for Exception {
    type Err = Failure;

    fn from_str(text: &str) -> Result<Self, Failure> {
        let (tenant, host) = match text.split_once('@') {
            Some((tenant, host)) => (Some(tenant.trim().parse()?), host),
            None => (None, text),
        };
        Ok(Self { host: host.parse()?, tenant, is_for_models_only: false })
    }
}

/// Whom a request is sent for.
#[derive(Clone, Debug)]
pub(crate) struct Sender {
    pub(crate) tenant: Slug,
    pub(crate) calls_model: bool,
}

/// The addresses that a request may connect to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reach {
    Public,
    Any,
}

pub(crate) fn covers(rule: &HostRule, method: &str, url: &Url) -> bool {
    url.host_str()
        .zip(url.port_or_known_default())
        .is_some_and(|(host, port)| rule.allows(method, host, port))
}

/// `HOST` or `HOST:PORT`, as a grant for `url` would be written.
pub(crate) fn authority(url: &Url) -> String {
    let host = url.host_str().unwrap_or_default();
    url.port().map_or_else(|| host.to_owned(), |port| format!("{host}:{port}"))
}

impl Policy {
    pub(crate) fn check(
        &self,
        sender: &Sender,
        granted: &[HostRule],
        method: &str,
        url: &Url,
    ) -> Result<Reach, Failure> {
        if !matches!(url.scheme(), "http" | "https") {
            return Err(Code::DENIED
                .because(format!("only http and https can be used, not {}", url.scheme())));
        }
        let mut grants = granted.iter().filter(|rule| covers(rule, method, url)).peekable();
        if grants.peek().is_none() {
            let host = authority(url);
            return Err(Code::DENIED.because(format!(
                "{method} {host} is not allowed: the component must ask for the host, and be granted it \
                 with --allow-net {host}"
            )));
        }
        let leave = match self {
            Self::Local => grants.any(HostRule::names_its_host),
            Self::Server(exceptions) => {
                exceptions.iter().any(|it| it.holds_for(sender) && covers(&it.host, method, url))
            }
        };
        match url.host() {
            _ if leave => Ok(Reach::Any),
            Some(Host::Ipv4(address)) if !is_public(address.into()) => Err(self.refusal(url)),
            Some(Host::Ipv6(address)) if !is_public(address.into()) => Err(self.refusal(url)),
            _ => Ok(Reach::Public),
        }
    }

    pub(crate) fn refusal(&self, url: &Url) -> Failure {
        let host = authority(url);
        let remedy = match self {
            Self::Local => format!("name it, with --allow-net {host}"),
            Self::Server(_) => {
                format!("only the server's operator can allow it, with --allow-private {host}")
            }
        };
        Code::DENIED.because(format!("{host} is not a public address; {remedy}"))
    }
}

/// Whether an address is on the internet, by IANA's special-purpose registries.
pub(crate) fn is_public(address: IpAddr) -> bool {
    let embedded = |high: u16, low: u16| {
        is_public(Ipv4Addr::from(u32::from(high) << 16 | u32::from(low)).into())
    };
    match address {
        IpAddr::V4(address) => !matches!(
            address.octets(),
            [0 | 10 | 127 | 224..=255, ..]
                | [100, 64..=127, ..]
                | [169, 254, ..]
                | [172, 16..=31, ..]
                | [192, 168, ..]
                | [192, 0, 0 | 2, _]
                | [192, 88, 99, _]
                | [198, 18 | 19, ..]
                | [198, 51, 100, _]
                | [203, 0, 113, _]
                // Azure's own endpoint for its machines, which lies in public space.
                | [168, 63, 129, 16]
        ),
        IpAddr::V6(address) => match address.segments() {
            // Mapped, NAT64 and 6to4 addresses lead to the IPv4 address within them.
            [0, 0, 0, 0, 0, 0xffff, high, low]
            | [0x64, 0xff9b, 0, 0, 0, 0, high, low]
            | [0x2002, high, low, ..] => embedded(high, low),
            [0x2001, 0..=0x1ff | 0xdb8, ..] | [0x3fff, 0..=0xfff, ..] => false,
            [first, ..] => (0x2000..=0x3fff).contains(&first),
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(policy: &Policy, granted: &str, url: &str) -> Result<Reach, Failure> {
        let sender = Sender { tenant: Slug::default_name(), calls_model: false };
        policy.check(&sender, &[granted.parse().unwrap()], "GET", &url.parse().unwrap())
    }

    #[test]
    fn an_exception_can_be_for_one_tenant_or_for_models_only() {
        let exception = |text: &str| text.parse::<Exception>().unwrap();
        let policy = Policy::Server(Arc::new([
            exception("acme@10.0.0.1"),
            exception("10.0.0.2").for_models_only(),
            exception("acme@10.0.0.3").for_models_only(),
        ]));
        let reachable = |tenant: &str, calls_model| {
            let sender = Sender { tenant: tenant.parse().unwrap(), calls_model };
            let passes = |host: &u8| {
                let url = format!("http://10.0.0.{host}/").parse().unwrap();
                policy.check(&sender, &[HostRule::any()], "POST", &url).is_ok()
            };
            Vec::from_iter((1..=3).filter(passes))
        };
        assert_eq!(reachable("acme", true), [1, 2, 3]);
        assert_eq!(reachable("acme", false), [1]);
        assert_eq!(reachable("other", true), [2]);
        assert!(reachable("other", false).is_empty());
    }

    #[test]
    fn no_spelling_of_an_inner_address_passes_as_public() {
        let hosts = "127.0.0.1 127.1 2130706433 0x7f.1 0.0.0.0 10.1.2.3 172.31.0.1 192.168.1.1 169.254.169.254 \
                     100.100.100.200 224.0.0.1 [::1] [::] [::ffff:10.0.0.1] [64:ff9b::a9fe:a9fe] [2002:7f00:1::] \
                     [fe80::1] [fd00:ec2::254] [::10.0.0.1]";
        for host in hosts.split_whitespace() {
            for policy in [Policy::Local, Policy::Server(Arc::default())] {
                assert_eq!(
                    check(&policy, "*", &format!("http://{host}/")).unwrap_err().code,
                    Code::DENIED,
                    "{host}"
                );
            }
        }
        for host in ["1.1.1.1", "172.32.0.1", "[2606:4700::1111]", "example.com"] {
            assert_eq!(
                check(&Policy::Local, "*", &format!("https://{host}/")),
                Ok(Reach::Public),
                "{host}"
            );
        }
    }

    #[test]
    fn only_the_operator_gives_leave_for_an_inner_address() {
        let url = "http://10.0.0.5:8080/";
        assert_eq!(check(&Policy::Local, "10.0.0.5", url), Ok(Reach::Any));
        assert!(check(&Policy::Local, "10.0.0.5 (if public)", url).is_err());
        assert_eq!(
            check(&Policy::Local, "*.example.com", "http://a.example.com/"),
            Ok(Reach::Public)
        );
        assert!(check(&Policy::Server(Arc::default()), "10.0.0.5", url).is_err());
        let server = Policy::Server(Arc::new(["10.0.0.5:8080".parse().unwrap()]));
        assert_eq!(check(&server, "10.0.0.5", url), Ok(Reach::Any));
        assert!(check(&server, "10.0.0.5", "http://10.0.0.5:22/").is_err());
        assert!(check(&server, "example.com", url).is_err());
    }

    #[test]
    fn a_denial_names_the_grant_that_would_allow_it() {
        let failure = check(&Policy::Local, "example.com", "https://example.com@other.test:8443/")
            .unwrap_err();
        assert!(failure.message.ends_with("--allow-net other.test:8443"), "{failure}");
        assert!(check(&Policy::Local, "*", "file:///etc/passwd").is_err());
    }
}
