//! Brings a store to the current format, which is the number of migrations that it has had.

use cubby_types::Code;

use crate::{
    KeySource, MasterKey, Result,
    db::{Db, Source, query},
    hosts::Queue,
};

/// Once released, a migration never changes. Each has a part for both databases, and then one for
/// SQLite and one for PostgreSQL.
const MIGRATIONS: [[&str; 3]; 2] = [
    [
        include_str!("../migrations/1.sql"),
        include_str!("../migrations/1.sqlite.sql"),
        include_str!("../migrations/1.postgres.sql"),
    ],
    [include_str!("../migrations/2.sql"), "", ""],
];

/// Any constant will do, as long as all hosts agree.
const MIGRATION_LOCK: i64 = i64::from_be_bytes(*b"cubby_db");

pub(crate) async fn exists(db: &Db) -> Result<bool> {
    let exists = match db {
        Db::Sqlite(_) => "SELECT COUNT(*) AS n FROM sqlite_schema WHERE name = 'cubby_format'",
        Db::Postgres(_) => "SELECT COUNT(to_regclass('cubby_format')) AS n",
    };
    Ok(db.number(query(exists)).await? > 0)
}

/// Returns the store's master key.
pub(crate) async fn prepare(db: &Db, keys: &KeySource) -> Result<MasterKey> {
    if !exists(db).await? || format(db).await? < MIGRATIONS.len() {
        migrate(db, keys).await?;
    }
    admit(db, keys).await
}

/// The key of a store that exists, unless the store must not be opened.
async fn admit(source: impl Source, keys: &KeySource) -> Result<MasterKey> {
    let mut check = Vec::new();
    for row in source.rows(query("SELECT * FROM settings")).await? {
        match row.get::<String>("name")?.as_str() {
            "key_check" => check = row.get("value")?,
            "moved" => {
                return Err(Code::CONFLICT.because(
                    "this store has been moved to PostgreSQL; name that with --database or CUBBY_DATABASE",
                ));
            }
            _ => {}
        }
    }
    keys.matching(&check)
}

async fn format(source: impl Source) -> Result<usize> {
    let format = source.number(query("SELECT version AS n FROM cubby_format")).await? as usize;
    if format > MIGRATIONS.len() {
        return Err(Code::CONFLICT.because(format!(
            "the store has format {format}, from a newer release of Cubby, and this one knows only up to {}. \
             It was left untouched; upgrade Cubby to open it",
            MIGRATIONS.len()
        )));
    }
    Ok(format)
}

async fn migrate(db: &Db, keys: &KeySource) -> Result<()> {
    let mut tx = db.begin_slow().await?;
    if let Db::Postgres(postgres) = db {
        tx.run(query("SELECT pg_advisory_xact_lock(?)").bind(MIGRATION_LOCK).long()).await?;
        Queue::migrate(&postgres.pool).await?;
    }
    tx.script("CREATE TABLE IF NOT EXISTS cubby_format (version BIGINT NOT NULL)".into()).await?;
    // Another host may have got here first.
    let from = format(&mut tx).await?;
    if from > 0 {
        admit(&mut tx, keys).await?;
    }
    for [sql, for_sqlite, for_postgres] in &MIGRATIONS[from..] {
        let sql = sql.replace(
            "$owner,",
            "tenant TEXT NOT NULL, workspace TEXT NOT NULL, environment TEXT NOT NULL,",
        );
        tx.script(if let Db::Postgres(_) = db {
            sql.replace(" BLOB", " BYTEA").replace(" TEXT", " TEXT COLLATE \"C\"") + for_postgres
        } else {
            sql + for_sqlite
        })
        .await?;
    }
    if from == 0 {
        tx.run(
            query("INSERT INTO settings VALUES ('key_check', ?)")
                .bind(keys.for_new_store()?.new_check()?),
        )
        .await?;
    }
    crate::tenants::insert(&mut tx, &cubby_types::Scope::local().tenant).await?;
    tx.run(query("DELETE FROM cubby_format")).await?;
    tx.run(query("INSERT INTO cubby_format VALUES (?)").bind(MIGRATIONS.len() as i64)).await?;
    tx.commit().await
}
