//! The registry: components and workflows by name and version.

use std::{collections::BTreeMap, sync::Arc};

use cubby_types::{Code, Deployment, Digest, Name, Reference};
use semver::Version;
use serde::{Deserialize, Serialize};

use crate::{
    Result, Scoped,
    db::{BATCH_BYTES, Json, Source},
    staging,
};

/// A version, with all that it takes to run it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StoredDeployment {
    /// What is shown of it.
    pub deployment: Deployment,
    /// Itself first, and then the files that came with it.
    pub parts: Vec<Part>,
    /// The names that it refers to.
    pub uses: Vec<Reference>,
}

/// One file of a deployment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    /// The name of the file.
    pub label: String,
    /// Its digest.
    pub digest: Digest,
    /// Which part each `./file` in it stands for.
    pub files: BTreeMap<String, usize>,
}

fn holder(name: &Name, version: &Version) -> String {
    format!("component {name}@{version}")
}

impl Scoped {
    /// The versions of `name`, or of all names, each name's oldest first.
    pub async fn deployments(&self, name: Option<&Name>) -> Result<Vec<StoredDeployment>> {
        let rows = self
            .db()
            .rows(self.sql("SELECT body FROM components WHERE $mine").and("name = ?", name))
            .await?;
        let mut all =
            rows.iter().map(|row| row.json("body")).collect::<Result<Vec<StoredDeployment>>>()?;
        all.sort_by(|a, b| {
            (&a.deployment.name, &a.deployment.version)
                .cmp(&(&b.deployment.name, &b.deployment.version))
        });
        Ok(all)
    }

    /// One version.
    pub async fn deployment(&self, name: &Name, version: &Version) -> Result<StoredDeployment> {
        let find = self
            .sql("SELECT body FROM components WHERE $mine AND name = ? AND version = ?")
            .bind(name)
            .bind(version);
        self.db()
            .row(find)
            .await?
            .ok_or_else(|| Code::NOT_FOUND.because(format!("{name}@{version} is not deployed")))?
            .json("body")
    }

    /// Adds a version with the bytes of its parts. `false` if there is one by that number.
    pub async fn add_deployment(
        &self,
        stored: &StoredDeployment,
        code: &[(Digest, Option<Arc<[u8]>>)],
    ) -> Result<bool> {
        let blobs = code.iter().filter_map(|(digest, bytes)| Some((*digest, bytes.as_deref()?)));
        let blobs = self.unstored(blobs.collect()).await?;
        if staging::weight(&blobs) <= BATCH_BYTES {
            return self.insert_deployment(stored, code).await;
        }
        let draft = format!("draft {:x}", rand::random::<u128>());
        let added = match self.draft(&draft, &blobs).await {
            Ok(()) => self.insert_deployment(stored, code).await,
            Err(failure) => Err(failure),
        };
        // Or else it is swept away later.
        _ = self.discard_draft(&draft).await;
        added
    }

    async fn insert_deployment(
        &self,
        stored: &StoredDeployment,
        code: &[(Digest, Option<Arc<[u8]>>)],
    ) -> Result<bool> {
        let (Deployment { name, version, .. }, mut tx) =
            (&stored.deployment, self.begin(BATCH_BYTES).await?);
        let insert = self.sql("INSERT INTO components ($owner, name, version, body) VALUES ($me, ?, ?, ?) ON CONFLICT DO NOTHING");
        if tx.run(insert.bind(name).bind(version).bind(Json(stored))).await? == 0 {
            // The other may be in the same group of commits, and not yet there for readers.
            return tx.commit().await.map(|()| false);
        }
        for (digest, bytes) in code {
            self.hold(&mut tx, &holder(name, version), *digest, bytes.as_deref()).await?;
        }
        tx.commit().await.map(|()| true)
    }

    /// Changes what is granted to a version, or whether it is deprecated.
    pub async fn change_deployment(
        &self,
        name: &Name,
        version: &Version,
        change: impl FnOnce(&mut Deployment),
    ) -> Result<Deployment> {
        let mut tx = self.db().begin().await?;
        let lock = self.sql("UPDATE components SET name = name WHERE $mine AND name = ? AND version = ? RETURNING body");
        let row = tx.row(lock.bind(name).bind(version)).await?;
        let mut stored: StoredDeployment = row
            .ok_or_else(|| Code::NOT_FOUND.because(format!("{name}@{version} is not deployed")))?
            .json("body")?;
        change(&mut stored.deployment);
        let update =
            self.sql("UPDATE components SET body = ? WHERE $mine AND name = ? AND version = ?");
        tx.run(update.bind(Json(&stored)).bind(name).bind(version)).await?;
        tx.commit().await.map(|()| stored.deployment)
    }

    /// An unfinished run that uses the component with this digest.
    pub async fn unfinished_run_of(&self, digest: Digest) -> Result<Option<cubby_types::RunId>> {
        let find = "SELECT id FROM runs WHERE $mine AND ended_at IS NULL \
                    AND id IN (SELECT holder FROM blob_holds WHERE $mine AND digest = ?) LIMIT 1";
        self.db().row(self.sql(find).bind(digest)).await?.map(|row| row.get("id")).transpose()
    }

    /// Removes a version. Runs that have ended keep its bytes for as long as they are kept.
    pub async fn delete_deployment(&self, name: &Name, version: &Version) -> Result<()> {
        let mut tx = self.db().begin().await?;
        tx.run(
            self.sql("DELETE FROM components WHERE $mine AND name = ? AND version = ?")
                .bind(name)
                .bind(version),
        )
        .await?;
        self.let_go(&mut tx, &holder(name, version)).await?;
        tx.commit().await
    }
}
