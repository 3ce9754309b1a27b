//! `admin rotate-key`.

use cubby::setup::DataFolder;
use cubby_store::{KeySource, MasterKey, Rotated, Store};
use cubby_types::{Code, Failure};
use serde_json::json;

use super::{Output, Result, backend::variable, output};

const NEW_KEY: &str = "CUBBY_NEW_MASTER_KEY";

pub(super) async fn rotate(folder: &DataFolder, out: Output) -> Result {
    let given = variable(NEW_KEY)
        .map(|text| MasterKey::parse(&text.into()).map_err(|it| it.within(NEW_KEY)));
    let (keys, given) = (folder.keys()?, given.transpose()?);
    if matches!((&keys, &given), (KeySource::Given(_), None)) {
        return Err(Failure::invalid_input(format!(
            "the key comes from CUBBY_MASTER_KEY, so a new one could not be saved; make one with \
             `openssl rand -hex 32`, keep it safe, and pass it in {NEW_KEY}"
        )));
    }
    let store = match (folder.existing_store().await, &given) {
        // An earlier try may have been cut off once it had done its work.
        (Err(failure), Some(next)) if failure.code == Code::CONFLICT => {
            let next = KeySource::Given(next.clone());
            Store::open(&folder.location(), &next).await.map_err(|_| failure)?
        }
        (opened, _) => opened?,
    };
    let next = given.unwrap_or_else(MasterKey::generate);
    let rotated = output::meanwhile("sealing", store.rotate_key(&keys, &next)).await;
    store.close().await;
    let Rotated { values, old_key } = rotated?;
    out.result(&json!({ "values": values, "old_key_file": old_key }), |_| {
        let place = match keys {
            KeySource::File(path) => format!("It is in {}; give it to every host", path.display()),
            KeySource::Given(_) => "Set CUBBY_MASTER_KEY to it on every host".into(),
        };
        let old = old_key.iter().map(|path| format!(", which is in {}", path.display()));
        format!(
            "sealed {values} values under the new key. {place}.\nEarlier backups need the old key{}.",
            old.collect::<String>()
        )
    })
}
