//! Saving, comparing and restoring an agent's configurations.

use cubby_schema::ConfigSchema;
use cubby_store::{NewConfiguration, Sealed, StoredConfiguration};
use cubby_types::{
    Agent, AgentId, BoundSecret, Code, Configuration, ConfigurationId, Problem, Secret, Slug,
    pointer,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Conversation;
use crate::{Result, Space, Target, secrets, start::check_size};

/// A new version of an agent's settings.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SaveConfiguration {
    /// The agent.
    pub agent_id: AgentId,
    /// The variant: `default` unless given.
    pub variant: Option<Slug>,
    /// Unless this is false, the variant becomes the active one. A split stays as it is.
    pub activate: Option<bool>,
    /// A schema that the value must fit, beside its workflow's. For an agent that runs elsewhere,
    /// the variant's last one unless given.
    pub schema: Option<Value>,
    /// A number for the schema: that of the variant's last version unless given, or else 1.
    pub schema_version: Option<u32>,
    /// The settings: `{}` unless given. A secret that is sent back masked keeps its value.
    #[serde(default = "no_settings")]
    pub value: Value,
}

fn no_settings() -> Value {
    json!({})
}

/// A new version, made from an earlier one. What is left out is as in that.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ConfigurationChange {
    /// The agent, which can't be another.
    pub agent_id: Option<AgentId>,
    /// The variant.
    pub variant: Option<Slug>,
    /// A schema that the value must fit, beside its workflow's.
    pub schema: Option<Value>,
    /// A number for the schema.
    pub schema_version: Option<u32>,
    /// All the settings. A secret that is sent back masked keeps its value.
    pub value: Option<Value>,
}

/// One way in which two configurations differ.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Change {
    /// Where, as a JSON Pointer.
    pub path: String,
    /// What the earlier has there. Left out if it has nothing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub before: Option<Value>,
    /// What the later has there. Left out if it has nothing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after: Option<Value>,
}

async fn parse(schema: &Value) -> Result<ConfigSchema> {
    crate::program::beware_of(schema).await;
    ConfigSchema::new(schema, None)
        .map_err(|problems| Code::INVALID_SCHEMA.listing("the schema is not valid", problems))
}

fn invalid(problems: Vec<Problem>) -> cubby_types::Failure {
    Code::INVALID_CONFIG.listing("the configuration is not valid", problems)
}

impl Space {
    /// Validates and saves a new version, which is active from the agent's next run.
    pub async fn save_configuration(
        &self,
        request: SaveConfiguration,
        by: &str,
    ) -> Result<Configuration> {
        let agent = self.store.agent(&request.agent_id.to_string()).await?.agent;
        let variant = request.variant.unwrap_or_else(Slug::default_name);
        let mut new =
            self.check_configuration(&agent, variant, request.schema, request.value, by).await?;
        new.schema_version = request.schema_version.unwrap_or(new.schema_version);
        self.store
            .add_configuration(agent.id, &agent.workflow, new, request.activate != Some(false))
            .await
    }

    /// Saves an earlier version's value, with its secrets, as a new version on its variant.
    pub async fn restore_configuration(
        &self,
        id: ConfigurationId,
        by: &str,
    ) -> Result<Configuration> {
        let old = self.store.configuration(id).await?;
        let Configuration { agent_id, variant, schema, value, .. } = old.configuration.clone();
        let agent = self.store.agent(&agent_id.to_string()).await?.agent;
        let schema = agent.workflow.is_none().then_some(schema);
        let new = self.check_against(&agent, Some(old), (variant, schema, value), by).await?;
        self.store.add_configuration(agent.id, &agent.workflow, new, true).await
    }

    /// Saves an earlier version with changes as a new one. The active variant stays as it is.
    pub async fn change_configuration(
        &self,
        id: ConfigurationId,
        change: ConfigurationChange,
        by: &str,
    ) -> Result<Configuration> {
        let old = self.store.configuration(id).await?;
        let Configuration { agent_id, variant, schema, value, .. } = old.configuration.clone();
        super::elsewhere::require_same("agent_id", change.agent_id, Some(agent_id))?;
        let agent = self.store.agent(&agent_id.to_string()).await?.agent;
        let schema = change.schema.or(agent.workflow.is_none().then_some(schema));
        let wanted = (change.variant.unwrap_or(variant), schema, change.value.unwrap_or(value));
        let mut new = self.check_against(&agent, Some(old), wanted, by).await?;
        new.schema_version = change.schema_version.unwrap_or(new.schema_version);
        self.store.add_configuration(agent.id, &agent.workflow, new, false).await
    }

    /// The configuration that a run would get now: on `variant`, or else on `thread`.
    pub async fn active_configuration(
        &self,
        agent: AgentId,
        variant: Option<Slug>,
        thread: Option<String>,
    ) -> Result<Configuration> {
        let agent = self.store.agent(&agent.to_string()).await?.agent;
        let variant = match variant {
            Some(variant) => variant,
            None => {
                self.variant_for(
                    &agent,
                    thread.map(|thread| Conversation { end_user: None, thread }).as_ref(),
                )
                .await?
            }
        };
        let none = || {
            Code::NOT_FOUND.because(format!(
                "the agent `{}` has no configuration on the variant `{variant}`",
                agent.name
            ))
        };
        self.store
            .latest_configuration(agent.id, &variant)
            .await?
            .map(|it| it.configuration)
            .ok_or_else(none)
    }

    /// What changed from one configuration to another. A secret shows only that it changed.
    pub async fn compare_configurations(
        &self,
        from: ConfigurationId,
        to: ConfigurationId,
    ) -> Result<Vec<Change>> {
        let (from, to) =
            (self.store.configuration(from).await?, self.store.configuration(to).await?);
        let mut paths = Vec::new();
        differences(Some(&from.sealed), Some(&to.sealed), "", &mut paths);
        let shown =
            |of: &StoredConfiguration, path: &str| of.configuration.value.pointer(path).cloned();
        Ok(paths
            .into_iter()
            .map(|path| Change { before: shown(&from, &path), after: shown(&to, &path), path })
            .collect())
    }

    pub(super) async fn check_configuration(
        &self,
        agent: &Agent,
        variant: Slug,
        schema: Option<Value>,
        value: Value,
        by: &str,
    ) -> Result<NewConfiguration> {
        let previous = match self.store.latest_configuration(agent.id, &variant).await? {
            None => self.store.latest_configuration(agent.id, &agent.variant).await?,
            own => own,
        };
        self.check_against(agent, previous, (variant, schema, value), by).await
    }

    /// `previous` is where masked secrets are taken from.
    async fn check_against(
        &self,
        agent: &Agent,
        previous: Option<StoredConfiguration>,
        (variant, given, mut value): (Slug, Option<Value>, Value),
        by: &str,
    ) -> Result<NewConfiguration> {
        check_size("the configuration", &value)?;
        let own = match &agent.workflow {
            Some(workflow) => self
                .program_of(workflow)
                .await?
                .config
                .as_ref()
                .map(|schema| schema.as_written().clone()),
            None => None,
        };
        let inherited = || {
            previous
                .as_ref()
                .filter(|_| agent.workflow.is_none())
                .map(|it| it.configuration.schema.clone())
        };
        let schema = parse(
            &own.clone().or_else(|| given.clone()).or_else(inherited).unwrap_or_else(|| json!({})),
        )
        .await?;
        let mut secrets = self.keep_masked(&schema, &mut value, previous.as_ref()).await?;
        if let Some(given) = given.filter(|_| own.is_some()) {
            let given = parse(&given).await?;
            value = given.resolve(value).map_err(invalid)?;
            let guarded = schema.secrets(&value);
            if let Some(open) = given
                .secrets(&value)
                .iter()
                .find(|it| guarded.iter().all(|known| known.path != it.path))
            {
                return Err(invalid(vec![Problem::at(
                    &open.path,
                    "is no secret in the workflow's own schema, so it would not be kept as one",
                )]));
            }
        }
        let mut sealed = schema.resolve(value).map_err(invalid)?;
        if let Some(workflow) = &agent.workflow {
            self.validate(&Target::Named(workflow.clone()), Some(sealed.clone())).await?;
            super::prompts::filled(agent, Some(&schema), sealed.clone())?;
        }
        secrets.extend(secrets::seal_new(&schema, &mut sealed, "config", &secrets));
        let value = Sealed { shown: schema.masked(sealed.clone()), sealed, secrets };
        Ok(NewConfiguration {
            variant,
            schema: schema.as_written().clone(),
            schema_version: previous.map_or(1, |it| it.configuration.schema_version),
            value,
            created_by: by.to_owned(),
        })
    }

    /// Puts the placeholders of `previous` in place of the masks in `value`, and returns their
    /// secrets. Each keeps the hosts that it was first bound to.
    async fn keep_masked(
        &self,
        schema: &ConfigSchema,
        value: &mut Value,
        previous: Option<&StoredConfiguration>,
    ) -> Result<Vec<BoundSecret>> {
        let masked: Vec<_> = schema
            .secrets(value)
            .into_iter()
            .filter(|it| value.pointer(&it.path) == Some(&Secret::MASK.into()))
            .collect();
        let known = match previous.filter(|_| !masked.is_empty()) {
            Some(previous) => self.store.secrets_of(&previous.configuration.id.to_string()).await?,
            None => Vec::new(),
        };
        let kept = masked.into_iter().map(|field| {
            let secret = known
                .iter()
                .find(|it| it.name == format!("config{}", field.path))
                .zip(value.pointer_mut(&field.path));
            let (secret, slot) = secret.ok_or_else(|| {
                invalid(vec![Problem::at(
                    &field.path,
                    "is masked, and there is no secret here to keep",
                )])
            })?;
            *slot = secret.placeholder.clone().into();
            Ok(secret.clone())
        });
        kept.collect()
    }
}

fn differences(before: Option<&Value>, after: Option<&Value>, path: &str, found: &mut Vec<String>) {
    match (before, after) {
        (Some(Value::Object(before)), Some(Value::Object(after))) => {
            for key in before.keys().chain(after.keys().filter(|key| !before.contains_key(*key))) {
                differences(before.get(key), after.get(key), &pointer(path, key), found);
            }
        }
        _ if before != after => found.push(path.to_owned()),
        _ => {}
    }
}
