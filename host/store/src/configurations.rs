//! Agents' configurations, none of which ever changes.

use cubby_types::{
    Agent, AgentId, Code, Configuration, ConfigurationId, Listing, Page, Reference, Slug,
    Timestamp, Variant,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    Result, Scoped, Sealed,
    db::{Json, Row, Source, Tx},
};

/// A validated value that is about to become a version.
pub struct NewConfiguration {
    /// Its variant.
    pub variant: Slug,
    /// The schema that it was checked against.
    pub schema: Value,
    /// The number that goes with that.
    pub schema_version: u32,
    /// The value, for guests and for people.
    pub value: Sealed,
    /// Who is saving it.
    pub created_by: String,
}

/// A configuration, with its value as guests get it.
pub struct StoredConfiguration {
    /// What is shown of it.
    pub configuration: Configuration,
    /// With placeholders for its secrets.
    pub sealed: Value,
}

/// Which configurations to list.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct ConfigurationFilter {
    /// Only those of this agent.
    pub agent_id: Option<AgentId>,
    /// Only those of this variant.
    pub variant: Option<Slug>,
    /// Only the one with this version.
    pub version: Option<u32>,
}

fn view(row: &Row) -> Result<Configuration> {
    row.json("body").map(|it: Configuration| Configuration { updated_at: it.created_at, ..it })
}

fn stored(row: &Row) -> Result<StoredConfiguration> {
    Ok(StoredConfiguration { configuration: view(row)?, sealed: row.json("sealed")? })
}

impl Scoped {
    /// Saves a new version, if the agent still has the `workflow` that it was checked for. With
    /// `activate`, its variant becomes the agent's.
    pub async fn add_configuration(
        &self,
        agent: AgentId,
        workflow: &Option<Reference>,
        new: NewConfiguration,
        activate: bool,
    ) -> Result<Configuration> {
        let mut tx = self.db().begin().await?;
        let activate = |agent: &mut Agent| {
            if activate {
                agent.variant = new.variant.clone();
            }
            let moved = || {
                Code::CONFLICT
                    .because("the agent has just been moved to another workflow; try again")
            };
            (agent.workflow == *workflow).then_some(()).ok_or_else(moved)
        };
        self.change_agent(&mut tx, agent, activate).await?;
        let configuration = self.insert_configuration(&mut tx, agent, new).await?;
        tx.commit().await.map(|()| configuration)
    }

    /// The agent's row must be locked, which is what keeps the numbers right.
    pub(crate) async fn insert_configuration(
        &self,
        tx: &mut Tx,
        agent_id: AgentId,
        new: NewConfiguration,
    ) -> Result<Configuration> {
        let NewConfiguration {
            variant,
            schema,
            schema_version,
            value: Sealed { sealed, shown, secrets },
            created_by,
        } = new;
        let count = || {
            self.sql("SELECT COUNT(*) AS n FROM configurations WHERE $mine AND agent_id = ?")
                .bind(agent_id)
        };
        let version = tx.number(count()).await? as u64 + 1;
        let variant_version =
            tx.number(count().and("variant = ?", Some(&variant))).await? as u64 + 1;
        let (id, created_at) = (ConfigurationId::generate(), Timestamp::now());
        let it = Configuration {
            id,
            agent_id,
            variant,
            version,
            variant_version,
            schema,
            schema_version,
            value: shown,
            created_by,
            created_at,
            updated_at: created_at,
        };
        let insert = self.sql("INSERT INTO configurations ($owner, id, agent_id, variant, version, body, sealed) VALUES ($me, ?, ?, ?, ?, ?, ?)");
        tx.run(
            insert
                .bind(id)
                .bind(agent_id)
                .bind(&it.variant)
                .bind(version)
                .bind(Json(&it))
                .bind(Json(sealed)),
        )
        .await?;
        self.put_secrets(tx, &id.to_string(), &secrets).await.map(|()| it)
    }

    /// A configuration.
    pub async fn configuration(&self, id: ConfigurationId) -> Result<StoredConfiguration> {
        let row = self
            .db()
            .row(
                self.sql("SELECT * FROM configurations WHERE $mine AND deleted = 0 AND id = ?")
                    .bind(id),
            )
            .await?;
        stored(
            &row.ok_or_else(|| Code::NOT_FOUND.because(format!("there is no configuration {id}")))?,
        )
    }

    /// The latest configuration of a variant.
    pub async fn latest_configuration(
        &self,
        agent: AgentId,
        variant: &Slug,
    ) -> Result<Option<StoredConfiguration>> {
        let latest = self.sql("SELECT * FROM configurations WHERE $mine AND deleted = 0 AND agent_id = ? AND variant = ? ORDER BY version DESC LIMIT 1");
        self.db().row(latest.bind(agent).bind(variant)).await?.as_ref().map(stored).transpose()
    }

    /// An agent, with the id of its active configuration.
    pub async fn with_config_id(&self, agent: Agent) -> Result<Agent> {
        let latest = self.sql("SELECT id FROM configurations WHERE $mine AND deleted = 0 AND agent_id = ? AND variant = ? ORDER BY version DESC LIMIT 1");
        let row = self.db().row(latest.bind(agent.id).bind(&agent.variant)).await?;
        Ok(Agent { config_id: row.map(|row| row.get("id")).transpose()?, ..agent })
    }

    /// Removes a configuration with its secrets, unless runs need it.
    pub async fn delete_configuration(&self, id: ConfigurationId) -> Result<()> {
        let Configuration { agent_id, variant, .. } = self.configuration(id).await?.configuration;
        let mut tx = self.db().begin().await?;
        // The agent's row comes first, as it does for a new version.
        self.change_agent(&mut tx, agent_id, |_| Ok(())).await?;
        let pinning = self.sql("SELECT id FROM runs WHERE $mine AND agent_id = ? AND configuration_id = ? AND ended_at IS NULL");
        if let Some(run) = tx.row(pinning.bind(agent_id).bind(id)).await? {
            let run: String = run.get("id")?;
            return Err(Code::CONFLICT.because(format!("the unfinished run {run} is using it")));
        }
        let kept = self.sql("SELECT id FROM configurations WHERE $mine AND deleted = 0 AND agent_id = ? AND variant = ? ORDER BY version DESC LIMIT 2");
        let kept = tx.rows(kept.bind(agent_id).bind(&variant)).await?;
        let is_latest = kept.first().map(|row| row.get("id")).transpose()? == Some(id);
        let release = |agent: &mut Agent| {
            let is_in_use = agent.variant == variant || agent.split.contains_key(&variant);
            if is_latest && is_in_use && (agent.workflow.is_some() || !agent.split.is_empty()) {
                return Err(Code::CONFLICT.because(
                    "new runs get this configuration; save another, or switch the variant first",
                ));
            }
            if is_in_use && kept.len() == 1 {
                agent.variant = Slug::default_name();
            }
            Ok(())
        };
        self.change_agent(&mut tx, agent_id, release).await?;
        let empty = self.sql(
            "UPDATE configurations SET deleted = 1, body = ?, sealed = $4 WHERE $mine AND id = ?",
        );
        tx.run(empty.bind(Vec::new()).bind(id)).await?;
        tx.run(self.sql("DELETE FROM secrets WHERE $mine AND holder = ?").bind(id)).await?;
        tx.commit().await
    }

    /// Configurations, newest first.
    pub async fn configurations(
        &self,
        filter: &ConfigurationFilter,
        page: &Page,
    ) -> Result<Listing<Configuration>> {
        let query = self
            .sql("SELECT id, body FROM configurations WHERE $mine AND deleted = 0")
            .and("agent_id = ?", filter.agent_id)
            .and("variant = ?", filter.variant.as_ref())
            .and("version = ?", filter.version.map(u64::from));
        self.db().page(query, page).await?.try_map(|row| view(&row))
    }

    /// An agent's variants, by name.
    pub async fn variants(&self, agent: &Agent) -> Result<Vec<Variant>> {
        let names = self.sql("SELECT DISTINCT variant FROM configurations WHERE $mine AND agent_id = ? ORDER BY variant");
        let mut variants = Vec::new();
        for row in self.db().rows(names.bind(agent.id)).await? {
            let variant: Slug = row.get("variant")?;
            let totals = self.sql(
                "SELECT COUNT(*) AS runs, COUNT(CASE status WHEN 'failed' THEN 1 END) AS failed, \
                 CAST(COALESCE(SUM(fuel), 0) AS BIGINT) AS fuel, CAST(COALESCE(SUM(cost), 0) AS BIGINT) AS cost, \
                 CAST(COALESCE(SUM(input_tokens), 0) AS BIGINT) AS input_tokens, \
                 CAST(COALESCE(SUM(output_tokens), 0) AS BIGINT) AS output_tokens FROM runs WHERE $mine AND agent_id = ? \
                 AND configuration_id IN (SELECT id FROM configurations WHERE $mine AND agent_id = $4 AND variant = ?)",
            );
            let totals = self.db().row(totals.bind(agent.id).bind(&variant)).await?;
            let (Some(totals), Some(latest)) =
                (totals, self.latest_configuration(agent.id, &variant).await?)
            else {
                continue;
            };
            let active = if agent.split.is_empty() {
                agent.variant == variant
            } else {
                agent.split.get(&variant) > Some(&0)
            };
            let (runs, failed_runs, fuel) =
                (totals.get("runs")?, totals.get("failed")?, totals.get("fuel")?);
            variants.push(Variant {
                configuration: latest.configuration.clone(),
                active,
                latest: latest.configuration,
                runs,
                failed_runs,
                fuel,
                models: crate::usage::model_usage(&totals)?,
            });
        }
        Ok(variants)
    }
}
