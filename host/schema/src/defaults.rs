//! Fills in defaults, at every depth.

use cubby_types::{limits, pointer};
use serde_json::Value;

use crate::{
    Object,
    fields::{Field, Reach},
};

/// Fills `value`, and returns the paths of the optional objects that were made up to hold
/// defaults. Those stay only if they turn out to be valid.
pub(crate) fn fill(schema: &Value, value: &mut Value) -> Vec<String> {
    let mut filler = Filler { made_up: Vec::new(), open: Vec::new(), room: limits::DOCUMENT_BYTES };
    filler.fill(&Field::root(schema, Reach::Certain), value, "");
    filler.made_up
}

struct Filler<'a> {
    made_up: Vec<String>,
    /// The schemas of the values that are being made, so that one that holds itself ends.
    open: Vec<&'a Object>,
    /// Bytes left to add, against `$ref`s that multiply.
    room: usize,
}

impl<'a> Filler<'a> {
    fn fill(&mut self, field: &Field<'a>, value: &mut Value, path: &str) {
        match value {
            Value::Array(items) if field.get("items").is_some() => {
                for (index, item) in items.iter_mut().enumerate() {
                    self.fill(&field.item(index), item, &pointer(path, index));
                }
            }
            Value::Object(object) => {
                for (name, part) in object.iter_mut() {
                    self.fill(&field.property(name), part, &pointer(path, name));
                }
                for name in field.names() {
                    if !object.contains_key(name)
                        && let Some(made) = self.make(field, name, &pointer(path, name))
                    {
                        object.insert(name.to_owned(), made);
                    }
                }
            }
            _ => {}
        }
    }

    fn make(&mut self, parent: &Field<'a>, name: &str, path: &str) -> Option<Value> {
        let field = parent.property(name);
        let default = field.get("default");
        let is_open = |facet: &&Object| self.open.iter().any(|open| std::ptr::eq(*open, *facet));
        if field.facets.iter().any(is_open) || self.open.len() > limits::VALUE_DEPTH {
            return None;
        }
        self.room =
            self.room.checked_sub(path.len() + default.map_or(0, |it| it.to_string().len()))?;
        let mut made = default.cloned().unwrap_or_else(|| Object::new().into());
        let depth = self.open.len();
        self.open.extend(&field.facets);
        self.fill(&field, &mut made, path);
        self.open.truncate(depth);
        if default.is_none() {
            made.as_object().filter(|object| !object.is_empty())?;
            if !parent.requires(name) || field.get("visibleWhen").is_some() {
                self.made_up.push(path.to_owned());
            }
        }
        Some(made)
    }
}
