//! Agents: making and changing them, and what a run of one pins.

mod configurations;
mod delivery;
mod did;
mod elsewhere;
mod prompts;
mod settings;

use std::sync::Arc;

use cubby_schema::{Selection, Selector};
use cubby_store::StoredAgent;
use cubby_types::{Agent, AgentId, Code, Digest, Failure, Reference, Slug, Source, Timestamp};

pub use self::{
    configurations::{Change, ConfigurationChange, SaveConfiguration},
    did::document as did_document,
    elsewhere::{ActivityChange, NewActivity, NewInputRequest, RequestChange},
    settings::AgentSettings,
};
use crate::{
    Result, Space, Target,
    plan::{self, PinnedAgent, Resolver},
    program::Program,
};

/// How often a change is tried that keeps meeting others.
const ATTEMPTS: usize = 20;

/// One end user's thread with an agent.
pub(crate) struct Conversation {
    pub(crate) end_user: Option<String>,
    pub(crate) thread: String,
}

impl Conversation {
    /// What its thread is kept under. Each end user has threads of their own, so that no id that
    /// one of them chooses can name another's.
    pub(crate) fn subject(&self, with: &str) -> String {
        self.end_user
            .iter()
            .fold(with.to_owned(), |subject, user| format!("{subject} {}", Digest::of(user).hex()))
    }
}

impl Space {
    /// Makes an agent, with a DID of its own.
    pub async fn create_agent(&self, mut settings: AgentSettings, by: &str) -> Result<Agent> {
        let ((signing_key, did), now) = (did::generate(), Timestamp::now());
        let mut agent = Agent {
            id: AgentId::generate(),
            workspace_id: self.store.scope().workspace.clone(),
            name: String::new(),
            description: String::new(),
            avatar: None,
            workflow: None,
            access: Default::default(),
            rate_limit: None,
            end_users_answer: false,
            execution_endpoint: None,
            variant: Slug::default_name(),
            variables: Default::default(),
            split: Default::default(),
            did,
            config_id: None,
            created_at: now,
            updated_at: now,
        };
        let config = settings.config.take();
        self.apply(settings, &mut agent).await?;
        let first = match config {
            Some(value) => Some(
                self.check_configuration(&agent, agent.variant.clone(), None, value, by).await?,
            ),
            None => None,
        };
        self.check_variants(&agent, first.is_some(), false).await?;
        self.store.add_agent(&agent, &signing_key, first).await.map(|()| agent)
    }

    /// Changes an agent. It moves to another workflow only if its configurations fit that.
    pub async fn update_agent(
        &self,
        id: AgentId,
        settings: AgentSettings,
        by: &str,
    ) -> Result<Agent> {
        for _ in 0..ATTEMPTS {
            let mut stored = self.store.agent(&id.to_string()).await?;
            let before = stored.agent.workflow.clone();
            self.apply(settings.clone(), &mut stored.agent).await?;
            stored.agent.updated_at = Timestamp::now();
            let agent = &stored.agent;
            if before.is_some() != agent.workflow.is_some() {
                return Err(Code::CONFLICT
                    .because("an agent runs either here or elsewhere, for good; make another"));
            }
            let new = match settings.config.clone() {
                Some(value) => Some(
                    self.check_configuration(agent, agent.variant.clone(), None, value, by).await?,
                ),
                None => None,
            };
            self.check_variants(agent, new.is_some(), before != agent.workflow).await?;
            // An agent's file can be deployed again and again without filling its history.
            let latest = self.store.latest_configuration(id, &agent.variant).await?;
            let new = new.filter(|new| {
                latest.is_none_or(|it| {
                    (&it.sealed, &it.configuration.schema) != (&new.value.sealed, &new.schema)
                })
            });
            if self.store.update_agent(&stored, new).await? {
                return Ok(stored.agent);
            }
        }
        Err(Code::CONFLICT.because("the agent is being changed by others; try again"))
    }

    /// Checks that the variants that runs can get exist and, if the agent has `moved`, that they fit
    /// its workflow. The active one is about to be `replaced` or not.
    async fn check_variants(&self, agent: &Agent, replaced: bool, moved: bool) -> Result<()> {
        let variants = agent
            .split
            .keys()
            .chain([&agent.variant])
            .filter(|it| !(replaced && **it == agent.variant));
        for variant in variants {
            match (self.store.latest_configuration(agent.id, variant).await?, &agent.workflow) {
                (None, _) if *variant != Slug::default_name() => {
                    return Err(Failure::invalid_input(format!(
                        "the variant `{variant}` has no configuration; save one first"
                    )));
                }
                (latest, Some(workflow)) if moved => {
                    let checked = self
                        .validate(&Target::Named(workflow.clone()), latest.map(|it| it.sealed))
                        .await;
                    checked.map_err(|failure| {
                        failure
                            .within(format_args!("the variant `{variant}` does not fit {workflow}"))
                    })?;
                }
                _ => {}
            }
            if let (Some(latest), Some(workflow)) =
                (self.store.latest_configuration(agent.id, variant).await?, &agent.workflow)
            {
                let program = self.program_of(workflow).await?;
                let mut secrets =
                    program.config.iter().flat_map(|schema| schema.secrets(&latest.sealed));
                let is_open = |path: &str| {
                    !latest
                        .sealed
                        .pointer(path)
                        .and_then(|it| it.as_str())
                        .is_some_and(cubby_types::Secret::is_placeholder)
                };
                if let Some(field) = secrets.find(|it| is_open(&it.path)) {
                    return Err(Code::INVALID_CONFIG.because(format!(
                        "{} is a secret in {workflow}; pass the configuration of `{variant}` again",
                        field.path
                    )));
                }
                prompts::filled(agent, program.config.as_ref(), latest.sealed.clone())?;
            }
        }
        Ok(())
    }

    /// The agent with this name or id, and its workflow.
    pub(crate) async fn hosted_agent(&self, name: &str) -> Result<(Agent, Source)> {
        let StoredAgent { agent, .. } = self.store.agent(name).await?;
        match agent.workflow.clone() {
            Some(workflow) => Ok((agent, workflow.source)),
            None => Err(Code::CONFLICT
                .because(format!("the agent `{}` has no workflow: it runs elsewhere", agent.name))),
        }
    }

    /// The program of a deployed or stock workflow.
    async fn program_of(&self, workflow: &Reference) -> Result<Arc<Program>> {
        Ok(Resolver::new(self, &Target::Named(workflow.clone()), &Default::default(), None)
            .await?
            .root()
            .1
            .clone())
    }

    /// What an agent's active configurations choose.
    pub(crate) async fn chosen_by(&self, agent: &Agent) -> Result<Vec<Selection>> {
        let Some(workflow) = &agent.workflow else { return Ok(Vec::new()) };
        let (program, mut chosen) = (self.program_of(workflow).await?, Vec::new());
        for variant in agent.split.keys().chain([&agent.variant]) {
            let latest = self.store.latest_configuration(agent.id, variant).await?;
            chosen.extend(
                latest
                    .zip(program.config.as_ref())
                    .into_iter()
                    .flat_map(|(it, schema)| schema.selections(&it.sealed)),
            );
        }
        Ok(chosen)
    }

    /// Fails if an agent here chooses a model, a knowledge base or another agent by one of these `names`.
    pub async fn require_unchosen(&self, selector: Selector, names: &[&str]) -> Result<()> {
        let is_it = |it: &Selection| match plan::reference(it) {
            Some(Reference { source: Source::Agent(name), .. }) => {
                selector == Selector::Agent && names.contains(&name.as_str())
            }
            _ => it.selector == selector && names.contains(&it.id.as_str()),
        };
        for agent in
            cubby_types::Page::all(|page| async move { self.store.agents(None, &page).await })
                .await?
        {
            if !(selector == Selector::Agent && names.contains(&agent.name.as_str()))
                && self.chosen_by(&agent).await?.iter().any(is_it)
            {
                return Err(Code::CONFLICT.because(format!(
                    "it is in use by the agent `{}`; change its configuration first",
                    agent.name
                )));
            }
        }
        Ok(())
    }

    pub(crate) async fn pin(
        &self,
        agent: Agent,
        program: &Program,
        conversation: Option<&Conversation>,
    ) -> Result<PinnedAgent> {
        let variant = self.variant_for(&agent, conversation).await?;
        let latest = self.store.latest_configuration(agent.id, &variant).await?;
        let configuration = latest.as_ref().map(|it| it.configuration.id);
        // Checked again, since a range may have come to mean another version.
        let config = program
            .configure(latest.map(|it| it.sealed))
            .and_then(|config| prompts::filled(&agent, program.config.as_ref(), config))
            .map_err(|it| it.within(format_args!("agent `{}`", agent.name)))?;
        let Agent { id, name, description, did, .. } = agent;
        Ok(PinnedAgent {
            id,
            name,
            description,
            did,
            variant,
            configuration,
            config: Arc::new(config),
        })
    }

    /// The active variant or, under a split, the one that the thread had before or is now dealt.
    async fn variant_for(
        &self,
        agent: &Agent,
        conversation: Option<&Conversation>,
    ) -> Result<Slug> {
        let total: u64 = agent.split.values().map(|weight| u64::from(*weight)).sum();
        if total == 0 {
            return Ok(agent.variant.clone());
        }
        let mut draw = rand::random::<u64>();
        if let Some(conversation) = conversation {
            let subject = conversation.subject(&agent.id.to_string());
            if let Some(before) = self.store.thread_variant(&subject, &conversation.thread).await?
                && agent.split.get(&before) > Some(&0)
            {
                return Ok(before);
            }
            // Not random, so that two first messages at once agree.
            draw = u128::from_le_bytes(Digest::of_parts([&subject, &conversation.thread]).half())
                as u64;
        }
        let mut left = draw % total;
        let dealt = agent.split.iter().find(|(_, weight)| {
            left.checked_sub(u64::from(**weight)).map(|rest| left = rest).is_none()
        });
        Ok(dealt.map_or(&agent.variant, |(variant, _)| variant).clone())
    }
}
