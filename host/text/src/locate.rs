//! Where in a file each value stands. Worked out only when there is something to report.

use std::collections::{HashMap, HashSet};

use cubby_types::pointer;
use jsonc_parser::{CollectOptions, ast, common::Ranged};
use serde_saphyr::granit_parser::{Event, Parser};

use crate::{Syntax, document::JSONC};

/// A line and a column, both counted from 1.
pub(crate) type Position = (usize, usize);

/// By JSON Pointer, the places that are looked for, and the position of each that was found.
pub(crate) type Positions = HashMap<String, Option<Position>>;

/// The positions of the keys and list items along `paths`.
pub(crate) fn positions<'a>(
    text: &str,
    syntax: Syntax,
    paths: impl Iterator<Item = &'a str>,
) -> Positions {
    let mut found: Positions = paths.flat_map(outward).map(|it| (it.to_owned(), None)).collect();
    match syntax {
        Syntax::Yaml => walk_yaml(text, &mut found),
        Syntax::Json => {
            let lines = Lines::of(text);
            if let Some(root) = json_tree(text) {
                walk_json(&root, "", &lines, &mut found);
            }
        }
    }
    found
}

/// The position of `path`, or of the closest value around it that the file has.
pub(crate) fn nearest(positions: &Positions, path: &str) -> Position {
    outward(path).find_map(|path| *positions.get(path)?).unwrap_or((1, 1))
}

fn outward(path: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(path), |path| Some(path.rsplit_once('/')?.0))
}

/// A key that one object has twice. A JSON parser would silently keep the last.
pub(crate) fn repeated_json_key(text: &str) -> Option<(Position, String)> {
    let root = json_tree(text)?;
    let mut pending = vec![&root];
    while let Some(value) = pending.pop() {
        match value {
            ast::Value::Array(array) => pending.extend(&array.elements),
            ast::Value::Object(object) => {
                let mut seen = HashSet::new();
                for property in &object.properties {
                    let key = property.name.as_str();
                    if !seen.insert(key) {
                        return Some((Lines::of(text).position(property.start()), key.to_owned()));
                    }
                    pending.push(&property.value);
                }
            }
            _ => {}
        }
    }
    None
}

fn json_tree(text: &str) -> Option<ast::Value<'_>> {
    jsonc_parser::parse_to_ast(text, &CollectOptions::default(), &JSONC).ok()?.value
}

/// The offset at which each line starts.
struct Lines(Vec<usize>);

impl Lines {
    fn of(text: &str) -> Self {
        Self(std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect())
    }

    fn position(&self, offset: usize) -> Position {
        let line = self.0.partition_point(|start| *start <= offset);
        (line, offset - self.0[line - 1] + 1)
    }
}

fn walk_json(value: &ast::Value, path: &str, lines: &Lines, found: &mut Positions) {
    let mut visit = |path: String, start: usize, value: &ast::Value| {
        if let Some(position) = found.get_mut(&path) {
            *position = Some(lines.position(start));
            walk_json(value, &path, lines, found);
        }
    };
    match value {
        ast::Value::Object(object) => object.properties.iter().for_each(|property| {
            visit(pointer(path, property.name.as_str()), property.start(), &property.value);
        }),
        ast::Value::Array(array) => array.elements.iter().enumerate().for_each(|(index, item)| {
            visit(pointer(path, index), item.start(), item);
        }),
        _ => {}
    }
}

/// A mapping or sequence that the walk is inside of.
enum Open {
    Sequence { path: String, length: usize },
    Mapping { path: String, key: Option<String> },
}

fn walk_yaml(text: &str, found: &mut Positions) {
    let mut open = Vec::new();
    for (event, span) in Parser::new_from_str(text).map_while(Result::ok) {
        let scalar = match &event {
            Event::Scalar { value, .. } => value.as_ref(),
            Event::Alias { .. } | Event::SequenceStart { .. } | Event::MappingStart { .. } => "",
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                open.pop();
                continue;
            }
            _ => continue,
        };
        let path = match open.last_mut() {
            None => String::new(),
            Some(Open::Sequence { path, length }) => {
                *length += 1;
                pointer(path, *length - 1)
            }
            Some(Open::Mapping { path, key }) => match key.take() {
                Some(of_value) => of_value,
                None => key.insert(pointer(path, scalar)).clone(),
            },
        };
        if let Some(position) = found.get_mut(&path) {
            position.get_or_insert((span.start.line(), span.start.col() + 1));
        }
        match event {
            Event::SequenceStart { .. } => open.push(Open::Sequence { path, length: 0 }),
            Event::MappingStart { .. } => open.push(Open::Mapping { path, key: None }),
            _ => {}
        }
    }
}
