//! The data folder, which the binary and the library open alike. Not part of the API.

use std::{fs::DirBuilder, path::PathBuf};

use cubby_egress::Policy;
use cubby_runtime::{Duty, Options, Runtime};
use cubby_store::{KeySource, Location, MasterKey, Store};
use cubby_types::{Code, Failure, Secret};

/// Enough for a wide fan-out, and quick to reserve.
const LOCAL_INSTANCES: u32 = 128;

/// Holds the compile cache and, unless they are given, the store and the master key.
pub struct DataFolder {
    /// Where it is.
    pub path: PathBuf,
    /// A store that is somewhere else.
    pub database: Option<Location>,
    /// A key that is not kept in a file.
    pub master_key: Option<Secret>,
}

impl DataFolder {
    /// Makes the folder, for its owner alone, unless it exists.
    pub fn create(&self) -> Result<(), Failure> {
        let mut folder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut folder, 0o700);
        folder.recursive(true).create(&self.path).map_err(|error| {
            Code::UNAVAILABLE.because(format!(
                "can't make the data folder {}: {error}; choose another with --data",
                self.path.display()
            ))
        })
    }

    /// Where the master key is, unless it was given.
    pub fn key_file(&self) -> PathBuf {
        self.path.join("master.key")
    }

    /// Where the master key comes from.
    pub fn keys(&self) -> Result<KeySource, Failure> {
        let given = self.master_key.as_ref().map(MasterKey::parse).transpose()?;
        Ok(given.map_or_else(|| KeySource::File(self.key_file()), KeySource::Given))
    }

    /// Where the store is.
    pub fn location(&self) -> Location {
        self.database.clone().unwrap_or_else(|| Location::Sqlite(self.path.join("cubby.db")))
    }

    /// Opens the store, and makes it if there is none.
    pub async fn store(&self) -> Result<Store, Failure> {
        let (keys, is_new) = (self.keys()?, !self.path.exists());
        self.create()?;
        let opened = Store::open(&self.location(), &keys).await;
        if is_new && opened.is_err() {
            // It goes only if it is still empty.
            _ = std::fs::remove_dir(&self.path);
        }
        opened
    }

    /// Opens the store, which must have been made before.
    pub async fn existing_store(&self) -> Result<Store, Failure> {
        match self.location() {
            location if location.has_store().await? => self.store().await,
            Location::Sqlite(file) => {
                Err(Code::NOT_FOUND.because(format!("there is no store at {}", file.display())))
            }
            Location::Postgres(_) => {
                Err(Code::NOT_FOUND.because("there is no store in that database"))
            }
        }
    }

    /// A runtime for one person at this machine.
    pub async fn local_runtime(&self) -> Result<Runtime, Failure> {
        let (cache, instances) = (self.path.join("cache"), LOCAL_INSTANCES);
        let sandbox = cubby_sandbox::Options {
            cache,
            compiler: None,
            instances,
            instances_per_tenant: instances,
            warm_bytes: u64::MAX,
        };
        Runtime::new(
            self.store().await?,
            Options {
                sandbox,
                egress: Policy::Local,
                folders: self.path.join("folders"),
                local_keys: cubby_models::LocalKeys::from_environment(),
                duty: Duty::Command,
                memory_budget: None,
            },
        )
    }
}
