//! Where commands act.

use std::time::Duration;

use cubby::setup::DataFolder;
use cubby_runtime::{Runtime, Space};
use cubby_types::{Failure, Scope};
use tokio::sync::OnceCell;

use super::{Globals, Result};

pub(super) struct Backend {
    globals: Globals,
    /// Opened on first use, so that a command that needs no store makes none.
    runtime: OnceCell<Runtime>,
}

impl Backend {
    pub(super) fn new(globals: Globals) -> Self {
        Self { globals, runtime: OnceCell::new() }
    }

    fn folder(&self) -> Result<DataFolder> {
        let usual = || Some(directories::BaseDirs::new()?.data_local_dir().join("cubby"));
        let path = self.globals.data.clone().or_else(usual);
        Ok(DataFolder {
            path: path.ok_or_else(|| {
                Failure::invalid_input("there is no home folder; pass --data DIR")
            })?,
            database: self.globals.database.as_deref().map(str::parse).transpose()?,
            master_key: std::env::var("CUBBY_MASTER_KEY").ok().map(Into::into),
        })
    }

    pub(super) async fn space(&self) -> Result<Space> {
        let runtime =
            self.runtime.get_or_try_init(async || self.folder()?.local_runtime().await).await?;
        let local = Scope::local();
        Ok(runtime
            .space(Scope { environment: self.globals.env.unwrap_or(local.environment), ..local }))
    }

    /// Finishes the runs that were queued behind this command's, and closes the store.
    pub(super) async fn close(&self) {
        if let Some(runtime) = self.runtime.get() {
            tokio::select! {
                biased;
                () = runtime.drain(Duration::MAX) => {}
                _ = tokio::signal::ctrl_c() => runtime.drain(Duration::ZERO).await,
            }
            runtime.store().close().await;
        }
    }
}
