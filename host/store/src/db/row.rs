//! A row of either database.

use std::sync::Arc;

use cubby_budget::Memory;
use cubby_types::*;
use serde::de::DeserializeOwned;
use sqlx::{Postgres, Row as _, postgres::PgRow};

use super::{Json, Parameter, damaged};
use crate::Result;

#[derive(Clone)]
pub(crate) struct Row {
    values: Values,
    /// Counts the rows of a large read, for as long as any of them is kept.
    pub(super) memory: Option<Arc<Memory>>,
}

#[derive(Clone)]
enum Values {
    /// The names of the columns, and their values.
    Sqlite(Arc<[String]>, Vec<Parameter>),
    Postgres(Arc<PgRow>),
}

impl Row {
    pub(super) fn sqlite(names: Arc<[String]>, values: Vec<Parameter>) -> Self {
        Self { values: Values::Sqlite(names, values), memory: None }
    }

    pub(super) fn postgres(row: PgRow) -> Self {
        Self { values: Values::Postgres(row.into()), memory: None }
    }

    pub(crate) fn get<T: Column>(&self, name: &str) -> Result<T> {
        T::read(self, name)?.ok_or_else(|| damaged(format_args!("`{name}` is empty")))
    }

    pub(crate) fn json<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        Ok(self.get::<Json<T>>(name)?.0)
    }

    pub(crate) fn optional_json<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        Ok(self.get::<Option<Json<T>>>(name)?.map(|json| json.0))
    }

    pub(crate) fn scope(&self) -> Result<Scope> {
        Ok(Scope {
            tenant: self.get("tenant")?,
            workspace: self.get("workspace")?,
            environment: self.get("environment")?,
        })
    }

    /// About how much memory it takes.
    pub(super) fn size(&self) -> usize {
        self.measure(|bytes| size_of::<Parameter>() + bytes.len())
    }

    /// About how much memory its JSON takes once that is parsed.
    pub(super) fn parsed_size(&self) -> usize {
        self.measure(|bytes| match bytes.first() {
            Some(b'{' | b'[' | b'"') => cubby_text::parsed_size(bytes),
            _ => 0,
        })
    }

    fn measure(&self, size: impl Fn(&[u8]) -> usize) -> usize {
        match &self.values {
            Values::Sqlite(_, values) => values.iter().map(|it| size(it.bytes())).sum(),
            Values::Postgres(row) => {
                let bytes = |at| row.try_get_raw(at).ok()?.as_bytes().ok();
                (0..row.len()).map(|at| size(bytes(at).unwrap_or_default())).sum()
            }
        }
    }

    fn raw<T: Raw>(&self, name: &str) -> Result<Option<T>> {
        let (names, values) = match &self.values {
            Values::Sqlite(names, values) => (names, values),
            Values::Postgres(row) => return row.try_get(name).map_err(damaged),
        };
        let value = names.iter().zip(values).find(|(known, _)| *known == name);
        match value.map(|(_, value)| value) {
            Some(Parameter::Int(None)) => Ok(None),
            value => value
                .and_then(T::of)
                .map(Some)
                .ok_or_else(|| damaged(format_args!("`{name}` is missing, or is of another type"))),
        }
    }
}

/// One of the three types that columns have.
trait Raw: for<'r> sqlx::Decode<'r, Postgres> + sqlx::Type<Postgres> + Sized {
    fn of(value: &Parameter) -> Option<Self>;
}

macro_rules! raw {
    ($($kind:ident: $type:ty),+) => {$(
        impl Raw for $type {
            fn of(value: &Parameter) -> Option<Self> {
                if let Parameter::$kind(it) = value { it.clone() } else { None }
            }
        }
    )+};
}

raw!(Int: i64, Text: String, Bytes: Vec<u8>);

/// What a column can be read as.
pub(crate) trait Column: Sized {
    fn read(row: &Row, name: &str) -> Result<Option<Self>>;
}

impl<T: Column> Column for Option<T> {
    fn read(row: &Row, name: &str) -> Result<Option<Self>> {
        T::read(row, name).map(Some)
    }
}

impl<T: DeserializeOwned> Column for Json<T> {
    fn read(row: &Row, name: &str) -> Result<Option<Self>> {
        row.raw::<Vec<u8>>(name)?
            .map(|bytes| serde_json::from_slice(&bytes).map(Json).map_err(damaged))
            .transpose()
    }
}

macro_rules! columns {
    ($($raw:ty, $convert:expr => $($type:ty),+;)+) => {$($(
        impl Column for $type {
            fn read(row: &Row, name: &str) -> Result<Option<Self>> {
                row.raw::<$raw>(name)?.map($convert).transpose()
            }
        }
    )+)+};
}

columns! {
    i64, Ok => i64;
    i64, |it| Ok(it != 0) => bool;
    i64, |it| it.try_into().map_err(damaged) => u64;
    i64, |it| it.try_into().map(Fuel).map_err(damaged) => Fuel;
    i64, |it| Ok(Timestamp::from_micros(it)) => Timestamp;
    Vec<u8>, Ok => Vec<u8>;
    String, |it| it.parse().map_err(damaged) => String, Slug, Environment, Status, RequestStatus, Digest;
    String, |it| it.parse().map_err(damaged) => AgentId, ConfigurationId, HostId, RequestId, RunId, ScheduleId;
}
