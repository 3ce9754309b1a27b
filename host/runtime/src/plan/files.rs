//! Reads components and workflow files from this machine.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use cubby_text::Document;
use cubby_types::{Code, Failure, Problem, limits};
use serde_json::Value;

use crate::{Result, program::Program};

const WORKFLOW_FILES: [&str; 3] = ["workflow.yaml", "workflow.yml", "workflow.json"];
/// The keys whose schema may stand in a file of its own.
const SCHEMA_KEYS: [&str; 3] = ["config", "input", "output"];

/// A workflow file with its schemas' files, in which its mistakes are located.
pub(super) struct Text {
    workflow: Document,
    schemas: Vec<(&'static str, Document)>,
}

/// The file that `path` means: itself, or a folder's workflow file.
pub(super) fn locate(path: &Path) -> Result<PathBuf> {
    if !path.is_dir() {
        return Ok(path.to_owned());
    }
    let found = WORKFLOW_FILES.iter().map(|name| path.join(name)).find(|it| it.is_file());
    found.ok_or_else(|| {
        Code::NOT_FOUND.because(format!("{} has no {}", path.display(), WORKFLOW_FILES[0]))
    })
}

/// `relative`, as written in the file at `path`.
pub(super) fn beside(path: &Path, relative: &str) -> PathBuf {
    path.with_file_name(relative.trim_start_matches("./"))
}

/// A file in the form in which it is stored, and if it is a workflow, its text and its program.
type Contents = (Arc<[u8]>, Option<(Text, Program)>);

pub(super) fn read(path: &Path) -> Result<Contents> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    if !["yaml", "yml", "json"].iter().any(|it| extension == *it) {
        let bytes = cubby_text::read_file(path, limits::COMPONENT_BYTES)?;
        let binary =
            cubby_sandbox::to_binary(&bytes).map_err(|failure| failure.within(path.display()))?;
        return Ok((binary.into(), None));
    }
    let mut text =
        Text { workflow: Document::read(path, limits::DOCUMENT_BYTES)?, schemas: Vec::new() };
    let mut whole = text.workflow.value.clone();
    for key in SCHEMA_KEYS {
        if let Some(Value::String(relative)) = whole.get(key) {
            let schema = match Document::read(&beside(path, relative), limits::DOCUMENT_BYTES) {
                Err(failure) if failure.code == Code::NOT_FOUND => {
                    Err(text.blame(vec![Problem::at(format!("/{key}"), failure)]))
                }
                read => read,
            }?;
            whole[key] = schema.value.clone();
            text.schemas.push((key, schema));
        }
    }
    let program = Program::from_document(&whole).map_err(|problems| text.blame(problems))?;
    Ok((whole.to_string().into_bytes().into(), Some((text, program))))
}

impl Text {
    /// A failure that gives each problem its file and line.
    pub(super) fn blame(&self, mut problems: Vec<Problem>) -> Failure {
        for (key, schema) in &self.schemas {
            let prefix = format!("/{key}");
            let within = |problem: &Problem| {
                let rest = problem.path.strip_prefix(&prefix)?;
                (problem.location.is_none() && (rest.is_empty() || rest.starts_with('/')))
                    .then(|| Problem::at(rest, &problem.message))
            };
            let (places, inner): (Vec<usize>, Vec<Problem>) =
                problems.iter().enumerate().filter_map(|(at, it)| Some((at, within(it)?))).unzip();
            let located = schema.blame(Code::INVALID_SCHEMA, inner).errors;
            for (at, problem) in places.into_iter().zip(located) {
                problems[at] = problem;
            }
        }
        self.workflow.blame(Code::INVALID_WORKFLOW, problems)
    }
}
