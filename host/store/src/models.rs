//! A tenant's catalogue of models.

use cubby_types::{Code, Model, Scope, Secret, Timestamp};

use crate::{
    Result, Tenancy,
    db::{Json, Row, Source, damaged},
};

/// A tenant's own, and then those that the operator has shared with it. The operator's models are
/// those of the tenant that local commands use.
const REACHABLE: &str = "SELECT *, CAST(CASE WHEN $ours THEN 0 ELSE 1 END AS BIGINT) AS shared FROM models \
                         WHERE ($ours OR (tenant = ? AND id IN (SELECT id FROM shared_models WHERE $ours)))";

fn view(row: &Row) -> Result<Model> {
    Ok(Model {
        id: row.get("id")?,
        settings: row.json("body")?,
        shared: row.get::<i64>("shared")? == 1,
    })
}

/// What a key is tied to. It won't open for another address.
fn place(tenant: &str, Model { id, settings, .. }: &Model) -> String {
    serde_json::json!(["model", tenant, id, settings.provider, settings.base_url]).to_string()
}

pub(crate) fn place_of(row: &Row) -> Result<String> {
    let model = Model { id: row.get("id")?, settings: row.json("body")?, shared: false };
    Ok(place(&row.get::<String>("tenant")?, &model))
}

impl Tenancy {
    /// The models that it can use, oldest first.
    pub async fn models(&self) -> Result<Vec<Model>> {
        let rows = self
            .db()
            .rows(
                self.sql(REACHABLE)
                    .bind(&Scope::local().tenant)
                    .then("ORDER BY shared, created_at"),
            )
            .await?;
        let mut seen = std::collections::HashSet::new();
        rows.iter()
            .map(view)
            .filter(|model| model.as_ref().map_or(true, |it| seen.insert(it.id.clone())))
            .collect()
    }

    /// A model that it can use, with its key.
    pub async fn model(&self, id: &str) -> Result<Option<(Model, Option<Secret>)>> {
        let find = self
            .sql(REACHABLE)
            .bind(&Scope::local().tenant)
            .and("id = ?", Some(id))
            .then("ORDER BY shared LIMIT 1");
        let Some(row) = self.db().row(find).await? else { return Ok(None) };
        let (model, owner) = (view(&row)?, row.get::<String>("tenant")?);
        let key = row.get::<Option<Vec<u8>>>("sealed")?.map(|sealed| {
            String::from_utf8(self.store.0.key.open(&sealed, &place(&owner, &model))?)
                .map_err(|_| damaged("a key is not text"))
        });
        let key = key.transpose()?.map(Secret::from);
        Ok(Some((model, key)))
    }

    /// Adds a model of its own, or replaces one.
    pub async fn put_model(&self, model: &Model, key: Option<&Secret>) -> Result<()> {
        let (mut tx, place) = (self.db().begin().await?, place(self.name().as_str(), model));
        let sealed = match key {
            Some(key) => Some(self.store.seal(&mut tx, key.expose().as_bytes(), &place).await?),
            None => None,
        };
        let put = self.sql("INSERT INTO models VALUES ($us, ?, ?, ?, ?) ON CONFLICT (tenant, id) DO UPDATE SET body = excluded.body, sealed = excluded.sealed");
        tx.run(put.bind(&model.id).bind(Json(&model.settings)).bind(sealed).bind(Timestamp::now()))
            .await?;
        tx.commit().await
    }

    /// Removes a model of its own.
    pub async fn delete_model(&self, id: &str) -> Result<()> {
        let mut tx = self.db().begin().await?;
        if tx.run(self.sql("DELETE FROM models WHERE $ours AND id = ?").bind(id)).await? == 0 {
            return Err(
                Code::NOT_FOUND.because(format!("the tenant has no model `{id}` of its own"))
            );
        }
        // A later model with this id is not the one that was shared.
        if *self.name() == Scope::local().tenant {
            tx.run(crate::db::query("DELETE FROM shared_models WHERE id = ?").bind(id)).await?;
        }
        tx.commit().await
    }

    /// Lets it use one of the operator's models, or no longer.
    pub async fn share_model(&self, id: &str, shared: bool) -> Result<()> {
        let sql = if shared {
            "INSERT INTO shared_models VALUES ($us, ?) ON CONFLICT DO NOTHING"
        } else {
            "DELETE FROM shared_models WHERE $ours AND id = ?"
        };
        self.db().write(self.sql(sql).bind(id)).await.map(drop)
    }
}
