//! What `cubby login` leaves in a data folder: the server's address, and the tokens unless the
//! system's keychain has them.

use std::{
    fs::File,
    io,
    path::{Path, PathBuf},
    time::Duration,
};

use cubby_server::CLIENT_ID;
use cubby_types::{Code, Failure, Secret, Timestamp};
use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;
use url::Url;

use super::{Result, api::Server};

const FILE: &str = "login.json";
const LOCK: &str = "login.lock";
/// A token is replaced this long before it expires.
const MARGIN: Duration = Duration::from_secs(60);

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tokens {
    access_token: String,
    refresh_token: String,
    expires_at: Timestamp,
}

impl Tokens {
    /// Exchanges a grant. The inner error is OAuth's word for why the server would not.
    pub(super) async fn request(
        server: &Server,
        grant: &[(&str, &str)],
    ) -> Result<Result<Self, String>> {
        #[derive(Deserialize)]
        #[serde(untagged)]
        enum Reply {
            Issued { access_token: String, refresh_token: String, expires_in: u32 },
            Refused { error: String },
        }
        Ok(
            match server
                .oauth("/oauth/token", grant)
                .await?
                .json()
                .await
                .map_err(|error| server.unreachable(&error))?
            {
                Reply::Issued { access_token, refresh_token, expires_in } => Ok(Self {
                    access_token,
                    refresh_token,
                    expires_at: Timestamp::now() + Duration::from_secs(expires_in.into()),
                }),
                Reply::Refused { error } => Err(error),
            },
        )
    }

    fn is_fresh(&self) -> bool {
        self.expires_at > Timestamp::now() + MARGIN
    }
}

impl Server {
    pub(super) async fn oauth(
        &self,
        path: &str,
        form: &[(&str, &str)],
    ) -> Result<reqwest::Response> {
        let form = [form, &[("client_id", CLIENT_ID)]].concat();
        self.client
            .post(self.address(path))
            .form(&form)
            .send()
            .await
            .map_err(|error| self.unreachable(&error))
    }
}

#[derive(Serialize, Deserialize)]
struct Saved {
    url: Url,
    /// `None` if they are in the keychain.
    tokens: Option<Tokens>,
}

pub(super) struct Session {
    folder: PathBuf,
    url: Url,
    in_keychain: bool,
    known: Mutex<Option<Tokens>>,
}

fn ended() -> Failure {
    Code::INVALID_KEY
        .because("your session has ended; run `cubby login`, or `cubby logout` to work locally")
}

fn unusable(error: impl std::fmt::Display) -> Failure {
    Code::UNAVAILABLE.because(format!("can't use {FILE} in the data folder: {error}"))
}

impl Session {
    pub(super) fn find(folder: &Path) -> Result<Option<Self>> {
        let bytes = match std::fs::read(folder.join(FILE)) {
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
                ) =>
            {
                return Ok(None);
            }
            other => other.map_err(unusable)?,
        };
        let Saved { url, tokens } = serde_json::from_slice(&bytes)
            .map_err(|_| unusable("it is damaged; remove it and sign in again"))?;
        Ok(Some(Self {
            folder: folder.to_owned(),
            url,
            in_keychain: tokens.is_none(),
            known: tokens.into(),
        }))
    }

    /// Saves a new session. Returns whether the keychain took it.
    pub(super) async fn begin(
        folder: &Path,
        url: Url,
        tokens: Tokens,
        in_keychain: bool,
    ) -> Result<bool> {
        Self { folder: folder.to_owned(), url, in_keychain, known: None.into() }.save(tokens).await
    }

    pub(super) fn url(&self) -> &Url {
        &self.url
    }

    pub(super) async fn access_token(&self, server: &Server) -> Result<Secret> {
        let mut known = self.known.lock().await;
        if let Some(tokens) = known.as_ref().filter(|it| it.is_fresh()) {
            return Ok(tokens.access_token.clone().into());
        }
        // A refresh token works once, so commands that run side by side take turns.
        let lock = self.folder.join(LOCK);
        let lock = tokio::task::spawn_blocking(|| {
            File::create(lock).and_then(|file| file.lock().map(|()| file))
        });
        let _turn = lock.await.map_err(Failure::internal)?.map_err(unusable)?;
        let mut tokens = self.load().await?;
        if !tokens.is_fresh() {
            let grant = [("grant_type", "refresh_token"), ("refresh_token", &tokens.refresh_token)];
            tokens = Tokens::request(server, &grant).await?.map_err(|_| ended())?;
            self.save(tokens.clone()).await?;
        }
        Ok(known.insert(tokens).access_token.clone().into())
    }

    /// Forgets the session. The inner result is whether the server has revoked it too.
    pub(super) async fn end(self) -> Result<Result<()>> {
        let revoke = async {
            let server = Server::new(self.url.as_str())?;
            let response = server
                .oauth("/oauth/revoke", &[("token", &self.load().await?.refresh_token)])
                .await?;
            response.error_for_status().map(drop).map_err(|error| server.unreachable(&error))
        };
        let revoked = revoke.await;
        self.keychain(|entry| entry.delete_credential()).await;
        std::fs::remove_file(self.folder.join(FILE)).map_err(unusable).map(|()| revoked)
    }

    async fn load(&self) -> Result<Tokens> {
        let in_file = Self::find(&self.folder)?
            .filter(|it| it.url == self.url)
            .ok_or_else(ended)?
            .known
            .into_inner();
        let in_keychain = self
            .keychain(|entry| entry.get_password())
            .await
            .and_then(|text| serde_json::from_str(&text).ok());
        in_file.or(in_keychain).ok_or_else(ended)
    }

    async fn save(&self, tokens: Tokens) -> Result<bool> {
        let text = serde_json::to_string(&tokens).map_err(Failure::internal)?;
        let in_keychain = self.keychain(move |entry| entry.set_password(&text)).await.is_some();
        let saved = Saved { url: self.url.clone(), tokens: (!in_keychain).then_some(tokens) };
        let bytes = serde_json::to_vec(&saved).map_err(Failure::internal)?;
        super::output::write_file(&self.folder.join(FILE), &bytes)
            .map(|()| in_keychain)
            .map_err(unusable)
    }

    /// `None` if the keychain is not wanted, is not there, or refuses.
    async fn keychain<T: Send + 'static>(
        &self,
        work: impl FnOnce(keyring::Entry) -> keyring::Result<T> + Send + 'static,
    ) -> Option<T> {
        let account = self.in_keychain.then(|| self.folder.canonicalize())?.ok()?;
        let work = move || keyring::Entry::new("cubby", &account.to_string_lossy()).and_then(work);
        tokio::task::spawn_blocking(work).await.ok()?.ok()
    }
}
