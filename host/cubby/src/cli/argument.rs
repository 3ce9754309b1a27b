//! Values as they are written on the command line.

use std::{io::Read, path::Path};

use clap::Args;
use cubby_text::{Document, Syntax};
use cubby_types::{
    Access, Code, Failure, Folder, Fuel, Grants, HostRule, Interval, LimitOverrides, limits,
};
use serde_json::Value;

use super::{Result, api::Api};

/// Reads `JSON`, `@FILE` or `-`. Messages call it `name`.
pub(super) fn json(name: &str, text: &str) -> Result<Value> {
    let document = match text.strip_prefix('@') {
        Some(path) if path != "-" => Document::read(Path::new(path), limits::VALUE_BYTES),
        _ if text.trim_start_matches('@') == "-" => {
            Document::parse("standard input", &standard_input(limits::VALUE_BYTES)?, Syntax::Json)
        }
        _ => Document::parse(name, text.as_bytes(), Syntax::Json).map_err(|failure| {
            let hint = if Path::new(text).is_file() {
                format!("to read a file, write @{text}")
            } else {
                "put it in single quotes".into()
            };
            Failure::invalid_input(format!("{failure}; {hint}"))
        }),
    };
    Ok(document?.value)
}

pub(super) fn standard_input(limit: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match std::io::stdin().take(limit as u64 + 1).read_to_end(&mut bytes) {
        Ok(length) if length > limit => Err(Code::LIMIT_EXCEEDED
            .because(format!("standard input is over the limit of {} KiB", limit >> 10))),
        Ok(_) => Ok(bytes),
        Err(error) => Err(Failure::invalid_input(format!("can't read standard input: {error}"))),
    }
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub(super) struct LimitFlags {
    /// Fuel for the run with its children [default: 100 billion, and 10 billion a call]
    #[arg(long, value_name = "N", value_parser = count)]
    fuel: Option<u64>,
    /// Memory for each call [default: 256MiB]
    #[arg(long, value_name = "SIZE")]
    memory: Option<bytesize::ByteSize>,
    /// Wall time for each call, not counting its callees or waiting for a person [default: 2m]
    #[arg(long, value_name = "TIME")]
    timeout: Option<Interval>,
}

pub(super) fn count(text: &str) -> Result<u64, std::num::ParseIntError> {
    text.replace('_', "").parse()
}

impl LimitFlags {
    pub(super) fn overrides(&self) -> LimitOverrides {
        LimitOverrides {
            fuel: self.fuel.map(Fuel),
            memory: self.memory.map(|size| size.0),
            timeout: self.timeout,
        }
    }
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Grants (each holds only for components that ask for it)")]
pub(super) struct GrantFlags {
    /// Allow requests to a host: api.example.com, *.example.com, localhost:8080, "GET example.com"
    #[arg(long, value_name = "HOST[:PORT]")]
    allow_net: Vec<HostRule>,
    /// Let tools read a folder, under the path GUEST if that is given. On a server, DIR is a bare name
    #[arg(long, value_name = "DIR[:GUEST]")]
    allow_read: Vec<String>,
    /// Let tools read and change a folder
    #[arg(long, value_name = "DIR[:GUEST]")]
    allow_write: Vec<String>,
    /// Give components small storage of their own
    #[arg(long)]
    allow_kv: bool,
    /// Let tools call models
    #[arg(long)]
    allow_models: bool,
    /// Let tools search knowledge bases
    #[arg(long)]
    allow_knowledge: bool,
    /// Let components use a stored secret, by its placeholder
    #[arg(long, value_name = "NAME")]
    allow_secret: Vec<String>,
    /// Let components read a secret's value
    #[arg(long, value_name = "NAME")]
    allow_reveal: Vec<String>,
}

impl GrantFlags {
    pub(super) fn grants(&self, api: &Api) -> Result<Grants> {
        let folder = if matches!(api, Api::Local(..)) { folder } else { named_folder };
        let read = self.allow_read.iter().map(|text| folder(text, Access::Read));
        let folders = read
            .chain(self.allow_write.iter().map(|text| folder(text, Access::Write)))
            .collect::<Result<_>>()?;
        Ok(Grants {
            net: self.allow_net.clone(),
            kv: self.allow_kv,
            models: self.allow_models,
            knowledge: self.allow_knowledge,
            folders,
            secrets: self.allow_secret.clone(),
            reveal: self.allow_reveal.clone(),
        })
    }
}

fn named_folder(text: &str, access: Access) -> Result<Folder> {
    let (name, guest) = text.split_once(':').unwrap_or((text, text));
    Ok(Folder { path: name.into(), guest: guest.to_owned(), access })
}

fn folder(text: &str, access: Access) -> Result<Folder> {
    let (host, guest) =
        text.rsplit_once(':').filter(|_| !Path::new(text).is_dir()).unwrap_or((text, text));
    // Absolute, so that the run can be resumed from anywhere.
    let path = Path::new(host).canonicalize().ok().filter(|path| path.is_dir());
    let path = path.ok_or_else(|| {
        Failure::invalid_input(format!("can't grant `{host}`: it is not a folder"))
    })?;
    Ok(Folder { path, guest: guest.to_owned(), access })
}
