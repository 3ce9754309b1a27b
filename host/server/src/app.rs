//! What all requests share.

use std::{collections::HashSet, ops::Deref, sync::Arc, time::Duration};

use cubby_runtime::Runtime;
use cubby_store::Store;
use cubby_types::ScheduleId;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;
use url::Url;

use crate::{mcp::ToolNames, metrics::Metrics, reader::Reader, slots::Pools, storage::Storage};

/// Which part of the work a host does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Both.
    All,
    /// It answers requests.
    Api,
    /// It drives runs, fires schedules and cleans up. Over HTTP it has only its health and metrics.
    Worker,
}

/// How to set up a server.
#[derive(Clone, Debug)]
pub struct Options {
    /// What it does.
    pub role: Role,
    /// The address at which people reach it, for the links that it hands out.
    pub public_url: Url,
    /// Whether the last address in `X-Forwarded-For` is the client's.
    pub behind_proxy: bool,
    /// How long a run is kept after it has ended.
    pub retention: Duration,
    /// How long an entry of the audit log is kept.
    pub audit_retention: Duration,
    /// A program and its arguments, which confines itself and calls [`read_here`](crate::read_here).
    pub reader: Vec<std::ffi::OsString>,
}

/// A server. Clones share everything.
#[derive(Clone)]
pub struct App(Arc<Shared>);

/// The parts of an [`App`].
pub struct Shared {
    pub(crate) runtime: Runtime,
    pub(crate) options: Options,
    pub(crate) reader: Reader,
    pub(crate) metrics: Metrics,
    pub(crate) pools: Pools,
    /// The schedules for which this host is starting a run.
    pub(crate) firing: Mutex<HashSet<ScheduleId>>,
    pub(crate) storage: Storage,
    pub(crate) tool_names: ToolNames,
    /// Ends event streams and long waits.
    pub(crate) closing: CancellationToken,
}

impl App {
    /// A server for `runtime`.
    pub fn new(runtime: Runtime, options: Options) -> Self {
        Self(Arc::new(Shared {
            runtime,
            reader: Reader::new(options.reader.clone()),
            options,
            metrics: Metrics::default(),
            pools: Pools::default(),
            firing: Mutex::default(),
            storage: Storage::default(),
            tool_names: ToolNames::default(),
            closing: CancellationToken::new(),
        }))
    }

    pub(crate) fn store(&self) -> &Store {
        self.runtime.store()
    }

    /// The URL of `path` on this server.
    pub(crate) fn url(&self, path: &str) -> String {
        format!("{}{path}", self.options.public_url.as_str().trim_end_matches('/'))
    }
}

impl Deref for App {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}
