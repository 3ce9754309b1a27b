//! Agents.

use cubby_types::{Agent, AgentId, Code, Failure, Listing, Page, Scope, Timestamp};

use crate::{
    Result, Scoped, Store,
    db::{Json, Row, Source, Tx, query},
};

/// An agent as it was read. A change to it is refused if another came in between.
#[derive(Clone, Debug)]
pub struct StoredAgent {
    /// The agent.
    pub agent: Agent,
    revision: i64,
}

fn missing(name: impl std::fmt::Display) -> Failure {
    Code::NOT_FOUND.because(format!("there is no agent `{name}`"))
}

fn name_taken(agent: &Agent) -> Failure {
    Code::CONFLICT.because(format!("there is an agent named `{}` already", agent.name))
}

fn view(row: &Row) -> Result<Agent> {
    let agent: Agent = row.json("body")?;
    let updated_at = agent.updated_at.max(agent.created_at);
    Ok(Agent { workspace_id: row.get("workspace")?, updated_at, ..agent })
}

impl Store {
    /// The agent with this id, and whose it is, for a caller who has no tenant.
    pub async fn any_agent(&self, id: AgentId) -> Result<(Scope, Agent)> {
        let row = self
            .db()
            .row(query("SELECT $owner, body FROM agents WHERE id = ?").bind(id))
            .await?
            .ok_or_else(|| missing(id))?;
        Ok((row.scope()?, view(&row)?))
    }
}

impl Scoped {
    /// The agent with this id or name.
    pub async fn agent(&self, id_or_name: &str) -> Result<StoredAgent> {
        let column = if id_or_name.parse::<AgentId>().is_ok() { "id = ?" } else { "name = ?" };
        let find = self
            .sql("SELECT workspace, body, revision FROM agents WHERE $mine")
            .and(column, Some(id_or_name));
        let row = self.db().row(find).await?.ok_or_else(|| missing(id_or_name))?;
        Ok(StoredAgent { agent: view(&row)?, revision: row.get("revision")? })
    }

    /// Agents, newest first.
    pub async fn agents(&self, name: Option<&str>, page: &Page) -> Result<Listing<Agent>> {
        let all =
            self.sql("SELECT id, workspace, body FROM agents WHERE $mine").and("name = ?", name);
        self.db().page(all, page).await?.try_map(|row| view(&row))
    }

    /// Adds an agent with the private key of its DID, and its first configuration if it has one.
    pub async fn add_agent(
        &self,
        agent: &Agent,
        signing_key: &[u8],
        first: Option<crate::NewConfiguration>,
    ) -> Result<()> {
        let mut tx = self.db().begin().await?;
        let sealed = self.store.seal(&mut tx, signing_key, &agent.id.to_string()).await?;
        let insert = self.sql("INSERT INTO agents ($owner, id, name, body, signing_key) VALUES ($me, ?, ?, ?, ?) ON CONFLICT DO NOTHING");
        if tx.run(insert.bind(agent.id).bind(&agent.name).bind(Json(agent)).bind(sealed)).await?
            == 0
        {
            return Err(name_taken(agent));
        }
        if let Some(first) = first {
            self.insert_configuration(&mut tx, agent.id, first).await?;
        }
        tx.commit().await
    }

    /// Saves a changed agent, with a new configuration if one goes with the change. `false` if the
    /// agent has changed since it was read.
    pub async fn update_agent(
        &self,
        stored: &StoredAgent,
        with: Option<crate::NewConfiguration>,
    ) -> Result<bool> {
        let (agent, mut tx) = (&stored.agent, self.db().begin().await?);
        let others =
            self.sql("SELECT COUNT(*) AS n FROM agents WHERE $mine AND name = ? AND id <> ?");
        if tx.number(others.bind(&agent.name).bind(agent.id)).await? > 0 {
            return Err(name_taken(agent));
        }
        let update = self.sql("UPDATE agents SET name = ?, body = ?, revision = revision + 1 WHERE $mine AND id = ? AND revision = ?");
        if tx
            .run(update.bind(&agent.name).bind(Json(agent)).bind(agent.id).bind(stored.revision))
            .await?
            == 0
        {
            return Ok(false);
        }
        if let Some(configuration) = with {
            self.insert_configuration(&mut tx, agent.id, configuration).await?;
        }
        tx.commit().await.map(|()| true)
    }

    /// Locks an agent's row until `tx` ends, and changes it.
    pub(crate) async fn change_agent(
        &self,
        tx: &mut Tx,
        id: AgentId,
        change: impl FnOnce(&mut Agent) -> Result<()>,
    ) -> Result<()> {
        let lock = self
            .sql("UPDATE agents SET revision = revision + 1 WHERE $mine AND id = ? RETURNING body")
            .bind(id);
        let mut agent: Agent = tx.row(lock).await?.ok_or_else(|| missing(id))?.json("body")?;
        change(&mut agent)?;
        agent.updated_at = Timestamp::now();
        tx.run(
            self.sql("UPDATE agents SET body = ? WHERE $mine AND id = ?")
                .bind(Json(&agent))
                .bind(id),
        )
        .await
        .map(drop)
    }

    /// The private key of an agent's DID.
    pub async fn signing_key(&self, id: AgentId) -> Result<Vec<u8>> {
        let row = self
            .db()
            .row(self.sql("SELECT signing_key FROM agents WHERE $mine AND id = ?").bind(id))
            .await?;
        self.store
            .0
            .key
            .open(&row.ok_or_else(|| missing(id))?.get::<Vec<u8>>("signing_key")?, &id.to_string())
    }

    /// Removes an agent that has no unfinished run, with its configurations and their secrets.
    pub async fn delete_agent(&self, id: AgentId) -> Result<()> {
        let mut tx = self.db().begin().await?;
        let unfinished = self
            .sql("SELECT id FROM runs WHERE $mine AND agent_id = ? AND ended_at IS NULL LIMIT 1")
            .bind(id);
        if let Some(run) = tx.row(unfinished).await? {
            return Err(Code::CONFLICT.because(format!(
                "the agent has the unfinished run {}; cancel it first",
                run.get::<String>("id")?
            )));
        }
        let secrets = "DELETE FROM secrets WHERE $mine AND holder IN (SELECT id FROM configurations WHERE $mine AND agent_id = ?)";
        for delete in [
            secrets,
            "DELETE FROM configurations WHERE $mine AND agent_id = ?",
            "DELETE FROM agents WHERE $mine AND id = ?",
        ] {
            tx.run(self.sql(delete).bind(id)).await?;
        }
        tx.commit().await
    }
}
