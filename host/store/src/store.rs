//! Opening the store, and narrowing it to one scope.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    sync::Arc,
};

use cubby_types::{Failure, Scope, Secret};

use crate::{
    KeySource, MasterKey, Result,
    db::{Db, Postgres, Query, Source, Tx, explain_io, query},
    hosts::{Files, Hosts, Queue},
    migrate,
};

/// Where a store is.
#[derive(Clone, Debug)]
pub enum Location {
    /// A file, made on first use.
    Sqlite(PathBuf),
    /// A database's URL, which may hold its password.
    Postgres(Secret),
}

impl Location {
    /// Whether a store has been made there. It makes none.
    pub async fn has_store(&self) -> Result<bool> {
        let db = match self {
            Self::Sqlite(path) if !path.exists() => return Ok(false),
            Self::Sqlite(path) => Db::sqlite(path)?,
            Self::Postgres(url) => Db::Postgres(Postgres::connect(url.expose()).await?.into()),
        };
        let exists = migrate::exists(&db).await;
        db.close().await;
        exists
    }
}

impl std::str::FromStr for Location {
    type Err = Failure;

    fn from_str(text: &str) -> Result<Self> {
        match text
            .split_once("://")
            .or_else(|| text.split_once(':').filter(|(scheme, _)| *scheme == "sqlite"))
        {
            Some(("postgres" | "postgresql", _)) => Ok(Self::Postgres(text.to_owned().into())),
            Some(("sqlite", path)) => Ok(Self::Sqlite(path.into())),
            Some(_) => {
                Err(Failure::invalid_input("a database's URL starts with postgres:// or sqlite://"))
            }
            None => Ok(Self::Sqlite(text.into())),
        }
    }
}

/// An open store. Clones share their connections.
#[derive(Clone)]
pub struct Store(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) db: Db,
    pub(crate) key: MasterKey,
    pub(crate) hosts: Hosts,
}

impl Store {
    /// Opens the store, creating or migrating it as needed. A store of a newer release, or one
    /// whose secrets were sealed with another key, is refused and left as it is.
    pub async fn open(location: &Location, keys: &KeySource) -> Result<Self> {
        let (db, key, hosts) = match location {
            Location::Sqlite(path) => {
                let folder = PathBuf::from(format!("{}-hosts", path.display()));
                // SQLite does not wait its turn to switch a new file to WAL, so we do.
                let _opening = lock(&folder).await?;
                let db = Db::sqlite(path)?;
                if let Db::Sqlite(sqlite) = &db {
                    sqlite.use_wal().await?;
                }
                let key = migrate::prepare(&db, keys).await?;
                (db, key, Hosts::Files(Files::new(folder)))
            }
            Location::Postgres(url) => {
                let postgres = Postgres::connect(url.expose()).await?;
                let (pool, db) = (postgres.pool.clone(), Db::Postgres(postgres.into()));
                let key = migrate::prepare(&db, keys).await?;
                (db, key, Hosts::Queue(Queue::new(pool)))
            }
        };
        Ok(Self(Arc::new(Shared { db, key, hosts })))
    }

    /// The master key that it was opened with.
    pub fn key_source(&self) -> KeySource {
        KeySource::Given(self.0.key.clone())
    }

    /// The part of the store that belongs to `scope`.
    pub fn scoped(&self, scope: Scope) -> Scoped {
        Scoped { store: self.clone(), scope }
    }

    /// Lets other hosts know that this one is there, before it has any run.
    pub async fn announce(&self) -> Result<()> {
        self.0.hosts.announce().await.map(drop)
    }

    /// Checks that the database answers.
    pub async fn ping(&self) -> Result<()> {
        self.db().number(query("SELECT version AS n FROM cubby_format")).await.map(drop)
    }

    /// Checks that the store takes a write and, if it is SQLite, that its file is undamaged.
    pub async fn check(&self) -> Result<()> {
        self.db().check().await?;
        self.db().write(query("UPDATE cubby_format SET version = version")).await.map(drop)
    }

    /// Closes the connections, once they are idle.
    pub async fn close(&self) {
        self.0.hosts.leave().await;
        self.0.db.close().await;
    }

    pub(crate) fn db(&self) -> &Db {
        &self.0.db
    }
}

async fn lock(folder: &Path) -> Result<File> {
    let owned = folder.to_owned();
    let locked = tokio::task::spawn_blocking(move || {
        fs::create_dir_all(&owned)?;
        let file = File::options().create(true).append(true).open(owned.join("opening"))?;
        file.lock().map(|()| file)
    });
    locked.await.map_err(Failure::internal)?.map_err(|error| explain_io(folder.display(), error))
}

/// What one tenant has in one workspace and environment. Nothing else can be reached from it.
#[derive(Clone)]
pub struct Scoped {
    pub(crate) store: Store,
    scope: Scope,
}

impl Scoped {
    /// Whose it is.
    pub fn scope(&self) -> &Scope {
        &self.scope
    }

    /// What belongs to its whole tenant.
    pub fn tenancy(&self) -> crate::Tenancy {
        self.store.tenancy(self.scope.tenant.clone())
    }

    pub(crate) fn db(&self) -> &Db {
        self.store.db()
    }

    /// A transaction that will write about so many `bytes`.
    pub(crate) async fn begin(&self, bytes: usize) -> Result<Tx> {
        self.db().begin_for(&self.scope.tenant, bytes).await
    }

    pub(crate) fn sql(&self, sql: &str) -> Query {
        Query::scoped(&self.scope, sql)
    }
}
