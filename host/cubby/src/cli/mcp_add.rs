//! `mcp add`: a remote server's tools, deployed as workflows.

use cubby_runtime::{Deployed, Package, Target, Upload};
use cubby_types::{Code, Deployment, Failure, Grants, Listing, Name, Run, Slug, Timestamp};
use http::Method;
use serde_json::{Value, json};
use url::Url;

use super::{
    Backend, Exit, Output, Result,
    api::Api,
    deploy::Deploy,
    output::{self, say_failure},
    run,
};

const CLIENT: &str = "cubby.mcp";

/// Even the listing is a run of a guest, so that a server's egress policy covers all of it.
pub(super) async fn add(
    backend: &Backend,
    out: Output,
    name: &Name,
    url: &Url,
    secret: Option<Slug>,
) -> Result {
    if url.as_str().contains("${") || url.password().is_some() {
        return Err(Failure::invalid_input(
            "the URL can hold no `${` and no password; pass a token with --secret",
        ));
    }
    let host = format!(
        "{}:{}",
        url.host_str().unwrap_or_default(),
        url.port_or_known_default().unwrap_or_default()
    );
    let grants = Grants {
        net: vec![host.parse()?],
        secrets: secret.iter().map(Slug::to_string).collect(),
        ..Grants::default()
    };
    let (api, client) = (
        backend.api().await?,
        Package::stock(CLIENT).ok_or_else(|| Failure::internal("the MCP client is not bundled"))?,
    );
    let (server, target) = (
        json!({ "url": url, "secret": secret }),
        Target::Package { package: client.clone(), item: Some("list".into()) },
    );
    let request = cubby_runtime::RunRequest {
        grants: grants.clone(),
        ..cubby_runtime::RunRequest::new(target, json!({ "server": server }))
    };
    let listing: Run = api
        .get(&format!(
            "/runs/{}?wait=true",
            run::start(backend, request, Default::default()).await?
        ))
        .await?;
    listing.error.map_or(Ok(()), Err)?;

    let none =
        || Code::NOT_FOUND.because("the server has listed no tools, so nothing was deployed");
    let (tools, mut added) =
        (listing.output.as_array().filter(|all| !all.is_empty()).ok_or_else(none)?, Vec::new());
    for tool in tools {
        match deploy_tool(api, name, tool, &server, (&client, &grants), &added).await {
            Err(failure) if failure.code != Code::UNAVAILABLE => {
                say_failure(&failure.within(format_args!("the tool {}", tool["name"])))
            }
            deployed => added.push(deployed?.deployment),
        }
    }
    let exit = if added.len() == tools.len() { Exit::Done } else { Exit::Usage };
    let names = output::list(added.iter().map(|it| &it.name));
    out.result(&Listing::whole(added), |all| format!("deployed {} tools: {names}", all.items.len()))
        .and(Ok(exit))
}

async fn deploy_tool(
    api: &Api,
    prefix: &Name,
    tool: &Value,
    server: &Value,
    (client, grants): (&Package, &Grants),
    added: &[Deployment],
) -> Result<Deployed> {
    let own = tool["name"]
        .as_str()
        .filter(|name| name.chars().all(|c| c.is_ascii_alphanumeric() || "_-./".contains(c)));
    let own = own
        .ok_or_else(|| Failure::invalid_input("its name has characters that MCP does not allow"))?;
    // MCP tells `getUser` from `getuser`. Here the second would be a newer version of the first.
    let name = format!("{prefix}.{}", own.to_lowercase().replace(['.', '/'], "-"));
    if added.iter().any(|it| it.name.as_str() == name) {
        return Err(Code::CONFLICT.because(format!("an earlier tool has the name `{name}`")));
    }
    let mut schema = tool["inputSchema"].as_object().cloned().unwrap_or_default();
    schema.remove("$schema");
    let call = json!({ "tool": "./client.wasm#call", "input": { "server": server, "name": own, "arguments": "${input}" }, "output": "result" });
    let workflow = json!({
        "name": name, "version": format!("1.0.{}", Timestamp::now().micros() / 1_000),
        "description": tool["description"], "input": schema, "steps": { "call": call }, "result": "${state.result}",
    });
    let upload = Upload::of_workflow(&workflow, "./client.wasm", client);
    let body = serde_json::to_vec(&upload).map_err(Failure::internal)?.into();
    api.upload(
        Method::POST,
        &Deploy::default().path(Some(grants))?,
        cubby_server::UPLOAD_TYPE,
        body,
    )
    .await
}
