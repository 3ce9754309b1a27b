//! `login`, `logout` and `whoami`.

use std::{collections::HashMap, time::Duration};

use axum::{Router, extract::Query, routing::get};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use clap::Args;
use cubby_server::{CLIENT_ID, DEVICE_GRANT, Whoami};
use cubby_types::{Code, Digest, Failure};
use serde::Deserialize;
use serde_json::json;
use tokio::{net::TcpListener, sync::mpsc};

use super::{
    Backend, Exit, Output, Result,
    api::{Server, with_query},
    backend::variable,
    output::say,
    serve,
    session::{Session, Tokens},
};

const PATIENCE: Duration = Duration::from_secs(600);

#[derive(Args)]
pub(super) struct Login {
    /// The server [default: CUBBY_URL, or one on this machine]
    url: Option<String>,
    /// Sign in with a code on another machine, for one that has no browser
    #[arg(long)]
    device: bool,
    /// Print the link, and open no browser
    #[arg(long)]
    no_browser: bool,
    /// Keep the session in a file, even if the system has a keychain
    #[arg(long)]
    no_keychain: bool,
}

fn refused(word: impl std::fmt::Display) -> Failure {
    Code::FORBIDDEN.because(format!("signing in did not work: {word}"))
}

fn random() -> String {
    BASE64_URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>())
}

impl Login {
    pub(super) async fn execute(self, backend: &Backend, out: Output) -> Result {
        let url = self
            .url
            .clone()
            .or_else(|| variable("CUBBY_URL"))
            .unwrap_or_else(|| format!("http://{}", serve::ADDRESS));
        let (server, folder) = (Server::new(&url)?, backend.folder()?);
        let health = server.client.get(server.address("/healthz")).send().await;
        health
            .and_then(reqwest::Response::error_for_status)
            .map_err(|error| server.unreachable(&error))?;
        let signing_in = async {
            if self.device {
                by_device(&server).await
            } else {
                by_browser(&server, !self.no_browser).await
            }
        };
        let tokens = tokio::time::timeout(PATIENCE, signing_in)
            .await
            .map_err(|_| refused("nobody did within ten minutes"))??;
        folder.create()?;
        if let Ok(Some(earlier)) = Session::find(&folder.path) {
            _ = earlier.end().await;
        }
        let in_keychain =
            Session::begin(&folder.path, server.url, tokens, !self.no_keychain).await?;
        let place = if in_keychain { "the keychain" } else { "the data folder" };
        out.result(&json!({ "url": url, "keychain": in_keychain }), |_| {
            format!("signed in to {url}; the session is kept in {place}")
        })
    }
}

/// The authorization code grant with PKCE, through a loopback server that answers once.
async fn by_browser(server: &Server, open: bool) -> Result<Tokens> {
    let listener = TcpListener::bind("127.0.0.1:0").await.map_err(Failure::internal)?;
    let redirect_uri =
        format!("http://{}/callback", listener.local_addr().map_err(Failure::internal)?);
    let (verifier, state) = (random(), random());
    let challenge = BASE64_URL_SAFE_NO_PAD.encode(Digest::of(&verifier).as_bytes());
    let request = json!({
        "response_type": "code", "client_id": CLIENT_ID, "redirect_uri": redirect_uri, "state": state,
        "code_challenge": challenge, "code_challenge_method": "S256",
    });
    let link = with_query(&server.address("/oauth/authorize"), request)?;
    say(format_args!("Sign in at {link}"));
    if open {
        tokio::task::spawn_blocking(move || webbrowser::open(&link));
    }

    let (sender, mut answers) = mpsc::channel(1);
    let callback = move |Query(answer): Query<HashMap<String, String>>| {
        let is_ours = answer.get("state") == Some(&state) && sender.try_send(answer).is_ok();
        std::future::ready(if is_ours {
            "You can close this page, and go back to the terminal."
        } else {
            "This is not the sign-in that is under way."
        })
    };
    let done = tokio_util::sync::CancellationToken::new();
    let serving = axum::serve(listener, Router::new().route("/callback", get(callback)))
        .with_graceful_shutdown(done.clone().cancelled_owned());
    let serving = tokio::spawn(serving.into_future());
    let answer = answers.recv().await.unwrap_or_default();
    done.cancel();
    _ = tokio::time::timeout(Duration::from_secs(1), serving).await;

    let code = answer
        .get("code")
        .ok_or_else(|| refused(answer.get("error").map_or("there is no code", String::as_str)))?;
    let grant = [
        ("grant_type", "authorization_code"),
        ("code", code),
        ("code_verifier", &verifier),
        ("redirect_uri", &redirect_uri),
    ];
    Tokens::request(server, &grant).await?.map_err(refused)
}

async fn by_device(server: &Server) -> Result<Tokens> {
    #[derive(Deserialize)]
    struct Codes {
        device_code: String,
        user_code: String,
        verification_uri: String,
        interval: u64,
    }
    let response = server.oauth("/oauth/device", &[]).await?.error_for_status().map_err(refused)?;
    let codes: Codes = response.json().await.map_err(|error| server.unreachable(&error))?;
    say(format_args!(
        "Open {} on any machine, and enter the code {}",
        codes.verification_uri, codes.user_code
    ));
    loop {
        tokio::time::sleep(Duration::from_secs(codes.interval)).await;
        match Tokens::request(
            server,
            &[("grant_type", DEVICE_GRANT), ("device_code", &codes.device_code)],
        )
        .await?
        {
            Err(word) if word == "authorization_pending" => {}
            settled => return settled.map_err(refused),
        }
    }
}

pub(super) async fn logout(backend: &Backend, out: Output) -> Result {
    let Some(session) = Session::find(&backend.folder()?.path)? else {
        return out.result(&json!({ "revoked": false }), |_| "you were not signed in".into());
    };
    let revoked = session.end().await?.inspect_err(|failure| {
        say(format_args!("the session is forgotten here, but was not revoked: {failure}"))
    });
    out.result(&json!({ "revoked": revoked.is_ok() }), |_| "signed out".into())?;
    Ok(if revoked.is_ok() { Exit::Done } else { Exit::Failed })
}

pub(super) async fn whoami(backend: &Backend, out: Output) -> Result {
    out.result(&backend.api().await?.get("/me").await?, |Whoami { actor, role, tenant, workspace, environment }| {
        format!("{actor} ({role}) in tenant {tenant}, workspace {workspace}, environment {environment}")
    })
}
