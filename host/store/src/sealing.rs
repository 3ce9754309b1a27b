//! Sealing under the master key, and changing that key.

use std::path::PathBuf;

use cubby_types::Code;
use futures::TryStreamExt;

use crate::{
    KeySource, MasterKey, Result, Store,
    db::{Row, Source, Tx, damaged, query},
    models, secrets, tenants,
};

/// A column whose values are sealed.
struct Sealed {
    table: &'static str,
    column: &'static str,
    /// The columns that tell its rows apart.
    key: &'static [&'static str],
    /// What the value of a row is tied to.
    place: fn(&Row) -> Result<String>,
}

const SEALED: [Sealed; 4] = [
    Sealed { table: "agents", column: "signing_key", key: &["id"], place: |row| row.get("id") },
    Sealed { table: "models", column: "sealed", key: &["tenant", "id"], place: models::place_of },
    Sealed {
        table: "secrets",
        column: "sealed",
        key: &["tenant", "workspace", "environment", "holder", "name"],
        place: secrets::place_of,
    },
    Sealed {
        table: "tenants",
        column: "provider",
        key: &["tenant"],
        place: |row| Ok(tenants::provider_place(&row.get("tenant")?)),
    },
];

/// A change of the master key that has been made.
pub struct Rotated {
    /// How many values were sealed anew.
    pub values: u64,
    /// Where the last key is now, if keys are kept in files.
    pub old_key: Option<PathBuf>,
}

impl Store {
    /// Seals a value that `tx` will write. Until that ends, the store's key can't change.
    pub(crate) async fn seal(&self, tx: &mut Tx, plain: &[u8], place: &str) -> Result<Vec<u8>> {
        let lock = if self.is_remote() { "FOR SHARE" } else { "" };
        self.require_key(
            tx.row(query("SELECT value FROM settings WHERE name = 'key_check'").then(lock)).await?,
        )?;
        self.0.key.seal(plain, place)
    }

    fn require_key(&self, check: Option<Row>) -> Result<()> {
        let check: Vec<u8> = check.ok_or_else(|| damaged("it has no key check"))?.get("value")?;
        self.0.key.verify(&check).map_err(|_| {
            Code::UNAVAILABLE
                .because("the master key has been changed; start again with the new one")
        })
    }

    /// Seals all secrets under `next`, in one transaction, and has `keys` follow. This `Store` is of
    /// no more use afterwards. Fails if another process is serving or driving runs.
    pub async fn rotate_key(&self, keys: &KeySource, next: &MasterKey) -> Result<Rotated> {
        self.require_alone().await?;
        let mut tx = self.db().begin_slow().await?;
        let lock = "UPDATE settings SET value = value WHERE name = 'key_check' RETURNING value";
        self.require_key(tx.row(query(lock)).await?)?;
        keys.begin_change(next)?;
        let (mut snapshot, mut values) = (self.db().snapshot().await?, 0);
        for Sealed { table, column, key, place } in SEALED {
            let mut rows = snapshot.table(table);
            while let Some(row) = rows.try_next().await? {
                let Some(sealed) = row.get::<Option<Vec<u8>>>(column)? else { continue };
                let place = place(&row)?;
                let plain = self.0.key.open(&sealed, &place);
                let plain =
                    plain.map_err(|_| damaged(format_args!("a row of `{table}` does not open")))?;
                let mut update = query(&format!("UPDATE {table} SET {column} = ? WHERE TRUE"))
                    .bind(next.seal(&plain, &place)?);
                for name in key {
                    update = update.and(&format!("{name} = ?"), Some(row.get::<String>(name)?));
                }
                values += tx.run(update).await?;
            }
        }
        drop(snapshot);
        let check = query("UPDATE settings SET value = ? WHERE name = 'key_check'");
        tx.run(check.bind(next.new_check()?)).await?;
        tx.commit().await?;
        Ok(Rotated { values, old_key: keys.finish_change(next)? })
    }
}
