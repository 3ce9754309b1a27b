//! A component, or a workflow file with all the files that it refers to.

use std::{
    collections::{BTreeMap, HashMap},
    path::{Path, PathBuf},
    sync::Arc,
};

use base64::prelude::{BASE64_STANDARD, Engine};
use cubby_graph::Action;
use cubby_store::Part;
use cubby_text::{Document, Syntax};
use cubby_types::{Code, Digest, Failure, Problem, Reference, Source, limits, pointer};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::files::{self, Text};
use crate::{
    Result, Space,
    program::{Body, Program},
};

/// Files that go together, wherever they came from. The first is the one that is meant.
#[derive(Clone, Default)]
pub struct Package {
    pub(crate) files: Vec<File>,
}

#[derive(Clone)]
pub(crate) struct File {
    pub(crate) part: Part,
    /// Unless they are in the store.
    pub(crate) bytes: Option<Arc<[u8]>>,
    /// For a file of this machine, where it really is.
    pub(super) path: Option<PathBuf>,
    /// For a workflow file of this machine, what its mistakes are located in.
    pub(super) text: Option<Arc<Text>>,
    /// Whether it is meant as a component, and has yet to go through [`Space::convert`].
    is_raw: bool,
}

/// A workflow with its files, as it is uploaded. The first file is the workflow.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Upload {
    files: Vec<UploadedFile>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
struct UploadedFile {
    /// The name of the file, for messages.
    name: String,
    /// In base64: a component, or a workflow as JSON with its schemas inline.
    content: String,
    /// For each `./file` that it refers to, the index of that file.
    #[serde(default)]
    links: BTreeMap<String, usize>,
}

impl Upload {
    /// A workflow whose only file is `component`, which it refers to as `path`.
    pub fn of_workflow(workflow: &serde_json::Value, path: &str, component: &Package) -> Self {
        let (content, links) =
            (BASE64_STANDARD.encode(workflow.to_string()), [(path.to_owned(), 1)].into());
        Self {
            files: [UploadedFile { name: "workflow.json".into(), content, links }]
                .into_iter()
                .chain(component.to_upload().files)
                .collect(),
        }
    }
}

impl File {
    pub(crate) fn new(label: String, bytes: Arc<[u8]>) -> Self {
        Self {
            part: Part { label, digest: Digest::of(&bytes), files: BTreeMap::new() },
            bytes: Some(bytes),
            path: None,
            text: None,
            is_raw: false,
        }
    }

    pub(crate) fn stored(part: Part) -> Self {
        Self { part, bytes: None, path: None, text: None, is_raw: false }
    }

    /// A failure that lists the `problems` of this file, by line if it is one of this machine.
    pub(super) fn blame(&self, problems: Vec<Problem>) -> Failure {
        match &self.text {
            Some(text) => text.blame(problems),
            None => Code::INVALID_WORKFLOW.listing(&self.part.label, problems),
        }
    }
}

/// The references in a workflow file's steps, each with the path to where it stands.
pub(super) fn calls(program: &Program) -> impl Iterator<Item = (String, &Reference)> {
    let steps = if let Body::Document(graph, _) = &program.body { graph.steps() } else { &[] };
    steps.iter().filter_map(|step| {
        let Action::Call(call) = &step.action else { return None };
        Some((pointer(&pointer("/steps", &step.name), call.callee), &call.target))
    })
}

impl Package {
    /// Reads a file of this machine, or a folder's `workflow.yaml`, and the files that it refers to.
    pub fn read(path: &Path) -> Result<Self> {
        let mut package = Self::default();
        package.add(path, &mut HashMap::new(), 0)?;
        Ok(package)
    }

    fn add(
        &mut self,
        path: &Path,
        known: &mut HashMap<PathBuf, usize>,
        depth: u32,
    ) -> Result<usize> {
        let path = files::locate(path)?;
        let (real, index) =
            (path.canonicalize().unwrap_or_else(|_| path.clone()), self.files.len());
        if let Some(known) = known.get(&real) {
            return Ok(*known);
        }
        if index == limits::RUN_UNITS || depth > limits::CALL_DEPTH {
            return Err(Code::LIMIT_EXCEEDED
                .because("the workflow refers to too many files, or too deeply"));
        }
        let (bytes, workflow) = files::read(&path)?;
        known.insert(real.clone(), index);
        let label = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        self.files.push(File { path: Some(real), ..File::new(label, bytes) });
        let Some((text, program)) = workflow else { return Ok(index) };
        let mut problems = Vec::new();
        for (at, reference) in calls(&program) {
            let Source::File(relative) = &reference.source else { continue };
            match self.add(&files::beside(&path, relative), known, depth + 1) {
                Ok(other) => _ = self.files[index].part.files.insert(relative.clone(), other),
                Err(failure) if failure.errors.is_empty() => {
                    problems.push(Problem::at(at, failure))
                }
                Err(located) => return Err(located),
            }
        }
        if !problems.is_empty() {
            return Err(text.blame(problems));
        }
        self.files[index].text = Some(Arc::new(text));
        Ok(index)
    }

    /// One file that has come over the network: a component, or a workflow in YAML or JSON.
    ///
    /// A component is taken as it is, for [`Space::convert`] to check.
    pub fn from_bytes(bytes: &[u8], syntax: Option<Syntax>) -> Result<Self> {
        let stored: Arc<[u8]> = match syntax {
            Some(_) if bytes.len() > limits::DOCUMENT_BYTES => return Err(too_large()),
            Some(syntax) => Document::parse("the workflow", bytes, syntax)?
                .value
                .to_string()
                .into_bytes()
                .into(),
            None => bytes.into(),
        };
        let file = File { is_raw: syntax.is_none(), ..File::new("the upload".into(), stored) };
        Ok(Self { files: vec![file] })
    }

    /// The files of an upload.
    pub fn from_upload(upload: Upload) -> Result<Self> {
        let count = upload.files.len();
        let files = upload.files.into_iter().map(|UploadedFile { name, content, links }| {
            let bytes = BASE64_STANDARD
                .decode(content)
                .map_err(|_| Failure::invalid_input("a file's `content` is not base64"))?;
            if links.values().any(|index| *index >= count) {
                return Err(Failure::invalid_input("a file's `links` point past the last file"));
            }
            let syntax = bytes.starts_with(b"{").then_some(Syntax::Json);
            let mut file = Self::from_bytes(&bytes, syntax)?.files.remove(0);
            (file.part.label, file.part.files) = (cubby_text::shorten(name, 200), links);
            Ok(file)
        });
        match count {
            1..=limits::RUN_UNITS => Ok(Self { files: files.collect::<Result<_>>()? }),
            _ => Err(Failure::invalid_input(format!(
                "an upload has 1 to {} files",
                limits::RUN_UNITS
            ))),
        }
    }

    /// The package, to send to a server.
    pub fn to_upload(&self) -> Upload {
        let file = |File { part, bytes, .. }: &File| UploadedFile {
            name: part.label.clone(),
            content: BASE64_STANDARD.encode(bytes.as_deref().unwrap_or_default()),
            links: part.files.clone(),
        };
        Upload { files: self.files.iter().map(file).collect() }
    }

    /// The stock component of this name.
    pub fn stock(name: &str) -> Option<Self> {
        crate::catalog::stock(&name.parse().ok()?).map(|release| release.package)
    }

    /// Its bytes, if it is a component and not a workflow file.
    pub fn component(&self) -> Option<&[u8]> {
        self.contents().next().filter(|bytes| bytes.starts_with(b"\0asm"))
    }

    /// The bytes of its files.
    pub fn contents(&self) -> impl Iterator<Item = &[u8]> {
        self.files.iter().filter_map(|file| file.bytes.as_deref())
    }

    /// Gives the problems that a server found in one of its files their lines.
    pub fn locate(&self, failure: Failure) -> Failure {
        let is_meant = |file: &&File| failure.message.starts_with(&format!("{}:", file.part.label));
        match self.files.iter().find(is_meant) {
            Some(file) if failure.code == Code::INVALID_WORKFLOW && !failure.errors.is_empty() => {
                file.blame(failure.errors)
            }
            _ => failure,
        }
    }
}

impl Space {
    /// Turns what came as WebAssembly text or as a module into components, and refuses what is
    /// neither that nor a component. On a server a capped process does the work.
    pub async fn convert(&self, mut package: Package) -> Result<Package> {
        let (sandbox, tenant) = (&self.shared().programs.sandbox, &self.store.scope().tenant);
        for file in &mut package.files {
            if !file.is_raw {
                continue;
            }
            let raw = file.bytes.take().unwrap_or_default();
            let binary = sandbox.convert(raw.clone(), tenant).await?;
            if !Arc::ptr_eq(&raw, &binary) {
                file.part.digest = Digest::of(&binary);
            }
            (file.bytes, file.is_raw) = (Some(binary), false);
        }
        Ok(package)
    }
}

fn too_large() -> Failure {
    Code::LIMIT_EXCEEDED
        .because(format!("a workflow file may be {} MiB at most", limits::DOCUMENT_BYTES >> 20))
}
