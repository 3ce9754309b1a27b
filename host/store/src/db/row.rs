//! A row of either database.

use cubby_types::*;
use serde::de::DeserializeOwned;
use sqlx::{Postgres, Row as _, Sqlite, postgres::PgRow, sqlite::SqliteRow};

use super::{Json, damaged};
use crate::Result;

pub(crate) enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

impl Row {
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

    fn raw<T>(&self, name: &str) -> Result<Option<T>>
    where
        T: for<'r> sqlx::Decode<'r, Sqlite>
            + sqlx::Type<Sqlite>
            + for<'r> sqlx::Decode<'r, Postgres>
            + sqlx::Type<Postgres>,
    {
        match self {
            Self::Sqlite(row) => row.try_get(name),
            Self::Postgres(row) => row.try_get(name),
        }
        .map_err(damaged)
    }
}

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
    String, |it| it.parse().map_err(damaged) => AgentId, ConfigurationId, HostId, RequestId, RunId;
}
