//! Copies a whole store, from either database to either: a backup, a restore, or a move.

use cubby_types::Code;
use futures::TryStreamExt;

use crate::{
    Result, Store,
    db::{Db, Parameter, Row, Source, query},
    hosts::Hosts,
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

fn value(row: &Row, (name, kind): &(String, String)) -> Result<Parameter> {
    Ok(match kind.as_str() {
        "bigint" => Parameter::Int(row.get(name)?),
        "text" => Parameter::Text(row.get(name)?),
        _ => Parameter::Bytes(row.get(name)?),
    })
}

impl Store {
    /// Copies this store into `target`, and has it refuse to open from then on, so that no run goes
    /// on in both. Nothing is removed from it. Fails if another process is driving runs.
    pub async fn move_to(&self, target: &Self) -> Result<u64> {
        // Holding the right to write keeps what is copied the last word.
        let mut tx = self.db().begin_slow().await?;
        if let Hosts::Files(files) = &self.0.hosts
            && files.has_rivals()?
        {
            return Err(Code::CONFLICT
                .because("a server or a command is using the store; stop it, and try again"));
        }
        let rows = self.copy_to(target).await?;
        tx.run(query("INSERT INTO settings VALUES ('moved', ?)").bind(Vec::new())).await?;
        tx.commit().await.map(|()| rows)
    }

    /// Copies this store, as it is at one moment, into `target`, which must never have been used.
    /// Returns how many rows that was. Hosts may go on working meanwhile.
    pub async fn copy_to(&self, target: &Self) -> Result<u64> {
        // A PostgreSQL database may hold tables that are not ours, and an SQLite file does not.
        let layout = if matches!(self.db(), Db::Sqlite(_)) { self } else { target };
        let (tables, mut source) = (tables(layout.db()).await?, self.db().snapshot().await?);
        let (mut tx, mut rows) = (target.db().begin_slow().await?, 0);
        for Table { name, .. } in &tables {
            if tx.number(query(&format!("SELECT COUNT(*) AS n FROM {name}"))).await?
                > i64::from(SEEDED.contains(&name.as_str()))
            {
                return Err(Code::CONFLICT.because(
                    "the store to copy into is in use, and was left as it is; choose a new one",
                ));
            }
        }
        for Table { name, columns } in &tables {
            tx.run(query(&format!("DELETE FROM {name}"))).await?;
            let names: Vec<_> = columns.iter().map(|(name, _)| name.as_str()).collect();
            let insert = format!(
                "INSERT INTO {name} ({}) VALUES ({})",
                names.join(", "),
                vec!["?"; names.len()].join(", ")
            );
            let mut table = source.table(name);
            while let Some(row) = table.try_next().await? {
                rows += tx
                    .run(columns.iter().try_fold(query(&insert), |insert, column| {
                        value(&row, column).map(|it| insert.bind(it))
                    })?)
                    .await?;
            }
        }
        // The hosts of the other store are nothing to this one.
        tx.run(query("UPDATE runs SET host = NULL WHERE host IS NOT NULL").long()).await?;
        tx.commit().await.map(|()| rows)
    }
}
