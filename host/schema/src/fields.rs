//! Pairs the parts of a value with the schemas that describe them.

use cubby_types::pointer;
use serde_json::Value;

use crate::{Object, meter, subschemas};

/// The work of taking in one subschema, which costs far more here than in the validator.
const FACET_COST: u64 = 20;

/// Which of the schemas that a schema is combined from count.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reach {
    /// Those that always apply: for defaults.
    Certain,
    /// Also those that might: for secrets, where a miss would be a leak.
    Possible,
}

/// All that describes one place in a value, with `$ref`s and combinations followed.
#[derive(Clone)]
pub(crate) struct Field<'a> {
    root: &'a Value,
    reach: Reach,
    pub(crate) facets: Vec<&'a Object>,
}

impl<'a> Field<'a> {
    pub(crate) fn root(root: &'a Value, reach: Reach) -> Self {
        Self { root, reach, facets: Vec::new() }.of(vec![root])
    }

    /// The field that another subschema of the same root describes.
    pub(crate) fn at(&self, schema: &'a Value) -> Self {
        self.of(vec![schema])
    }

    fn of(&self, mut pending: Vec<&'a Value>) -> Self {
        let mut facets: Vec<&Object> = Vec::new();
        let mut next = 0;
        while let Some(schema) = pending.get(next).copied() {
            next += 1;
            meter::spend(FACET_COST + facets.len() as u64 / 16);
            let Some(object) = schema.as_object() else { continue };
            if facets.iter().any(|seen| std::ptr::eq(*seen, object)) {
                continue;
            }
            facets.push(object);
            let target =
                object.get("$ref").and_then(Value::as_str).filter(|it| it.starts_with('#'));
            pending.extend(target.and_then(|it| self.root.pointer(&subschemas::fragment(it))));
            let list =
                |keyword| object.get(keyword).and_then(Value::as_array).into_iter().flatten();
            pending.extend(list("allOf"));
            if self.reach == Reach::Possible {
                pending.extend(list("anyOf").chain(list("oneOf")));
                pending.extend(["then", "else"].iter().filter_map(|keyword| object.get(*keyword)));
                pending.extend(entries(object, "dependencies").map(|(_, schema)| schema));
            }
        }
        Self { root: self.root, reach: self.reach, facets }
    }

    pub(crate) fn get(&self, keyword: &str) -> Option<&'a Value> {
        self.facets.iter().find_map(|facet| facet.get(keyword))
    }

    /// The names of the declared properties, in order.
    pub(crate) fn names(&self) -> impl Iterator<Item = &'a str> {
        self.facets
            .iter()
            .flat_map(|facet| entries(facet, "properties"))
            .map(|(name, _)| name.as_str())
    }

    pub(crate) fn declares(&self, name: &str) -> bool {
        self.facets
            .iter()
            .filter_map(|facet| facet.get("properties"))
            .any(|it| it.get(name).is_some())
    }

    pub(crate) fn requires(&self, name: &str) -> bool {
        let lists = self.facets.iter().filter_map(|facet| facet.get("required")?.as_array());
        lists.flatten().any(|required| required == name)
    }

    pub(crate) fn property(&self, name: &str) -> Self {
        meter::spend(self.facets.len() as u64);
        let mut schemas = Vec::new();
        for facet in &self.facets {
            match facet.get("properties").and_then(|properties| properties.get(name)) {
                Some(declared) => schemas.push(declared),
                None => {
                    schemas.extend(facet.get("additionalProperties"));
                    if self.reach == Reach::Possible {
                        schemas
                            .extend(entries(facet, "patternProperties").map(|(_, schema)| schema));
                    }
                }
            }
        }
        self.of(schemas)
    }

    pub(crate) fn item(&self, index: usize) -> Self {
        let schemas = self.facets.iter().filter_map(|facet| match facet.get("items")? {
            Value::Array(tuple) => tuple.get(index).or_else(|| facet.get("additionalItems")),
            each => Some(each),
        });
        self.of(schemas.collect())
    }

    /// Calls `visit` for `value` and each part of it that the schema describes, with its path.
    /// `visit` says whether to go on into the part.
    pub(crate) fn visit<'v>(
        &self,
        value: &'v Value,
        path: &str,
        visit: &mut impl FnMut(&Self, &'v Value, &str) -> bool,
    ) {
        if self.facets.is_empty() || !visit(self, value, path) {
            return;
        }
        match value {
            Value::Object(fields) => fields.iter().for_each(|(name, part)| {
                self.property(name).visit(part, &pointer(path, name), visit);
            }),
            Value::Array(items) => items.iter().enumerate().for_each(|(index, part)| {
                self.item(index).visit(part, &pointer(path, index), visit);
            }),
            _ => {}
        }
    }
}

fn entries<'a>(
    schema: &'a Object,
    keyword: &str,
) -> impl Iterator<Item = (&'a String, &'a Value)> + use<'a> {
    schema.get(keyword).and_then(Value::as_object).into_iter().flatten()
}
