//! `model`.

use clap::{Args, Subcommand};
use cubby_types::{Failure, Interval, Model, ModelKind, ModelProvider, ModelSettings, Price};
use http::Method;
use serde_json::{Value, json};

use super::{Backend, Output, Result, api::segment, backend::variable, listing, output, secret};

#[derive(Subcommand)]
pub(super) enum Models {
    /// Add a model to the tenant's catalogue, or replace one
    #[command(
        after_help = "Examples:\n  cubby model add gpt-5 --provider openai --key-env OPENAI_API_KEY\n  \
                            cubby model add local --provider openai --base-url http://127.0.0.1:8080/v1"
    )]
    Add(Box<Add>),
    /// List the models
    List,
    /// Make one small call to a model
    Test {
        /// The model
        id: String,
    },
    /// Remove a model
    Delete {
        /// The model
        id: String,
    },
}

#[derive(Args)]
pub(super) struct Add {
    /// What configurations and guests are to call it
    id: String,
    /// chat, embedding or rerank
    #[arg(long = "type", value_name = "TYPE", default_value = "chat")]
    kind: ModelKind,
    /// The form of its API: openai, openai-responses, anthropic, gemini, ollama or cohere
    #[arg(long)]
    provider: ModelProvider,
    /// What the provider calls it [default: its id]
    #[arg(long)]
    name: Option<String>,
    /// Where its API is, with the version [default: the provider's own]
    #[arg(long, value_name = "URL")]
    base_url: Option<String>,
    /// Store the key that is in this variable
    #[arg(long, value_name = "VARIABLE")]
    key_env: Option<String>,
    /// Store the key that is on standard input
    #[arg(long, conflicts_with = "key_env")]
    key_stdin: bool,
    /// US dollars for a million tokens that are sent
    #[arg(long, value_name = "USD", default_value_t)]
    input_price: f64,
    /// US dollars for a million tokens that come back
    #[arg(long, value_name = "USD", default_value_t)]
    output_price: f64,
    /// A model to use when this one keeps failing
    #[arg(long, value_name = "ID")]
    fallback: Option<String>,
    /// How long one attempt may take [default: 5m]
    #[arg(long, value_name = "TIME")]
    timeout: Option<Interval>,
    /// For anthropic: the anthropic-version header
    #[arg(long, value_name = "DATE")]
    api_version: Option<String>,
    /// For anthropic: send the key as a bearer token
    #[arg(long)]
    bearer_auth: bool,
}

impl Add {
    fn into_request(self) -> Result<Value> {
        let Self {
            kind,
            provider,
            name,
            base_url,
            fallback,
            timeout,
            api_version,
            bearer_auth,
            ..
        } = self;
        let price = Price { input: self.input_price, output: self.output_price };
        let mut request = json!(ModelSettings {
            kind,
            provider,
            name,
            base_url,
            price,
            fallback,
            timeout,
            api_version,
            bearer_auth
        });
        if let Some(name) = self.key_env {
            // Not quoted, since it may be the key itself by mistake.
            request["key"] = variable(&name)
                .ok_or_else(|| {
                    Failure::invalid_input("--key-env takes the name of a variable that is set")
                })?
                .trim()
                .into();
        } else if self.key_stdin {
            request["key"] = secret::read("Key")?.expose().trim().into();
        }
        Ok(request)
    }
}

impl Models {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let (api, path) = (backend.api().await?, |id: &str| format!("/models/{}", segment(id)));
        match self {
            Self::Add(add) => out.result(
                &api.send(Method::PUT, &path(&add.id), add.into_request()?).await?,
                |it: &Model| format!("added `{0}`; try it with: cubby model test {0}", it.id),
            ),
            Self::List => {
                let columns = [
                    ("ID", "/id"),
                    ("TYPE", "/type"),
                    ("PROVIDER", "/provider"),
                    ("USD A MILLION", "/price"),
                    ("SHARED", "/shared"),
                    ("AT", "/base_url"),
                ];
                listing::whole(
                    api,
                    out,
                    "/models",
                    columns,
                    "no models; add one with `cubby model add`",
                )
                .await
            }
            Self::Test { id } => {
                let reply = output::meanwhile(
                    "asking",
                    api.post(&format!("{}/test", path(&id)), json!({})),
                )
                .await?;
                out.result(&reply, |it: &Value| {
                    match (it["message"]["content"].as_str(), it["vectors"][0].as_array()) {
                        (Some(text), _) => {
                            format!("`{}` says: {text}", listing::cell(&it["model"]))
                        }
                        (_, Some(vector)) => {
                            format!("`{id}` works, with {} dimensions", vector.len())
                        }
                        _ => format!("`{id}` works"),
                    }
                })
            }
            Self::Delete { id } => listing::remove(api, out, &path(&id), id).await,
        }
    }
}
