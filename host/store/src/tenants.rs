//! Tenants and their workspaces.

use cubby_types::{Code, Quotas, Slug, Tenant, Timestamp, Workspace};

use crate::{
    Result, Store,
    db::{Db, Json, Query, Row, Source, Tx, query},
};

/// What belongs to one tenant as a whole. Nothing of another's can be reached from it.
#[derive(Clone)]
pub struct Tenancy {
    pub(crate) store: Store,
    name: Slug,
}

/// Makes a tenant with its first workspace, unless it exists.
pub(crate) async fn insert(tx: &mut Tx, name: &Slug) -> Result<bool> {
    let (tenant, now) = (
        "INSERT INTO tenants (tenant, quotas, created_at) VALUES ($us, ?, ?) ON CONFLICT DO NOTHING",
        Timestamp::now(),
    );
    let made =
        tx.run(Query::of_tenant(name, tenant).bind(Json(Quotas::default())).bind(now)).await? == 1;
    let workspace =
        Query::of_tenant(name, "INSERT INTO workspaces VALUES ($us, ?, ?) ON CONFLICT DO NOTHING");
    tx.run(workspace.bind(&Slug::default_name()).bind(now)).await.map(|_| made)
}

/// What the sealed settings of a tenant's provider are tied to.
pub(crate) fn provider_place(tenant: &Slug) -> String {
    format!("provider {tenant}")
}

fn view(row: &Row) -> Result<Tenant> {
    Ok(Tenant {
        name: row.get("tenant")?,
        quotas: row.json("quotas")?,
        created_at: row.get("created_at")?,
    })
}

impl Store {
    /// The part of the store that belongs to the tenant `name`.
    pub fn tenancy(&self, name: Slug) -> Tenancy {
        Tenancy { store: self.clone(), name }
    }

    /// Makes a tenant, with the workspace `default`.
    pub async fn create_tenant(&self, name: &Slug) -> Result<()> {
        let mut tx = self.db().begin().await?;
        if !insert(&mut tx, name).await? {
            return Err(Code::CONFLICT.because(format!("there is a tenant `{name}` already")));
        }
        tx.commit().await
    }

    /// All tenants, by name.
    pub async fn tenants(&self) -> Result<Vec<Tenant>> {
        self.db()
            .rows(query("SELECT * FROM tenants ORDER BY tenant"))
            .await?
            .iter()
            .map(view)
            .collect()
    }
}

impl Tenancy {
    pub(crate) fn db(&self) -> &Db {
        self.store.db()
    }

    pub(crate) fn sql(&self, sql: &str) -> Query {
        Query::of_tenant(&self.name, sql)
    }

    /// The tenant's name.
    pub fn name(&self) -> &Slug {
        &self.name
    }

    async fn row(&self) -> Result<Row> {
        let row = self.db().row(self.sql("SELECT * FROM tenants WHERE $ours")).await?;
        row.ok_or_else(|| self.missing())
    }

    pub(crate) fn missing(&self) -> cubby_types::Failure {
        Code::NOT_FOUND.because(format!("there is no tenant `{}`", self.name))
    }

    /// The tenant.
    pub async fn get(&self) -> Result<Tenant> {
        view(&self.row().await?)
    }

    /// Sets its quotas.
    pub async fn set_quotas(&self, quotas: Quotas) -> Result<()> {
        self.db()
            .write(self.sql("UPDATE tenants SET quotas = ? WHERE $ours").bind(Json(quotas)))
            .await
            .map(drop)
    }

    /// The settings of its OpenID Connect provider, which hold a secret.
    pub async fn provider(&self) -> Result<Option<Vec<u8>>> {
        let sealed: Option<Vec<u8>> = self.row().await?.get("provider")?;
        sealed.map(|sealed| self.store.0.key.open(&sealed, &provider_place(&self.name))).transpose()
    }

    /// Sets or removes its provider.
    pub async fn set_provider(&self, settings: Option<&[u8]>) -> Result<()> {
        let mut tx = self.db().begin().await?;
        let sealed = match settings {
            Some(plain) => {
                Some(self.store.seal(&mut tx, plain, &provider_place(&self.name)).await?)
            }
            None => None,
        };
        tx.run(self.sql("UPDATE tenants SET provider = ? WHERE $ours").bind(sealed)).await?;
        tx.commit().await
    }

    /// Its workspaces, by name.
    pub async fn workspaces(&self) -> Result<Vec<Workspace>> {
        let rows =
            self.db().rows(self.sql("SELECT * FROM workspaces WHERE $ours ORDER BY name")).await?;
        rows.iter()
            .map(|row| Ok(Workspace { name: row.get("name")?, created_at: row.get("created_at")? }))
            .collect()
    }

    /// Fails unless it has this workspace.
    pub async fn require_workspace(&self, name: &Slug) -> Result<()> {
        let count =
            self.sql("SELECT COUNT(*) AS n FROM workspaces WHERE $ours AND name = ?").bind(name);
        if *name == Slug::default_name() || self.db().number(count).await? == 1 {
            return Ok(());
        }
        Err(Code::NOT_FOUND.because(format!(
            "there is no workspace `{name}`; make it with `cubby workspace create`"
        )))
    }

    /// Makes a workspace.
    pub async fn create_workspace(&self, name: Slug) -> Result<Workspace> {
        let (insert, created_at) = (
            self.sql("INSERT INTO workspaces VALUES ($us, ?, ?) ON CONFLICT DO NOTHING"),
            Timestamp::now(),
        );
        match self.db().write(insert.bind(&name).bind(created_at)).await? {
            0 => Err(Code::CONFLICT.because(format!("there is a workspace `{name}` already"))),
            _ => Ok(Workspace { name, created_at }),
        }
    }
}
