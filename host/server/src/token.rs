//! Random tokens, and what each kind stands for.

use std::time::Duration;

use cubby_types::{AgentId, Digest, MemberId, Scope, Slug, Timestamp};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{App, Result};

pub(crate) const HOUR: Duration = Duration::from_secs(3_600);
pub(crate) const DAY: Duration = Duration::from_secs(86_400);
/// How long a session lasts after it was last used.
pub(crate) const SESSION: Duration = Duration::from_secs(30 * 86_400);

/// `prefix`, and 192 random bits in hex.
pub(crate) fn mint(prefix: &str) -> String {
    format!("{prefix}{}", hex::encode(rand::random::<[u8; 24]>()))
}

/// What a token of one kind stands for. Its prefix keeps it from passing as another kind.
pub(crate) trait Ticket: Serialize + DeserializeOwned + Send + Sync {
    const PREFIX: &str;
    const LIFETIME: Duration;

    /// Tickets are revoked by the start of this.
    fn family(&self) -> String {
        Self::PREFIX.into()
    }
}

/// One signing-in of a member.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Login {
    pub(crate) tenant: Slug,
    pub(crate) member: MemberId,
    id: String,
}

impl Login {
    pub(crate) fn new(tenant: Slug, member: MemberId) -> Self {
        Self { tenant, member, id: mint("") }
    }

    /// The start of the family of all of a member's tickets.
    pub(crate) fn all_of(member: MemberId) -> String {
        format!("{member}/")
    }

    pub(crate) fn family(&self) -> String {
        Self::all_of(self.member) + &self.id
    }
}

macro_rules! of_a_login {
    ($($(#[$doc:meta])* $name:ident: $prefix:literal for $lifetime:expr;)+) => {$(
        $(#[$doc])*
        #[derive(Serialize, Deserialize)]
        pub(crate) struct $name(pub(crate) Login);

        impl Ticket for $name {
            const PREFIX: &str = $prefix;
            const LIFETIME: Duration = $lifetime;

            fn family(&self) -> String {
                self.0.family()
            }
        }
    )+};
}

of_a_login! {
/// The command line's bearer token.
Access: "cs_" for HOUR;
/// Gets the next access token, and is replaced each time.
Refresh: "cr_" for SESSION;
/// Stands for a refresh token that has been used. Its token is that one, after this prefix.
Spent: "cx_" for SESSION;
/// A browser's cookie.
Browser: "cb_" for SESSION;
}

/// Lets a member choose their password, for as long as whoever made it is an admin.
#[derive(Serialize, Deserialize)]
pub(crate) struct Invitation {
    pub(crate) login: Login,
    /// `None` for the operator.
    pub(crate) by: Option<MemberId>,
}

impl Ticket for Invitation {
    const PREFIX: &str = "ci_";
    const LIFETIME: Duration = Duration::from_secs(7 * 86_400);

    fn family(&self) -> String {
        self.login.family()
    }
}

/// Someone who is talking to one public agent.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Anonymous {
    pub(crate) scope: Scope,
    pub(crate) agent: AgentId,
    pub(crate) id: String,
}

impl Ticket for Anonymous {
    const PREFIX: &str = "ca_";
    const LIFETIME: Duration = SESSION;
}

impl App {
    pub(crate) async fn issue<T: Ticket>(&self, ticket: &T) -> Result<String> {
        let token = mint(T::PREFIX);
        self.file(Digest::of(&token), ticket).await.map(|()| token)
    }

    /// Stores `ticket` under a token's digest.
    pub(crate) async fn file<T: Ticket>(&self, digest: Digest, ticket: &T) -> Result<()> {
        self.store()
            .put_ticket(digest, &ticket.family(), ticket, Timestamp::now() + T::LIFETIME)
            .await
    }

    /// What `token` stands for, and when it expires.
    pub(crate) async fn look_up<T: Ticket>(&self, token: &str) -> Result<Option<(T, Timestamp)>> {
        if token.starts_with(T::PREFIX) {
            self.store().ticket(Digest::of(token)).await
        } else {
            Ok(None)
        }
    }

    /// What `token` stands for, this once.
    pub(crate) async fn redeem<T: Ticket>(&self, token: &str) -> Result<Option<T>> {
        if token.starts_with(T::PREFIX) {
            self.store().take_ticket(Digest::of(token)).await
        } else {
            Ok(None)
        }
    }
}
