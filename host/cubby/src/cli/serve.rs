//! `serve`.

use std::{net::SocketAddr, num::NonZero};

use bytesize::ByteSize;
use clap::{Args, ValueEnum};
use cubby_egress::{Exception, Policy};
use cubby_runtime::{Duty, Runtime};
use cubby_server::App;
use cubby_types::{Code, Failure, Interval, limits};
use serde_json::json;
use tokio::net::TcpListener;
use url::Url;

use super::{Backend, Exit, Output, Result, worker};

pub(super) const ADDRESS: &str = "127.0.0.1:7700";

const INSTANCES: u32 = 512;
/// On a system that does not tell how much memory it has.
const UNKNOWN_MACHINE_BUDGET: u64 = 4 << 30;

#[derive(Clone, Copy, ValueEnum)]
enum Role {
    /// Answer requests, and drive runs
    All,
    /// Only answer requests
    Api,
    /// Only drive runs
    Worker,
}

#[derive(Args)]
pub(super) struct Serve {
    /// The address to listen on
    #[arg(long, value_name = "ADDR", env = "CUBBY_LISTEN", default_value = ADDRESS)]
    listen: SocketAddr,
    /// The address at which people reach the server [default: http://ADDR]
    #[arg(long, value_name = "URL", env = "CUBBY_PUBLIC_URL")]
    public_url: Option<Url>,
    /// Let all tenants, or one, reach this host though its address is loopback or private
    #[arg(
        long,
        value_name = "[TENANT@]HOST[:PORT]",
        env = "CUBBY_ALLOW_PRIVATE",
        value_delimiter = ','
    )]
    allow_private: Vec<Exception>,
    /// The same, but only for calls to models: no guest can send a request there
    #[arg(
        long,
        value_name = "[TENANT@]HOST[:PORT]",
        env = "CUBBY_ALLOW_PRIVATE_MODELS",
        value_delimiter = ','
    )]
    allow_private_models: Vec<Exception>,
    /// The memory for all tenants' work. What does not fit waits [default: 60% of the cgroup's or the machine's]
    #[arg(long, value_name = "SIZE", env = "CUBBY_MEMORY_BUDGET", value_parser = budget)]
    memory_budget: Option<u64>,
    /// Take clients' addresses from X-Forwarded-For
    #[arg(long, env = "CUBBY_BEHIND_PROXY")]
    behind_proxy: bool,
    /// How long to keep a run after it has ended
    #[arg(long, value_name = "TIME", env = "CUBBY_RETAIN", default_value = "90d")]
    retain: Interval,
    /// How long to keep an entry of the audit log
    #[arg(long, value_name = "TIME", env = "CUBBY_RETAIN_AUDIT", default_value = "400d")]
    retain_audit: Interval,
    /// Which part of the work this host does
    #[arg(long, env = "CUBBY_ROLE", default_value = "all")]
    role: Role,
    /// How many runs this host drives at once. More wait for a free slot on any host
    #[arg(long, value_name = "N", env = "CUBBY_SLOTS", default_value = "1024")]
    slots: NonZero<usize>,
}

fn budget(text: &str) -> Result<u64, String> {
    match text.parse::<ByteSize>()? {
        ByteSize(bytes @ limits::LEAST_MEMORY_BUDGET..) => Ok(bytes),
        _ => Err(format!(
            "it must be {} or more, as in `2GiB`",
            ByteSize(limits::LEAST_MEMORY_BUDGET)
        )),
    }
}

/// Leaves room for what the budget does not count, and for the system.
pub(super) fn default_budget() -> u64 {
    let share =
        cubby_budget::machine_memory().map_or(UNKNOWN_MACHINE_BUDGET, |bytes| bytes / 5 * 3);
    share.max(limits::LEAST_MEMORY_BUDGET)
}

impl Serve {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let (folder, stop) = (backend.folder()?, stop_signal().map_err(Failure::internal)?);
        let unusable = |error| {
            Code::UNAVAILABLE.because(format!(
                "can't listen on {}: {error}; choose another address with --listen",
                self.listen
            ))
        };
        let listener = TcpListener::bind(self.listen).await.map_err(unusable)?;
        let url = format!("http://{}", listener.local_addr().map_err(unusable)?);
        _ = rlimit::increase_nofile_limit(u64::MAX);

        let (cache, compiler) = (folder.path.join("cache"), Some(worker::command(worker::COMPILE)));
        let sandbox = cubby_sandbox::Options {
            cache,
            compiler,
            instances: INSTANCES,
            instances_per_tenant: INSTANCES / 4,
            warm_bytes: u64::MAX,
        };
        let (role, slots) = match self.role {
            Role::All => (cubby_server::Role::All, self.slots.get()),
            Role::Api => (cubby_server::Role::Api, 0),
            Role::Worker => (cubby_server::Role::Worker, self.slots.get()),
        };
        let for_models = self.allow_private_models.into_iter().map(Exception::for_models_only);
        let memory_budget = self.memory_budget.unwrap_or_else(default_budget);
        let options = cubby_runtime::Options {
            sandbox,
            egress: Policy::Server(self.allow_private.into_iter().chain(for_models).collect()),
            memory_budget: Some(memory_budget),
            folders: folder.path.join("folders"),
            local_keys: Default::default(),
            duty: Duty::Server { slots },
        };
        let runtime = Runtime::new(folder.store().await?, options)?;
        runtime.store().announce().await?;
        let public_url =
            self.public_url.map_or_else(|| url.parse(), Ok).map_err(Failure::internal)?;
        let app = App::new(
            runtime.clone(),
            cubby_server::Options {
                role,
                public_url,
                behind_proxy: self.behind_proxy,
                retention: self.retain.0,
                audit_retention: self.retain_audit.0,
                reader: worker::command(worker::READ),
            },
        );

        let link = if let Role::Worker = self.role { None } else { app.setup_link().await? };
        out.result(
            &json!({ "url": url, "setup_url": link, "memory_budget": memory_budget }),
            |_| {
                link.iter().fold(format!("listening on {url}"), |text, link| {
                    format!("{text}\ncreate the first admin at {link}")
                })
            },
        )?;
        app.serve(listener, stop).await;
        runtime.store().close().await;
        Ok(Exit::Done)
    }
}

#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}
