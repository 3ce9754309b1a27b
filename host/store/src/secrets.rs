//! Secrets, encrypted under the master key.

use cubby_types::{BoundSecret, Code, HostRule, Scope, Secret, SecretInfo, Timestamp};

use crate::{
    Result, Scoped,
    db::{Json, Row, Source, Tx, damaged},
};

/// The holder of the secrets that stand on their own.
const STORED: &str = "";

/// What a sealed value is tied to. One that is moved to another row, or to other hosts, won't open.
fn place(scope: &Scope, holder: &str, name: &str, hosts: &[HostRule]) -> String {
    serde_json::json!([scope, holder, name, hosts]).to_string()
}

pub(crate) fn place_of(row: &Row) -> Result<String> {
    let (holder, name): (String, String) = (row.get("holder")?, row.get("name")?);
    Ok(place(&row.scope()?, &holder, &name, &row.json::<Vec<_>>("hosts")?))
}

impl Scoped {
    /// A secret that is set again keeps its placeholder, so that waiting runs get the new value.
    pub(crate) async fn put_secrets(
        &self,
        tx: &mut Tx,
        holder: &str,
        secrets: &[BoundSecret],
    ) -> Result<()> {
        for BoundSecret { name, placeholder, hosts, value } in secrets {
            let sealed = self
                .store
                .seal(tx, value.expose().as_bytes(), &place(self.scope(), holder, name, hosts))
                .await?;
            let put = self.sql(
                "INSERT INTO secrets ($owner, holder, name, placeholder, hosts, sealed, updated_at) \
                 VALUES ($me, ?, ?, ?, ?, ?, ?) ON CONFLICT ($owner, holder, name) \
                 DO UPDATE SET hosts = excluded.hosts, sealed = excluded.sealed, updated_at = excluded.updated_at",
            );
            tx.run(
                put.bind(holder)
                    .bind(name)
                    .bind(placeholder)
                    .bind(Json(hosts))
                    .bind(sealed)
                    .bind(Timestamp::now()),
            )
            .await?;
        }
        Ok(())
    }

    /// The secrets that came with a run or a configuration.
    pub async fn secrets_of(&self, holder: &str) -> Result<Vec<BoundSecret>> {
        self.open_secrets(holder, None).await
    }

    /// A stored secret.
    pub async fn secret(&self, name: &str) -> Result<Option<BoundSecret>> {
        Ok(self.open_secrets(STORED, Some(name)).await?.pop())
    }

    async fn open_secrets(&self, holder: &str, name: Option<&str>) -> Result<Vec<BoundSecret>> {
        let query = self
            .sql("SELECT * FROM secrets WHERE $mine AND holder = ?")
            .bind(holder)
            .and("name = ?", name);
        let rows = self.db().rows(query).await?;
        let opened = rows.iter().map(|row| {
            let (name, hosts): (String, Vec<HostRule>) = (row.get("name")?, row.json("hosts")?);
            let plain = self.store.0.key.open(
                &row.get::<Vec<u8>>("sealed")?,
                &place(self.scope(), holder, &name, &hosts),
            )?;
            let value =
                String::from_utf8(plain).map_err(|_| damaged("a secret is not text"))?.into();
            Ok(BoundSecret { name, placeholder: row.get("placeholder")?, hosts, value })
        });
        opened.collect()
    }

    /// Stores a secret, or replaces its value and hosts.
    pub async fn set_secret(
        &self,
        name: &str,
        value: Secret,
        hosts: Vec<HostRule>,
    ) -> Result<SecretInfo> {
        let info = SecretInfo {
            name: name.to_owned(),
            hosts: hosts.clone(),
            updated_at: Timestamp::now(),
        };
        let secret = BoundSecret {
            name: name.to_owned(),
            placeholder: Secret::placeholder(rand::random()),
            hosts,
            value,
        };
        let mut tx = self.db().begin().await?;
        self.put_secrets(&mut tx, STORED, &[secret]).await?;
        tx.commit().await.map(|()| info)
    }

    /// The stored secrets, by name.
    pub async fn secrets(&self) -> Result<Vec<SecretInfo>> {
        let query = self.sql(
            "SELECT name, hosts, updated_at FROM secrets WHERE $mine AND holder = ? ORDER BY name",
        );
        let rows = self.db().rows(query.bind(STORED)).await?;
        rows.iter()
            .map(|it| {
                Ok(SecretInfo {
                    name: it.get("name")?,
                    hosts: it.json("hosts")?,
                    updated_at: it.get("updated_at")?,
                })
            })
            .collect()
    }

    /// Removes a stored secret.
    pub async fn delete_secret(&self, name: &str) -> Result<()> {
        match self
            .db()
            .write(
                self.sql("DELETE FROM secrets WHERE $mine AND holder = ? AND name = ?")
                    .bind(STORED)
                    .bind(name),
            )
            .await?
        {
            0 => Err(Code::NOT_FOUND.because(format!("there is no secret `{name}`"))),
            _ => Ok(()),
        }
    }
}
