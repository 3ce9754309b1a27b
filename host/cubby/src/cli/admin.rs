//! `admin`: what the operator does straight on the store, whether or not a server is using it.

use std::path::PathBuf;

use bytesize::ByteSize;
use clap::{Args, Subcommand};
use cubby_types::{Code, Fuel, Listing, Quotas, Scope, Slug, Tenant};

use super::{
    Backend, Output, Result, api::Api, argument::count, backup, key, member::Members, output,
};

#[derive(Subcommand)]
pub(super) enum Admin {
    /// Make and list tenants, and set their quotas
    #[command(subcommand)]
    Tenant(Tenants),
    /// Make a tenant's API key
    #[command(subcommand)]
    Key(Keys),
    /// Manage a tenant's members
    Member {
        /// The tenant
        #[arg(long, global = true, default_value = "local")]
        tenant: Slug,
        #[command(subcommand)]
        command: Members,
    },
    /// Offer the operator's models to tenants
    #[command(subcommand)]
    Model(Models),
    /// Move an SQLite store into an empty PostgreSQL database, with its waiting runs
    Migrate {
        /// The database
        #[arg(long, value_name = "URL")]
        to: String,
    },
    /// Copy the store, as it is now, into a new file. The master key is not in it
    Backup {
        /// The file to make
        file: PathBuf,
    },
    /// Copy a backup into a store that has never been used, on either database
    Restore {
        /// The backup
        file: PathBuf,
    },
    /// Seal all secrets under a new master key, while no server is running. Safe to interrupt
    ///
    /// The new key is CUBBY_NEW_MASTER_KEY if that is set, and else a random one.
    RotateKey,
}

#[derive(Subcommand)]
pub(super) enum Models {
    /// Let a tenant use a model of the tenant `local`, without seeing its key
    Share {
        /// The model
        model: String,
        /// The tenant
        #[arg(long)]
        tenant: Slug,
        /// Take that back
        #[arg(long)]
        undo: bool,
    },
}

#[derive(Subcommand)]
pub(super) enum Tenants {
    /// Make a tenant
    Create(Terms),
    /// Change a tenant's quotas
    Update(Terms),
    /// List tenants
    List,
}

#[derive(Args)]
pub(super) struct Terms {
    /// The tenant's name
    name: Slug,
    /// Fuel in a day, by UTC
    #[arg(long, value_name = "N", value_parser = count)]
    fuel_per_day: Option<u64>,
    /// Tokens to and from models in a day, by UTC
    #[arg(long, value_name = "N", value_parser = count)]
    tokens_per_day: Option<u64>,
    /// Seconds of the host's own work in a day: large values, costly schemas, compiling
    #[arg(long, value_name = "N", value_parser = count)]
    host_seconds_per_day: Option<u64>,
    /// Runs that are executing at once
    #[arg(long, value_name = "N", value_parser = count)]
    concurrent_runs: Option<u64>,
    /// Memory for one call
    #[arg(long, value_name = "SIZE")]
    memory: Option<ByteSize>,
    /// Components, journals and other data
    #[arg(long, value_name = "SIZE")]
    storage: Option<ByteSize>,
    /// Uploads in 24 hours
    #[arg(long, value_name = "N", value_parser = count)]
    uploads_per_day: Option<u64>,
}

impl Terms {
    fn applied_to(&self, quotas: Quotas) -> Quotas {
        Quotas {
            fuel_per_day: self.fuel_per_day.map_or(quotas.fuel_per_day, Fuel),
            tokens_per_day: self.tokens_per_day.unwrap_or(quotas.tokens_per_day),
            host_seconds_per_day: self.host_seconds_per_day.unwrap_or(quotas.host_seconds_per_day),
            concurrent_runs: self.concurrent_runs.unwrap_or(quotas.concurrent_runs),
            memory: self.memory.map_or(quotas.memory, |size| size.0),
            storage: self.storage.map_or(quotas.storage, |size| size.0),
            uploads_per_day: self.uploads_per_day.unwrap_or(quotas.uploads_per_day),
        }
    }
}

#[derive(Subcommand)]
pub(super) enum Keys {
    /// Make a key for the environment of --env. With --workspace it acts only there
    Create {
        /// The tenant
        #[arg(long)]
        tenant: Slug,
        #[command(flatten)]
        key: key::Wanted,
    },
}

async fn within(backend: &Backend, tenant: Slug) -> Result<Api> {
    backend.runtime().await?.store().tenancy(tenant.clone()).get().await?;
    backend.operator(Scope { tenant, ..backend.scope() }).await
}

impl Admin {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        match self {
            Self::Tenant(command) => command.execute(backend, out).await,
            Self::Key(Keys::Create { tenant, key }) => {
                key.execute(&within(backend, tenant).await?, backend, out).await
            }
            Self::Member { tenant, command } => {
                command.execute(&within(backend, tenant).await?, out).await
            }
            Self::Model(Models::Share { model, tenant, undo }) => {
                let store = backend.runtime().await?.store();
                if store.tenancy(Scope::local().tenant).model(&model).await?.is_none() {
                    return Err(Code::NOT_FOUND.because(format!(
                        "the tenant `local` has no model `{model}`; add it with `cubby model add`"
                    )));
                }
                let tenancy = store.tenancy(tenant);
                tenancy.get().await?;
                tenancy.share_model(&model, !undo).await?;
                let can = if undo { "can no longer" } else { "can" };
                out.result(&serde_json::json!({ "shared": !undo }), |_| {
                    format!("`{}` {can} use `{model}`", tenancy.name())
                })
            }
            Self::Migrate { to } => backup::migrate(&backend.folder()?, &to, out).await,
            Self::Backup { file } => backup::save(&backend.folder()?, &file, out).await,
            Self::Restore { file } => backup::restore(&backend.folder()?, &file, out).await,
            Self::RotateKey => super::rotate_key::rotate(&backend.folder()?, out).await,
        }
    }
}

impl Tenants {
    async fn execute(self, backend: &Backend, out: Output) -> Result {
        let store = backend.runtime().await?.store();
        let terms = match self {
            Self::List => {
                return out
                    .result(&Listing::whole(store.tenants().await?), |all| describe(&all.items));
            }
            Self::Create(terms) => store.create_tenant(&terms.name).await.map(|()| terms)?,
            Self::Update(terms) => terms,
        };
        let tenancy = store.tenancy(terms.name.clone());
        tenancy.set_quotas(terms.applied_to(tenancy.get().await?.quotas)).await?;
        out.result(&tenancy.get().await?, |tenant| describe(std::slice::from_ref(tenant)))
    }
}

fn describe(tenants: &[Tenant]) -> String {
    let row = |Tenant { name, quotas: it, .. }: &Tenant| {
        let [memory, storage] = [it.memory, it.storage].map(|bytes| ByteSize(bytes).to_string());
        [
            name.to_string(),
            format!(
                "{}, {} tokens, {} s of the host",
                output::fuel(it.fuel_per_day),
                indicatif::HumanCount(it.tokens_per_day),
                indicatif::HumanCount(it.host_seconds_per_day)
            ),
            it.concurrent_runs.to_string(),
            memory,
            storage,
            it.uploads_per_day.to_string(),
        ]
    };
    output::table(
        ["TENANT", "A DAY", "RUNS", "MEMORY", "STORAGE", "UPLOADS"],
        tenants.iter().map(row),
        "no tenants",
    )
}
