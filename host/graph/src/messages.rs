//! The `messages` reducer: append, replace by id, or remove with `{"id": …, "remove": true}`.

use std::sync::Arc;

use imbl::{OrdSet, Vector};
use serde_json::Value;

use crate::{branch::derive_id, template::as_text};

#[derive(Clone, Default)]
pub(crate) struct Messages {
    pub(crate) items: Vector<Arc<Value>>,
    /// Lets a new message, the usual case, skip the search.
    ids: OrdSet<String>,
}

impl Messages {
    pub(crate) fn apply(&mut self, change: &Value) {
        let id = as_text(&change["id"]);
        let known = self.ids.contains(id.as_ref());
        let at =
            known.then(|| self.items.iter().rposition(|it| as_text(&it["id"]) == id)).flatten();
        match (at, change["remove"] == true) {
            (Some(at), true) => {
                self.ids.remove(id.as_ref());
                self.items.remove(at);
            }
            (None, true) => {}
            (Some(at), false) => _ = self.items.set(at, Arc::new(change.clone())),
            (None, false) => {
                self.ids.insert(id.into_owned());
                self.items.push_back(Arc::new(change.clone()));
            }
        }
    }
}

/// `delta` as a list of messages that all have ids, or `None` if it is not made of messages.
pub(crate) fn identify(delta: &Value, seed: u64) -> Option<Value> {
    let messages = delta.as_array().map_or(std::slice::from_ref(delta), Vec::as_slice);
    let identified = messages.iter().enumerate().map(|(index, message)| {
        let mut message = message.as_object()?.clone();
        if message.get("id").is_none_or(Value::is_null) {
            message.insert(
                "id".into(),
                format!("{:016x}", derive_id(seed, &index.to_string())).into(),
            );
        }
        Some(Value::Object(message))
    });
    identified.collect()
}
