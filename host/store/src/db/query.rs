//! A statement and its parameters.
//!
//! In the SQL, `?` is the next parameter. In a scoped query, `$mine` is the condition that a row
//! belongs to the scope, and `$owner` and `$me` are the scope's columns and values for an insert.

use std::fmt::Write;

use cubby_types::*;
use serde::Serialize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Parameter {
    Int(Option<i64>),
    Text(Option<String>),
    Bytes(Option<Vec<u8>>),
}

impl Parameter {
    /// Its text or its bytes.
    pub(crate) fn bytes(&self) -> &[u8] {
        match self {
            Self::Text(Some(it)) => it.as_bytes(),
            Self::Bytes(Some(it)) => it,
            _ => &[],
        }
    }
}

/// A statement with more bytes of parameters is a long one.
const SHORT_BYTES: usize = 256 << 10;
const MINE: &str = "tenant = $1 AND workspace = $2 AND environment = $3";
/// Unless told, SQLite takes a scope to be a few rows, and prefers its index to a better one.
const MINE_IN_SQLITE: &str = "likelihood(tenant = $1, 1.0) AND likelihood(workspace = $2, 1.0) AND likelihood(environment = $3, 1.0)";
const SHORTHANDS: [(&str, &str); 5] = [
    ("mine", MINE),
    ("owner", "tenant, workspace, environment"),
    ("me", "$1, $2, $3"),
    ("ours", "tenant = $1"),
    ("us", "$1"),
];

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Query {
    pub(super) sql: String,
    pub(super) parameters: Vec<Parameter>,
    placeholders: usize,
    long: bool,
    /// A read stops at the row that takes it past so many bytes.
    pub(super) room: Option<usize>,
}

/// A query on what belongs to no scope, or across scopes.
pub(crate) fn query(sql: &str) -> Query {
    Query::default().then(sql)
}

impl Query {
    pub(crate) fn scoped(scope: &Scope, sql: &str) -> Self {
        let bound = Self { placeholders: 3, ..Self::default() };
        bound.bind(&scope.tenant).bind(&scope.workspace).bind(scope.environment).then(sql)
    }

    /// A query on what belongs to a whole tenant: `$ours` is the condition, and `$us` the value.
    pub(crate) fn of_tenant(tenant: &Slug, sql: &str) -> Self {
        Self { placeholders: 1, ..Self::default() }.bind(tenant).then(sql)
    }

    /// Appends more SQL.
    pub(crate) fn then(mut self, sql: &str) -> Self {
        let mut rest = sql;
        self.sql.reserve(sql.len() + 2 * MINE.len());
        while let Some(at) = rest.bytes().position(|byte| matches!(byte, b'$' | b'?')) {
            self.sql.push_str(&rest[..at]);
            let is_parameter = rest[at..].starts_with('?');
            rest = &rest[at + 1..];
            if is_parameter {
                self.placeholders += 1;
                let _ = write!(self.sql, "${}", self.placeholders);
            } else {
                let known = SHORTHANDS.iter().find(|(short, _)| rest.starts_with(short));
                let (short, long) = known.unwrap_or(&("", "$"));
                self.sql.push_str(long);
                rest = &rest[short.len()..];
            }
        }
        self.sql.extend([rest, " "]);
        self
    }

    /// Marks a statement that may take milliseconds, though its parameters are small.
    pub(crate) fn long(self) -> Self {
        Self { long: true, ..self }
    }

    pub(super) fn is_long(&self) -> bool {
        self.long || self.size() > SHORT_BYTES
    }

    /// The bytes of its parameters.
    pub(crate) fn size(&self) -> usize {
        self.parameters.iter().map(|it| it.bytes().len()).sum()
    }

    /// Marks a read that is likely to give about so many bytes.
    pub(crate) fn expecting(self, bytes: usize) -> Self {
        Self { room: Some(bytes), ..self }
    }

    pub(super) fn for_sqlite(&self) -> String {
        let names = |at: usize| self.sql.contains(&format!("${at}"));
        debug_assert!(
            (1..=self.parameters.len()).all(names),
            "a query must name its scope: {self:?}"
        );
        self.sql.replace(MINE, MINE_IN_SQLITE).replace('$', "?")
    }

    /// One statement for PostgreSQL, that does all `parts` and then `last`.
    pub(super) fn joined(parts: Vec<Self>, last: &str) -> Self {
        let mut whole = Self::default();
        for (at, Self { sql, parameters, long, .. }) in parts.into_iter().enumerate() {
            whole.long |= long;
            let mut pieces = sql.split('$');
            let (lead, start) =
                (if at == 0 { "WITH" } else { "," }, pieces.next().unwrap_or_default());
            let _ = write!(whole.sql, "{lead} part{at} AS ({start}");
            for piece in pieces {
                let rest = piece.trim_start_matches(|c: char| c.is_ascii_digit());
                let number: usize = piece[..piece.len() - rest.len()].parse().unwrap_or_default();
                let _ = write!(whole.sql, "${}{rest}", number + whole.parameters.len());
            }
            whole.sql.push_str(") ");
            whole.parameters.extend(parameters);
        }
        whole.then(last)
    }

    pub(crate) fn bind<T: Bind>(mut self, value: T) -> Self {
        self.parameters.push(T::parameter(Some(value)));
        self
    }

    /// Appends `AND condition` if there is a value for it.
    pub(crate) fn and(self, condition: &str, value: Option<impl Bind>) -> Self {
        match value {
            Some(value) => self.then("AND").then(condition).bind(value),
            None => self,
        }
    }
}

/// A value for a parameter. PostgreSQL wants to know the type even of a NULL.
pub(crate) trait Bind: Sized {
    fn parameter(value: Option<Self>) -> Parameter;
}

/// A value that is kept as JSON.
pub(crate) struct Json<T>(pub(crate) T);

impl<T: Serialize> Bind for Json<T> {
    fn parameter(value: Option<Self>) -> Parameter {
        Parameter::Bytes(value.and_then(|json| serde_json::to_vec(&json.0).ok()))
    }
}

impl Bind for Parameter {
    fn parameter(value: Option<Self>) -> Parameter {
        value.unwrap_or(Self::Int(None))
    }
}

impl<T: Bind> Bind for Option<T> {
    fn parameter(value: Option<Self>) -> Parameter {
        T::parameter(value.flatten())
    }
}

macro_rules! bind {
    ($($kind:ident($convert:expr): $($type:ty),+;)+) => {$($(
        impl Bind for $type {
            fn parameter(value: Option<Self>) -> Parameter {
                Parameter::$kind(value.map($convert))
            }
        }
    )+)+};
}

bind! {
    Int(i64::from): i64, bool;
    Int(|it| it.try_into().unwrap_or(i64::MAX)): u64;
    Int(|it| it.0.try_into().unwrap_or(i64::MAX)): Fuel;
    Int(Timestamp::micros): Timestamp;
    Bytes(Vec::from): Vec<u8>, &[u8];
    // PostgreSQL's text can't hold NUL. Nothing that is stored as text has one, so a lookup by
    // a string that does just finds nothing.
    Text(|it| it.replace('\0', "\u{fffd}")): &str, &String, String;
    Text(|it| it.to_string()): &Slug, Environment, Status, RequestStatus, Digest;
    Text(|it| it.to_string()): ActivityId, AgentId, AuditId, ConfigurationId, HostId, MemberId, RequestId, RunId, ScheduleId;
    Text(|it| it.to_string()): &Name, &semver::Version;
}
