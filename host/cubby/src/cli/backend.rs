//! Where commands act: on a server, or on the local store.

use std::{sync::Arc, time::Duration};

use cubby::setup::DataFolder;
use cubby_runtime::{Runtime, Space};
use cubby_server::App;
use cubby_types::{Failure, Scope};
use tokio::sync::OnceCell;

use super::{
    Globals, Result,
    api::{Api, Credentials, Remote, Server},
    serve,
    session::Session,
    worker,
};

/// Each part is opened on first use, so that a command that needs no store makes none.
pub(super) struct Backend {
    globals: Globals,
    runtime: OnceCell<Runtime>,
    api: OnceCell<Api>,
}

pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

impl Backend {
    pub(super) fn new(globals: Globals) -> Self {
        Self { globals, runtime: OnceCell::new(), api: OnceCell::new() }
    }

    pub(super) fn folder(&self) -> Result<DataFolder> {
        let usual = || Some(directories::BaseDirs::new()?.data_local_dir().join("cubby"));
        let path = self.globals.data.clone().or_else(usual);
        Ok(DataFolder {
            path: path.ok_or_else(|| {
                Failure::invalid_input("there is no home folder; pass --data DIR")
            })?,
            database: self.globals.database.as_deref().map(str::parse).transpose()?,
            master_key: variable("CUBBY_MASTER_KEY").map(Into::into),
        })
    }

    /// The workspace that was asked for, if one was.
    pub(super) fn workspace(&self) -> Option<&cubby_types::Slug> {
        self.globals.workspace.as_ref()
    }

    /// Where local commands act.
    pub(super) fn scope(&self) -> Scope {
        let (Globals { workspace, env, .. }, local) = (&self.globals, Scope::local());
        Scope {
            workspace: workspace.clone().unwrap_or(local.workspace),
            environment: env.unwrap_or(local.environment),
            ..local
        }
    }

    pub(super) async fn runtime(&self) -> Result<&Runtime> {
        self.runtime.get_or_try_init(async || self.folder()?.local_runtime().await).await
    }

    /// The local store, wherever other commands act.
    pub(super) async fn space(&self) -> Result<Space> {
        let space = self.runtime().await?.space(self.scope());
        space.store().tenancy().require_workspace(&self.scope().workspace).await.map(|()| space)
    }

    /// The local store, unless commands act on a server. It is what can read this machine's files.
    pub(super) async fn local(&self) -> Result<Option<Space>> {
        match self.api().await? {
            Api::Local(..) => self.space().await.map(Some),
            Api::Remote(_) => Ok(None),
        }
    }

    pub(super) async fn api(&self) -> Result<&Api> {
        let open = async || match self.remote()? {
            Some(remote) => Ok(Api::Remote(Arc::new(remote))),
            None => self.operator(self.scope()).await,
        };
        self.api.get_or_try_init(open).await
    }

    /// The local store's routes, as the operator uses them in `scope`.
    pub(super) async fn operator(&self, scope: Scope) -> Result<Api> {
        let public_url =
            variable("CUBBY_PUBLIC_URL").unwrap_or_else(|| format!("http://{}", serve::ADDRESS));
        let public_url = public_url
            .parse()
            .map_err(|_| Failure::invalid_input("CUBBY_PUBLIC_URL is not a URL"))?;
        let options = cubby_server::Options {
            role: cubby_server::Role::All,
            public_url,
            behind_proxy: false,
            retention: Duration::MAX,
            audit_retention: Duration::MAX,
            reader: worker::command(worker::READ),
        };
        Ok(Api::Local(App::new(self.runtime().await?.clone(), options).router(), scope))
    }

    pub(super) fn remote(&self) -> Result<Option<Remote>> {
        let session = Session::find(&self.folder()?.path)?;
        let Some(url) =
            variable("CUBBY_URL").or_else(|| session.as_ref().map(|it| it.url().to_string()))
        else {
            return Ok(None);
        };
        let (server, environment) = (Server::new(&url)?, self.globals.env);
        // A session's tokens go to no server but the one that issued them.
        let credentials =
            match (variable("CUBBY_API_KEY"), session.filter(|it| *it.url() == server.url)) {
                (Some(key), _)
                    if environment.is_none_or(|env| key.starts_with(&format!("ck_{env}_"))) =>
                {
                    Credentials::Key(key.into())
                }
                (Some(_), _) => {
                    return Err(Failure::invalid_input(
                        "CUBBY_API_KEY is not a key of the environment that --env names",
                    ));
                }
                (None, Some(session)) => Credentials::Session(Box::new(session)),
                (None, None) => {
                    return Err(Failure::invalid_input(
                        "CUBBY_URL is set; set CUBBY_API_KEY too, or sign in with `cubby login`",
                    ));
                }
            };
        Ok(Some(Remote {
            server,
            credentials,
            workspace: self.globals.workspace.clone(),
            environment,
        }))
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
