//! Copies of the store. A backup is a store in one SQLite file, whichever database it was taken from.

use std::{fmt::Display, path::Path};

use cubby::setup::DataFolder;
use cubby_store::{Location, Store};
use cubby_types::{Code, Failure};
use serde_json::json;

use super::{Output, Result, output};

const SQLITE: &[u8] = b"SQLite format 3\0";

fn trouble(file: &Path, error: impl Display) -> Failure {
    Code::UNAVAILABLE.because(format!("{}: {error}", file.display()))
}

pub(super) async fn save(folder: &DataFolder, file: &Path, out: Output) -> Result {
    if file.exists() {
        return Err(
            Code::CONFLICT.because(format!("{} exists, and was left as it is", file.display()))
        );
    }
    let store = folder.existing_store().await?;
    let rows = output::meanwhile("copying", store.back_up(file)).await;
    store.close().await;
    let rows = rows.map_err(|failure| {
        failure.within(format_args!("no backup was made at {}", file.display()))
    })?;
    let folders = folder.path.join("folders");
    if folders.read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
        output::say(format_args!(
            "tenants' files are not in the store; copy {} too",
            folders.display()
        ));
    }
    out.result(&json!({ "file": file, "rows": rows }), |_| {
        format!(
            "copied {rows} rows to {} and read them back; restoring it takes the master key too",
            file.display()
        )
    })
}

pub(super) async fn migrate(folder: &DataFolder, to: &str, out: Output) -> Result {
    let to @ Location::Postgres(_) = to.parse()? else {
        return Err(Failure::invalid_input("--to takes a URL that starts with postgres://"));
    };
    let Location::Sqlite(_) = folder.location() else {
        return Err(Failure::invalid_input(
            "the store is in PostgreSQL already; leave out --database, or use `admin backup` and `admin restore`",
        ));
    };
    let from = folder.existing_store().await?;
    let to = Store::open(&to, &from.key_source()).await?;
    let rows = output::meanwhile("moving", from.move_to(&to)).await;
    tokio::join!(from.close(), to.close());
    let rows = rows?;
    out.result(&json!({ "rows": rows }), |_| {
        format!("moved {rows} rows; from now on pass --database, and give every host the same master key")
    })
}

pub(super) async fn restore(folder: &DataFolder, file: &Path, out: Output) -> Result {
    if folder.master_key.is_none() && !folder.key_file().exists() {
        let message = format!(
            "restoring takes the backup's master key: copy it to {}, or set CUBBY_MASTER_KEY",
            folder.key_file().display()
        );
        return Err(Failure::invalid_input(message));
    }
    let mut start = [0; SQLITE.len()];
    let read =
        std::fs::File::open(file).and_then(|mut it| std::io::Read::read_exact(&mut it, &mut start));
    if read.is_err() || start != SQLITE {
        return Err(Failure::invalid_input(format!(
            "{} is not a backup that can be read",
            file.display()
        )));
    }
    // Opening a store may migrate it, and the backup is to stay as it is.
    folder.create()?;
    let scratch =
        tempfile::tempdir_in(&folder.path).map_err(|error| trouble(&folder.path, error))?;
    let draft = scratch.path().join("backup.db");
    std::fs::File::open(file)
        .and_then(|mut from| std::io::copy(&mut from, &mut std::fs::File::create(&draft)?))
        .map_err(|error| trouble(file, error))?;
    let draft = Location::Sqlite(draft);
    if !draft.has_store().await.map_err(|it| it.within(file.display()))? {
        return Err(Failure::invalid_input(format!(
            "{} is not a backup of Cubby's",
            file.display()
        )));
    }
    let from =
        Store::open(&draft, &folder.keys()?).await.map_err(|it| it.within(file.display()))?;
    let to = folder.store().await?;
    let rows = output::meanwhile("copying", from.copy_to(&to)).await;
    tokio::join!(from.close(), to.close());
    let rows = rows?;
    out.result(&json!({ "rows": rows }), |_| format!("restored {rows} rows"))
}
