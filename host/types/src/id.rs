//! Ids. Each kind has a type of its own, so that one can't stand in for another.

use std::{fmt, str::FromStr};

use uuid::Uuid;

use crate::{Failure, text_form::text_form};

macro_rules! ids {
    ($($type:ident: $what:literal,)+) => {$(
        #[doc = concat!("The id of ", $what, ": a UUID that sorts by the time it was made.")]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $type(Uuid);

        impl $type {
            /// A new id.
            pub fn generate() -> Self {
                Self(Uuid::now_v7())
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }

        impl FromStr for $type {
            type Err = Failure;

            fn from_str(text: &str) -> Result<Self, Failure> {
                let invalid = |_| Failure::invalid_input(format!("`{text}` is not the id of {}", $what));
                text.parse().map(Self).map_err(invalid)
            }
        }

        text_form!($type, { "format": "uuid" });
    )+};
}

ids! {
    ActivityId: "an activity",
    AgentId: "an agent",
    AuditId: "an entry of the audit log",
    ConfigurationId: "a configuration",
    HostId: "a host process",
    MemberId: "a member",
    RequestId: "an input request",
    RunId: "a run",
    ScheduleId: "a schedule",
}
