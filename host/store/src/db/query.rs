//! A statement and its parameters.
//!
//! In the SQL, `?` is the next parameter. In a scoped query, `$mine` is the condition that a row
//! belongs to the scope, and `$owner` and `$me` are the scope's columns and values for an insert.

use std::fmt::Write;

use cubby_types::*;
use serde::Serialize;

#[derive(Debug)]
pub(crate) enum Parameter {
    Int(Option<i64>),
    Text(Option<String>),
    Bytes(Option<Vec<u8>>),
}

#[derive(Debug, Default)]
pub(crate) struct Query {
    pub(super) sql: String,
    pub(super) parameters: Vec<Parameter>,
    placeholders: usize,
}

/// A query on what belongs to no scope, or across scopes.
pub(crate) fn query(sql: &str) -> Query {
    Query::default().then(sql)
}

impl Query {
    pub(crate) fn scoped(scope: &Scope, sql: &str) -> Self {
        debug_assert!(
            sql.contains("$mine") || sql.contains("$me"),
            "a scoped query must name its scope: {sql}"
        );
        let bound = Self { placeholders: 3, ..Self::default() };
        bound.bind(&scope.tenant).bind(&scope.workspace).bind(scope.environment).then(sql)
    }

    /// A query on what belongs to a whole tenant: `$ours` is the condition, and `$us` the value.
    pub(crate) fn of_tenant(tenant: &Slug, sql: &str) -> Self {
        debug_assert!(
            sql.contains("$ours") || sql.contains("$us"),
            "a tenant's query must name its tenant: {sql}"
        );
        Self { placeholders: 1, ..Self::default() }.bind(tenant).then(sql)
    }

    /// Appends more SQL.
    pub(crate) fn then(mut self, sql: &str) -> Self {
        let sql = sql
            .replace("$mine", "tenant = $1 AND workspace = $2 AND environment = $3")
            .replace("$owner", "tenant, workspace, environment")
            .replace("$me", "$1, $2, $3")
            .replace("$ours", "tenant = $1")
            .replace("$us", "$1");
        for piece in sql.split_inclusive('?') {
            self.sql.push_str(piece.trim_end_matches('?'));
            if piece.ends_with('?') {
                self.placeholders += 1;
                let _ = write!(self.sql, "${}", self.placeholders);
            }
        }
        self.sql.push(' ');
        self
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
