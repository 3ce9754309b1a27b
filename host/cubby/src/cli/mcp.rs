//! `mcp`: offering tools over standard input and output.

use std::sync::Arc;

use clap::{Args, Subcommand};
use cubby_server::Mcp;
use cubby_types::{Failure, Name, Slug};
use rmcp::ServiceExt;
use url::Url;

use super::{Backend, Exit, Output, Result, mcp_add::add};

#[derive(Args)]
pub(super) struct McpCommand {
    #[command(subcommand)]
    add: Option<Add>,
}

#[derive(Subcommand)]
enum Add {
    /// Deploy each tool of a remote MCP server as a workflow NAME.TOOL, which may reach only that server
    Add {
        /// What its tools' names are to start with
        name: Name,
        /// Its Streamable HTTP endpoint
        url: Url,
        /// A stored secret to send as the bearer token
        #[arg(long, value_name = "NAME")]
        secret: Option<Slug>,
    },
}

impl McpCommand {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        if let Some(Add::Add { name, url, secret }) = self.add {
            return add(backend, out, &name, &url, secret).await;
        }
        let api = Arc::new(backend.api().await?.clone());
        let server = Mcp::new(move |path, body| {
            let api = Arc::clone(&api);
            Box::pin(async move {
                if let Some(body) = body {
                    api.post(&path, body).await
                } else {
                    api.get(&path).await
                }
            })
        });
        let serving = server
            .serve(rmcp::transport::stdio())
            .await
            .map_err(|error| Failure::invalid_input(format!("no MCP client: {error}")))?;
        serving.waiting().await.map(|_| Exit::Done).map_err(Failure::internal)
    }
}
