//! Components in OCI registries, in the CNCF's Wasm artifact layout.
//!
//! It is always the command line that talks to a registry, never a server: the client has its own
//! connections, which no egress policy covers.

use std::path::PathBuf;

use clap::Args;
use cubby_runtime::Package;
use cubby_types::{Code, Digest, Failure, Timestamp, limits};
use docker_credential::{CredentialRetrievalError as Unknown, DockerCredential};
use futures::TryStreamExt;
use oci_client::{
    Client, Reference,
    client::{ClientConfig, ClientProtocol, Config, ImageLayer},
    errors::OciDistributionError,
    manifest::{ImageIndexEntry, OCI_IMAGE_MEDIA_TYPE, OciImageManifest},
    secrets::RegistryAuth,
};
use serde_json::json;

use super::{
    Output, Result,
    backend::variable,
    output::{self, say},
    project,
};

pub(super) const SCHEME: &str = "oci://";
const CONFIG_TYPE: &str = "application/vnd.wasm.config.v0+json";
const LAYER_TYPE: &str = "application/wasm";

struct Registry {
    client: Client,
    auth: RegistryAuth,
    image: Reference,
}

/// From the environment, or else from where `docker login` has put them.
fn credentials(registry: &str) -> RegistryAuth {
    let given = variable("CUBBY_REGISTRY_USERNAME").zip(variable("CUBBY_REGISTRY_PASSWORD"));
    if let Some((user, password)) = given {
        return RegistryAuth::Basic(user, password);
    }
    let server = if registry == "docker.io" { "https://index.docker.io/v1/" } else { registry };
    match docker_credential::get_credential(server) {
        Ok(DockerCredential::UsernamePassword(user, password)) => {
            RegistryAuth::Basic(user, password)
        }
        // Azure's registry, which issues these, takes one as the password of this user.
        Ok(DockerCredential::IdentityToken(token)) => {
            RegistryAuth::Basic("00000000-0000-0000-0000-000000000000".into(), token)
        }
        Err(
            Unknown::NoCredentialConfigured | Unknown::ConfigNotFound | Unknown::ConfigReadError,
        ) => RegistryAuth::Anonymous,
        Err(Unknown::HelperFailure { stdout, .. }) if stdout.contains("credentials not found") => {
            RegistryAuth::Anonymous
        }
        // The error may quote what a helper printed.
        Err(_) => {
            say(format_args!("Docker's login for {registry} can't be read; going on without it"));
            RegistryAuth::Anonymous
        }
    }
}

/// The entry of an index that is for WebAssembly, or else its only one.
fn wasm_entry(entries: &[ImageIndexEntry]) -> Option<String> {
    let of_wasm = |wanted: &str| {
        entries.iter().find(|entry| {
            entry.platform.as_ref().is_some_and(|it| {
                it.architecture.to_string().starts_with("wasm")
                    && it.os.to_string().starts_with(wanted)
            })
        })
    };
    let only = entries.first().filter(|_| entries.len() == 1);
    of_wasm("wasip2").or_else(|| of_wasm("")).or(only).map(|entry| entry.digest.clone())
}

impl Registry {
    /// With `use_monolithic_push` a blob goes up in one request, and else in chunks of 4 MiB.
    fn new(address: &str, use_monolithic_push: bool) -> Result<Self> {
        let image = address.strip_prefix(SCHEME).and_then(|rest| rest.parse::<Reference>().ok());
        let image = image.ok_or_else(|| {
            Failure::invalid_input("write oci://HOST/NAME:TAG, or oci://HOST/NAME@sha256:DIGEST")
        })?;
        let is_loopback =
            matches!(image.registry().split(':').next(), Some("localhost" | "127.0.0.1"));
        cubby_egress::use_ring();
        let protocol = ClientProtocol::HttpsExcept(
            is_loopback.then(|| image.registry().to_owned()).into_iter().collect(),
        );
        let config = ClientConfig {
            protocol,
            use_monolithic_push,
            platform_resolver: Some(Box::new(wasm_entry)),
            ..ClientConfig::default()
        };
        Ok(Self { client: Client::new(config), auth: credentials(image.registry()), image })
    }

    fn failed(&self, cause: impl std::fmt::Display) -> Failure {
        Code::UNAVAILABLE.because(format!("{SCHEME}{}: {cause}", self.image))
    }

    /// The address that goes on meaning these bytes, wherever the tag moves.
    fn pinned(&self, digest: &str) -> String {
        format!("{SCHEME}{}/{}@{digest}", self.image.registry(), self.image.repository())
    }
}

/// Fetches a component. The client checks the manifest against any digest in `address`.
pub(super) async fn pull(address: &str) -> Result<Package> {
    let registry = Registry::new(address, false)?;
    let Registry { client, auth, image } = &registry;
    let (manifest, digest) =
        client.pull_image_manifest(image, auth).await.map_err(|error| registry.failed(error))?;
    let layer = match &manifest.layers[..] {
        [only]
            if only.media_type == LAYER_TYPE
                && (0..=limits::COMPONENT_BYTES as i64).contains(&only.size) =>
        {
            only
        }
        _ => {
            return Err(Code::INVALID_COMPONENT.because(format!(
                "{address} is not one `{LAYER_TYPE}` layer of a size that can be loaded"
            )));
        }
    };
    let (mut blob, mut bytes) = (
        client.pull_blob_stream(image, layer).await.map_err(|error| registry.failed(error))?,
        Vec::new(),
    );
    // Once all has come, an error is the client's own about the digest.
    while bytes.len() < layer.size as usize
        && let Some(chunk) = blob.try_next().await.map_err(|error| registry.failed(error))?
    {
        bytes.extend(chunk);
    }
    if format!("sha256:{}", Digest::of(&bytes).hex()) != layer.digest {
        return Err(Code::INVALID_COMPONENT.because(format!(
            "what {address} sent does not match its digest; nothing was deployed"
        )));
    }
    say(format_args!("pulled {}", registry.pinned(&digest)));
    Package::from_bytes(&cubby_sandbox::to_binary(&bytes)?, None)
}

#[derive(Args)]
pub(super) struct Push {
    /// A component, or a project
    path: PathBuf,
    /// oci://HOST/NAME:TAG. `docker login` signs in, or CUBBY_REGISTRY_USERNAME and CUBBY_REGISTRY_PASSWORD
    address: String,
}

impl Push {
    pub(super) async fn execute(self, out: Output) -> Result {
        let (registry, package) = (
            Registry::new(&self.address, false)?,
            Package::read(&project::built(&self.path).await?)?,
        );
        let component = package.component().ok_or_else(|| {
            Failure::invalid_input("only a component can be pushed, not a workflow file")
        })?;
        let (layers, (imports, exports)) = (
            [ImageLayer::new(component.to_vec(), LAYER_TYPE.into(), None)],
            cubby_sandbox::interfaces(component),
        );
        let config = json!({
            "created": Timestamp::now(), "architecture": "wasm", "os": "wasip2", "layerDigests": [layers[0].sha256_digest()],
            "component": { "imports": imports, "exports": exports },
        });
        let config = Config::new(config.to_string(), CONFIG_TYPE.into(), None);
        let manifest = OciImageManifest {
            media_type: Some(OCI_IMAGE_MEDIA_TYPE.into()),
            ..OciImageManifest::build(&layers, &config, None)
        };
        let Registry { client, auth, image } = &registry;
        let push = client.push(image, &layers, config.clone(), auth, Some(manifest.clone()));
        let mut pushed = output::meanwhile("pushing", push).await;
        // Some registries limit the size of a request, and others take no chunks.
        if matches!(pushed, Err(OciDistributionError::ServerError { .. })) {
            let whole = Registry::new(&self.address, true)?.client;
            let push = whole.push(image, &layers, config, auth, Some(manifest));
            pushed = output::meanwhile("pushing", push).await;
        }
        pushed.map_err(|error| registry.failed(error))?;
        let pinned = registry.pinned(
            &client
                .fetch_manifest_digest(image, auth)
                .await
                .map_err(|error| registry.failed(error))?,
        );
        out.result(&json!({ "address": pinned }), |_| pinned.clone())
    }
}
