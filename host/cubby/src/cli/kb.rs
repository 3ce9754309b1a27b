//! `kb`: knowledge bases.

use std::path::{Path, PathBuf};

use clap::Subcommand;
use cubby_models::Format;
use cubby_runtime::{Findings, Search};
use cubby_types::{Code, Failure, KnowledgeBase, KnowledgeDocument, Listing, Slug, limits};
use http::Method;
use serde_json::json;

use super::{
    Backend, Exit, Output, Result,
    api::{Api, with_query},
    listing::{self, PageFlags},
    output::{self, say, say_failure},
};

#[derive(Subcommand)]
pub(super) enum Bases {
    /// Make a knowledge base
    Create {
        /// Its name
        name: Slug,
        /// What is in it
        #[arg(long, default_value = "", hide_default_value = true)]
        description: String,
        /// Also search by meaning, with this model
        #[arg(long, value_name = "ID")]
        embedding_model: Option<String>,
    },
    /// Add Markdown, text, HTML and PDF files, or replace those with the same paths
    Add {
        /// The knowledge base
        name: Slug,
        /// Files, and folders to look through
        #[arg(required = true)]
        paths: Vec<PathBuf>,
    },
    /// Search a knowledge base
    Search {
        /// The knowledge base
        name: Slug,
        /// Words, or a question
        query: String,
        /// How many passages at most [default: 5]
        #[arg(long, value_name = "N")]
        limit: Option<usize>,
        /// Put them in order with this model
        #[arg(long, value_name = "ID")]
        rerank: Option<String>,
    },
    /// List the knowledge bases, or the documents of one
    List {
        /// The knowledge base
        name: Option<Slug>,
        #[command(flatten)]
        page: PageFlags,
    },
    /// Remove one document
    Remove {
        /// The knowledge base
        name: Slug,
        /// The document, as `cubby kb list NAME` shows it
        source: String,
    },
    /// Remove a knowledge base, with all that is in it
    Delete {
        /// The knowledge base
        name: Slug,
    },
}

impl Bases {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let api = backend.api().await?;
        match self {
            Self::Create { name, description, embedding_model } => {
                let new = json!({ "name": name, "description": description, "embedding_model": embedding_model });
                out.result(&api.post("/knowledge-bases", new).await?, |it: &KnowledgeBase| {
                    format!("made `{0}`; fill it with: cubby kb add {0} PATH", it.name)
                })
            }
            Self::Add { name, paths } => {
                add(api, out, &format!("/knowledge-bases/{name}/documents"), &paths).await
            }
            Self::Search { name, query, limit, rerank } => out.result(
                &api.get(&with_query(
                    &format!("/knowledge-bases/{name}/search"),
                    Search { query, limit, rerank },
                )?)
                .await?,
                describe,
            ),
            Self::List { name: None, .. } => {
                let columns = [
                    ("NAME", "/name"),
                    ("EMBEDDINGS", "/embedding_model"),
                    ("DESCRIPTION", "/description"),
                ];
                listing::whole(
                    api,
                    out,
                    "/knowledge-bases",
                    columns,
                    "no knowledge bases; make one with `cubby kb create`",
                )
                .await
            }
            Self::List { name: Some(name), page } => {
                let columns =
                    [("SOURCE", "/source"), ("PASSAGES", "/passages"), ("ADDED", "/created_at")];
                page.show(
                    api,
                    out,
                    &format!("/knowledge-bases/{name}/documents"),
                    columns,
                    "no documents; add some with `cubby kb add`",
                )
                .await
            }
            Self::Remove { name, source } => {
                listing::remove(
                    api,
                    out,
                    &with_query(
                        &format!("/knowledge-bases/{name}/documents"),
                        json!({ "source": source }),
                    )?,
                    source,
                )
                .await
            }
            Self::Delete { name } => {
                listing::remove(api, out, &format!("/knowledge-bases/{name}"), name).await
            }
        }
    }
}

fn describe(Findings { passages, .. }: &Findings) -> String {
    let found = passages.iter().map(|it| {
        format!("{} (passage {})\n  {}\n\n", it.source, it.position, it.text.replace('\n', "\n  "))
    });
    Some(found.collect::<String>())
        .filter(|text| !text.is_empty())
        .unwrap_or_else(|| "nothing found".into())
}

/// Within a folder, hidden files and links to folders are passed over, and other formats counted.
fn collect(path: &Path, files: &mut Vec<PathBuf>, others: &mut usize) -> std::io::Result<()> {
    let mut entries = std::fs::read_dir(path)?.collect::<Result<Vec<_>, _>>()?;
    entries.sort_by_key(std::fs::DirEntry::file_name);
    for entry in entries {
        match entry.file_name().to_string_lossy() {
            name if name.starts_with('.') => {}
            _ if entry.file_type()?.is_dir() => collect(&entry.path(), files, others)?,
            name if Format::named(&name).is_some() && entry.path().is_file() => {
                files.push(entry.path())
            }
            _ => *others += 1,
        }
    }
    Ok(())
}

/// A file that can't be read is reported, and does not stop the rest.
async fn add(api: &Api, out: Output, documents: &str, paths: &[PathBuf]) -> Result {
    let (mut files, mut others, mut added) = (Vec::new(), 0, Vec::<KnowledgeDocument>::new());
    for path in paths {
        if path.is_dir() {
            collect(path, &mut files, &mut others).map_err(|error| {
                Failure::invalid_input(format!("can't read {}: {error}", path.display()))
            })?;
        } else {
            files.push(path.clone());
        }
    }
    if others > 0 {
        say(format_args!("passing over {others} that are not .md, .txt, .html or .pdf files"));
    }
    for (file, number) in files.iter().zip(1..) {
        let source = file
            .strip_prefix(".")
            .unwrap_or(file)
            .to_string_lossy()
            .replace(std::path::MAIN_SEPARATOR, "/");
        say(format_args!("[{number}/{}] {source}", files.len()));
        let upload = async {
            let bytes = cubby_text::read_file(file, limits::KNOWLEDGE_FILE_BYTES)?;
            api.upload(
                Method::POST,
                &with_query(documents, json!({ "source": source }))?,
                "application/octet-stream",
                bytes.into(),
            )
            .await
        };
        match output::meanwhile("indexing", upload).await {
            Err(failure)
                if files.len() > 1
                    && [Code::INVALID_INPUT, Code::LIMIT_EXCEEDED].contains(&failure.code) =>
            {
                say_failure(&failure)
            }
            other => added.push(other?),
        }
    }
    let exit =
        if added.len() == files.len() && !files.is_empty() { Exit::Done } else { Exit::Usage };
    let summary = format!(
        "added {} of {} files, in {} passages",
        added.len(),
        files.len(),
        added.iter().map(|it| it.passages).sum::<u64>()
    );
    out.result(&Listing::whole(added), |_| summary).and(Ok(exit))
}
