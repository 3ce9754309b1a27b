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

async fn copy(from: Store, to: Store) -> Result<u64> {
    let rows = output::meanwhile("copying", from.copy_to(&to)).await;
    tokio::join!(from.close(), to.close());
    rows
}

pub(super) async fn save(folder: &DataFolder, file: &Path, out: Output) -> Result {
    if file.exists() {
        return Err(
            Code::CONFLICT.because(format!("{} exists, and was left as it is", file.display()))
        );
    }
    // It gets its name only once it is whole.
    let beside = std::path::absolute(file).map_err(|error| trouble(file, error))?;
    let scratch = tempfile::tempdir_in(beside.parent().unwrap_or(&beside))
        .map_err(|error| trouble(file, error))?;
    let draft = tempfile::NamedTempFile::new_in(&scratch)
        .map_err(|error| trouble(file, error))?
        .into_temp_path();
    let rows = copy(
        folder.store().await?,
        Store::open(&Location::Sqlite(draft.to_path_buf()), folder.key()?).await?,
    )
    .await?;
    draft.persist_noclobber(file).map_err(|error| trouble(file, error))?;
    out.result(&json!({ "file": file, "rows": rows }), |_| {
        format!("copied {rows} rows to {}; restoring it takes the master key too", file.display())
    })
}

pub(super) async fn migrate(folder: &DataFolder, to: &str, out: Output) -> Result {
    let to @ Location::Postgres(_) = to.parse()? else {
        return Err(Failure::invalid_input("--to takes a URL that starts with postgres://"));
    };
    let Location::Sqlite(file) = folder.location() else {
        return Err(Failure::invalid_input(
            "the store is in PostgreSQL already; leave out --database, or use `admin backup` and `admin restore`",
        ));
    };
    if !file.exists() {
        return Err(Code::NOT_FOUND.because(format!("there is no store at {}", file.display())));
    }
    let (from, to) = (folder.store().await?, Store::open(&to, folder.key()?).await?);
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
    let rows =
        copy(Store::open(&Location::Sqlite(draft), folder.key()?).await?, folder.store().await?)
            .await?;
    out.result(&json!({ "rows": rows }), |_| format!("restored {rows} rows"))
}
