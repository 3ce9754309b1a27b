//! Starts a run: checks what it is given, pins what it can reach, and stores it.

use std::sync::Arc;

use cubby_store::{Admission, NewRun, Thread};
use cubby_types::{Failure, Grants, Limits, OnBusy, RunId, Source, limits};
use serde_json::Value;

use crate::{
    Result, Space, Target,
    agents::Conversation,
    driver::Fresh,
    journal::{Entry, Start},
    plan::{self, Entrance, Resolver},
    program::Body,
    secrets,
};

/// A run whose start takes no more memory is handed to its driver as it is.
const HANDED_OVER_BYTES: usize = 256 << 10;

/// A run that someone wants.
#[derive(Clone)]
pub struct RunRequest {
    /// What to run.
    pub target: Target,
    /// Its input.
    pub input: Value,
    /// Its configuration, before defaults. An agent has its own.
    pub config: Option<Value>,
    /// The thread to run on. A run of an agent that names none begins a new one.
    pub thread: Option<String>,
    /// What to do if the thread has an unfinished run.
    pub on_busy: OnBusy,
    /// Whom it runs for.
    pub end_user: Option<String>,
    /// Its limits.
    pub limits: Limits,
    /// What every component in it is granted, as far as it asks for it.
    pub grants: Grants,
    /// What it takes for it to start.
    pub admission: Admission,
}

impl RunRequest {
    /// A run of `target` with the default limits, and nothing else.
    pub fn new(target: Target, input: Value) -> Self {
        let (config, thread, on_busy, end_user, limits, grants, admission) = Default::default();
        Self { target, input, config, thread, on_busy, end_user, limits, grants, admission }
    }
}

impl Space {
    /// Starts a run, and returns once it is on disk. Input or configuration that is not valid is
    /// an error here, and makes no run.
    pub async fn start(&self, request: RunRequest) -> Result<RunId> {
        let RunRequest {
            target,
            mut input,
            config,
            thread,
            on_busy,
            end_user,
            limits,
            grants,
            admission,
        } = request;
        check_size("the input", &input)?;
        config.iter().try_for_each(|config| check_size("the configuration", config))?;
        thread.iter().try_for_each(|id| check_id("a thread's", id))?;
        end_user.iter().try_for_each(|id| check_id("an end user's", id))?;
        let id = RunId::generate();
        let is_agent = matches!(&target, Target::Named(reference) if matches!(reference.source, Source::Agent(_)));
        let conversation = thread
            .or(is_agent.then(|| id.to_string()))
            .map(|thread| Conversation { end_user: end_user.clone(), thread });

        let resolver = Resolver::new(self, &target, &grants, conversation.as_ref()).await?;
        let (agent, program) = (resolver.root().0.agent.clone(), resolver.root().1.clone());
        let mut config = match (&agent, config) {
            (Some(_), Some(_)) => {
                return Err(Failure::invalid_input(
                    "an agent runs with its own configuration; save one with `cubby config set`",
                ));
            }
            (Some(agent), None) => Value::clone(&agent.config),
            (None, given) => program.configure(given)?,
        };
        let resolved = resolver.finish(&config).await?;
        let (linked, item) = (resolved.linked, target.item().map(str::to_owned));
        let entrance = linked.check_input(item.as_deref(), &input)?;
        self.check_selections(&linked, &config).await?;
        if let (Some(conversation), true) =
            (&conversation, is_agent && input.get("message").is_some())
        {
            input["threadId"] = conversation.thread.clone().into();
        }
        let own_schema = program.config.as_ref().filter(|_| agent.is_none());
        let secrets =
            own_schema.map(|schema| secrets::seal_new(schema, &mut config, "config", &[]));

        let root = &linked.plan.units[0];
        let start = Arc::new(Start {
            plan: linked.plan.clone(),
            item,
            input: Arc::new(input),
            config: Arc::new(config),
            limits,
            seed: hex::encode(rand::random::<[u8; 32]>()),
            thread_id: conversation.as_ref().map(|it| it.thread.clone()),
            seals_callees: true,
        });
        let first_entry = Entry::Start(start.clone()).encode()?;
        let is_small = cubby_text::parsed_size(&first_entry) <= HANDED_OVER_BYTES;
        let with =
            agent.as_ref().map_or_else(|| root.identity.clone(), |agent| agent.id.to_string());
        let variant = agent.map(|agent| agent.variant);
        let slot = self.shared().drivers.free_slot();
        let run = NewRun {
            drive_here: slot.is_some(),
            id,
            target: linked.label(plan::Entry { unit: 0, entrance }),
            agent: root.agent_ids(),
            end_user,
            admission,
            thread: conversation.map(|it| Thread {
                subject: it.subject(&with),
                id: it.thread,
                variant,
                on_busy,
            }),
            first_entry,
            code: resolved.code,
            secrets: secrets.unwrap_or_default(),
        };
        // In a task, so that a run which is stored gets its driver even if the caller has gone.
        let (space, start) = (self.clone(), is_small.then_some((start, linked)));
        let starting = self.shared().drivers.tasks.spawn(cubby_budget::inherit(async move {
            let created = space.store.create_run(run).await?;
            created.interrupted.into_iter().for_each(|run| space.wake_to_cancel(run));
            match created.lease {
                Some(lease) => _ = space.drive(id, slot, Some(Fresh { lease, start })),
                None => space.shared().drivers.due.notify_one(),
            }
            Ok(created.id)
        }));
        starting.await.map_err(Failure::internal)?
    }
}

impl Space {
    /// Checks that a run of `target` could start with `input`, as things stand.
    pub async fn check_input(&self, target: &Target, input: &Value) -> Result<()> {
        let grants = Grants::default();
        let resolver = Resolver::new(self, target, &grants, None).await?;
        let config = resolver
            .root()
            .1
            .configure(resolver.root().0.agent.as_ref().map(|agent| Value::clone(&agent.config)))?;
        resolver.finish(&config).await?.linked.check_input(target.item(), input).map(drop)
    }
}

impl plan::Linked {
    /// The way into the run's target, if `input` is valid for it.
    fn check_input(&self, item: Option<&str>, input: &Value) -> Result<Entrance> {
        let (entrance, program) = (self.pick(0, item, None)?, &self.programs[0]);
        match (entrance, &program.body) {
            (Entrance::Tool(at), Body::Component(component)) => component.check_input(at, input)?,
            (Entrance::Workflow, _) => program.check_input(input)?,
            _ => {}
        }
        Ok(entrance)
    }
}

pub(crate) fn check_size(what: &str, value: &Value) -> Result<()> {
    cubby_text::check_depth(value)
        .map_err(|failure| Failure::invalid_input(format!("{what} is {failure}")))?;
    if value.to_string().len() > limits::VALUE_BYTES {
        return Err(Failure::invalid_input(format!(
            "{what} is larger than the limit of {} MiB",
            limits::VALUE_BYTES >> 20
        )));
    }
    Ok(())
}

fn check_id(whose: &str, id: &str) -> Result<()> {
    if (1..=limits::KEY_BYTES).contains(&id.len()) && !id.contains(char::is_control) {
        return Ok(());
    }
    Err(Failure::invalid_input(format!(
        "{whose} id is 1 to {} bytes of text, with no control characters",
        limits::KEY_BYTES
    )))
}
