//! Copies a whole store, from either database to either: a backup, a restore, or a move.

use std::path::Path;

use cubby_types::{Code, Digest};
use futures::TryStreamExt;

use crate::{
    Result, Store,
    db::{Db, Parameter, Row, Snapshot, Source, damaged, explain_io, query},
    key_source::sync_folder,
    migrate,
};

/// What a new store holds before anyone has used it.
const SEEDED: [&str; 4] = ["cubby_format", "settings", "tenants", "workspaces"];

struct Table {
    name: String,
    /// Names and types.
    columns: Vec<(String, String)>,
}

/// The tables, each after those that it refers to.
async fn tables(db: &Db) -> Result<Vec<Table>> {
    let columns = query(match db {
        Db::Sqlite(_) => {
            "SELECT t.name AS of_table, c.name AS name, LOWER(c.type) AS type FROM sqlite_schema t, pragma_table_info(t.name) c \
             WHERE t.type = 'table' AND t.name NOT LIKE 'sqlite%' AND t.name NOT LIKE 'passage_index%' \
             ORDER BY t.rowid, c.cid"
        }
        Db::Postgres(_) => {
            "SELECT t.relname::text AS of_table, c.attname::text AS name, format_type(c.atttypid, NULL) AS type \
             FROM pg_class t JOIN pg_attribute c ON c.attrelid = t.oid \
             WHERE t.relkind = 'r' AND t.relnamespace = current_schema()::regnamespace AND c.attnum > 0 AND c.attgenerated = '' \
             ORDER BY t.oid, c.attnum"
        }
    });
    let mut tables: Vec<Table> = Vec::new();
    for row in db.rows(columns).await? {
        let (name, column) = (row.get::<String>("of_table")?, (row.get("name")?, row.get("type")?));
        match tables.last_mut().filter(|table| table.name == name) {
            Some(table) => table.columns.push(column),
            None => tables.push(Table { name, columns: vec![column] }),
        }
    }
    Ok(tables)
}

impl Table {
    /// A row's values, as they are to be in a copy.
    fn values(&self, row: &Row) -> Result<Vec<Parameter>> {
        let value = |(name, kind): &(String, String)| {
            Ok(match kind.as_str() {
                // The hosts of one store are nothing to another.
                _ if self.name == "runs" && name == "host" => Parameter::Text(None),
                "bigint" => Parameter::Int(row.get(name)?),
                "text" => Parameter::Text(row.get(name)?),
                _ => Parameter::Bytes(row.get(name)?),
            })
        };
        self.columns.iter().map(value).collect()
    }
}

/// How many rows there are, and a sum of what is in them, whatever their order.
#[derive(Default, PartialEq)]
struct Tally {
    rows: u64,
    sum: u128,
}

impl Tally {
    fn add(&mut self, table: &Table, values: &[Parameter]) {
        let parts = values.iter().map(|value| match value {
            Parameter::Int(Some(number)) => Digest::of(number.to_le_bytes()),
            Parameter::Text(Some(_)) | Parameter::Bytes(Some(_)) => Digest::of(value.bytes()),
            _ => Digest::of("null"),
        });
        let digest = Digest::of_parts(parts.chain([Digest::of(&table.name)]).map(|it| it.half()));
        (self.rows, self.sum) =
            (self.rows + 1, self.sum.wrapping_add(u128::from_le_bytes(digest.half())));
    }

    async fn of(mut snapshot: Snapshot, tables: &[Table]) -> Result<Self> {
        let mut tally = Self::default();
        for table in tables {
            let mut rows = snapshot.table(&table.name);
            while let Some(row) = rows.try_next().await? {
                tally.add(table, &table.values(&row)?);
            }
        }
        Ok(tally)
    }
}

async fn copy(from: &Db, to: &Db) -> Result<Tally> {
    // A PostgreSQL database may hold tables that are not ours, and an SQLite file does not.
    let layout = if matches!(from, Db::Sqlite(_)) { from } else { to };
    let (tables, mut source) = (tables(layout).await?, from.snapshot().await?);
    let (mut tx, mut tally) = (to.begin_slow().await?, Tally::default());
    for Table { name, .. } in &tables {
        if tx.number(query(&format!("SELECT COUNT(*) AS n FROM {name}"))).await?
            > i64::from(SEEDED.contains(&name.as_str()))
        {
            return Err(Code::CONFLICT.because(
                "the store to copy into is in use, and was left as it is; choose a new one",
            ));
        }
    }
    for table @ Table { name, columns } in &tables {
        tx.run(query(&format!("DELETE FROM {name}"))).await?;
        let names: Vec<_> = columns.iter().map(|(name, _)| name.as_str()).collect();
        let places = vec!["?"; names.len()].join(", ");
        let insert = format!("INSERT INTO {name} ({}) VALUES ({places})", names.join(", "));
        let mut rows = source.table(name);
        while let Some(row) = rows.try_next().await? {
            let values = table.values(&row)?;
            tally.add(table, &values);
            tx.run(values.into_iter().fold(query(&insert), |insert, it| insert.bind(it))).await?;
        }
    }
    tx.commit().await.map(|()| tally)
}

impl Store {
    /// Copies this store into `target`, and has it refuse to open from then on, so that no run goes
    /// on in both. Nothing is removed from it. Fails if another process is driving runs.
    pub async fn move_to(&self, target: &Self) -> Result<u64> {
        // Holding the right to write keeps what is copied the last word.
        let mut tx = self.db().begin_slow().await?;
        self.require_alone().await?;
        let rows = self.copy_to(target).await?;
        tx.run(query("INSERT INTO settings VALUES ('moved', ?)").bind(Vec::new())).await?;
        tx.commit().await.map(|()| rows)
    }

    /// Copies this store, if its file is undamaged, into `target`, which must never have been used.
    /// Returns how many rows that was.
    pub async fn copy_to(&self, target: &Self) -> Result<u64> {
        self.db().check().await?;
        Ok(copy(self.db(), target.db()).await?.rows)
    }

    /// Copies this store, as it is at one moment, into the new SQLite file `path`, and returns how
    /// many rows that was. Hosts may go on working meanwhile. The file gets its name only once all
    /// of it has been read back.
    pub async fn back_up(&self, path: &Path) -> Result<u64> {
        let trouble = |error| explain_io(path.display(), error);
        let absolute = std::path::absolute(path).map_err(trouble)?;
        let folder = absolute.parent().unwrap_or(&absolute);
        let scratch = tempfile::tempdir_in(folder).map_err(trouble)?;
        let draft = tempfile::NamedTempFile::new_in(&scratch).map_err(trouble)?.into_temp_path();

        // With no write-ahead log, a commit that succeeds has put everything in the file itself.
        let writing = Db::sqlite(&draft)?;
        migrate::prepare(&writing, &self.key_source()).await?;
        let written = copy(self.db(), &writing).await?;
        writing.close().await;

        let reading = Db::sqlite(&draft)?;
        reading.check().await?;
        let read = Tally::of(reading.snapshot().await?, &tables(&reading).await?).await?;
        reading.close().await;
        if read != written {
            return Err(damaged("what was read back is not what was written"));
        }
        draft.persist_noclobber(path).map_err(|refused| trouble(refused.error))?;
        sync_folder(folder).map_err(trouble).map(|()| read.rows)
    }
}
