//! Starts a run: checks what it is given, pins what it can reach, and stores it.

use std::sync::Arc;

use cubby_store::{NewRun, Thread};
use cubby_types::{Failure, Grants, Limits, OnBusy, RunId, limits};
use serde_json::Value;

use crate::{
    Result, Space, Target,
    driver::Fresh,
    journal::{Entry, Records, Start},
    plan::{self, Entrance, Resolver},
    program::Body,
    secrets,
};

/// A run that someone wants.
#[derive(Clone, Debug)]
pub struct RunRequest {
    /// What to run.
    pub target: Target,
    /// Its input.
    pub input: Value,
    /// Its configuration, before defaults.
    pub config: Option<Value>,
    /// The thread to run on.
    pub thread: Option<ThreadChoice>,
    /// Its limits.
    pub limits: Limits,
    /// What every component in it is granted, as far as it asks for it.
    pub grants: Grants,
}

/// Which thread a run joins, and how.
#[derive(Clone, Debug)]
pub struct ThreadChoice {
    /// Any text of the caller's choosing.
    pub id: String,
    /// What to do if the thread has an unfinished run.
    pub on_busy: OnBusy,
}

impl RunRequest {
    /// A run of `target` with the default limits and no grants.
    pub fn new(target: Target, input: Value) -> Self {
        Self {
            target,
            input,
            config: None,
            thread: None,
            limits: Limits::default(),
            grants: Grants::default(),
        }
    }
}

impl Space {
    /// Starts a run, and returns once it is on disk. Input or configuration that is not valid is
    /// an error here, and makes no run.
    pub async fn start(&self, request: RunRequest) -> Result<RunId> {
        let RunRequest { target, input, config, thread, limits, grants } = request;
        check_size("the input", &input)?;
        config.iter().try_for_each(|config| check_size("the configuration", config))?;
        thread.iter().try_for_each(|thread| check_thread_id(&thread.id))?;

        let resolver = Resolver::new(self, &target, &grants).await?;
        let program = resolver.root().1.clone();
        let mut config = program.configure(config)?;
        let resolved = resolver.finish(&config).await?;
        let (linked, item) = (resolved.linked, target.item().map(str::to_owned));
        let entrance = linked.pick(0, item.as_deref(), None)?;
        match (entrance, &program.body) {
            (Entrance::Tool(at), Body::Component(component)) => {
                component.check_input(at, &input)?
            }
            (Entrance::Workflow, _) => program.check_input(&input)?,
            _ => {}
        }
        let hosts = secrets::default_hosts(&linked.plan);
        let secrets = program
            .config
            .as_ref()
            .map(|schema| secrets::seal(schema, &mut config, "config", &hosts));

        let (id, root) = (RunId::generate(), &linked.plan.units[0]);
        let start = Arc::new(Start {
            plan: linked.plan.clone(),
            item,
            input: Arc::new(input),
            config: Arc::new(config),
            limits,
            seed: hex::encode(rand::random::<[u8; 32]>()),
            thread_id: thread.as_ref().map(|thread| thread.id.clone()),
        });
        let created = self.store.create_run(NewRun {
            id,
            target: linked.label(plan::Entry { unit: 0, entrance }),
            agent: root.agent_ids(),
            thread: thread.map(|ThreadChoice { id, on_busy }| Thread {
                subject: root.identity.clone(),
                id,
                on_busy,
            }),
            first_entry: Entry::Start(start.clone()).encode()?,
            code: resolved.code,
            secrets: secrets.unwrap_or_default(),
        });
        let created = created.await?;
        created.interrupted.into_iter().for_each(|run| _ = self.wake(run, None));
        if let Some(lease) = created.lease {
            self.wake(id, Some(Fresh { lease, records: Records::new(start), linked }));
        }
        Ok(id)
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

fn check_thread_id(id: &str) -> Result<()> {
    if (1..=limits::KEY_BYTES).contains(&id.len()) && !id.contains(char::is_control) {
        return Ok(());
    }
    Err(Failure::invalid_input(format!(
        "a thread's id is 1 to {} bytes of text, with no control characters",
        limits::KEY_BYTES
    )))
}
