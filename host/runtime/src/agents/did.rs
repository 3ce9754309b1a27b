//! An agent's identity: an Ed25519 key, named by the `did:key` method.

use ed25519_dalek::{Signer, SigningKey};
use serde_json::{Value, json};

use crate::Result;

/// The multicodec prefix of an Ed25519 public key.
const ED25519_PUBLIC: [u8; 2] = [0xed, 0x01];

/// A new private key, and its DID.
pub(super) fn generate() -> ([u8; 32], String) {
    let private: [u8; 32] = rand::random();
    let public =
        [ED25519_PUBLIC.as_slice(), SigningKey::from_bytes(&private).verifying_key().as_bytes()]
            .concat();
    (private, format!("did:key:z{}", bs58::encode(public).into_string()))
}

pub(super) fn sign(private: &[u8], message: &[u8]) -> Result<[u8; 64]> {
    Ok(SigningKey::from_bytes(private.try_into().map_err(cubby_types::Failure::internal)?)
        .sign(message)
        .to_bytes())
}

/// The document that a `did:key` resolves to.
pub fn document(did: &str) -> Value {
    let key = did.trim_start_matches("did:key:");
    let method = format!("{did}#{key}");
    json!({
        "@context": ["https://www.w3.org/ns/did/v1", "https://w3id.org/security/multikey/v1"],
        "id": did,
        "verificationMethod": [{ "id": method, "type": "Multikey", "controller": did, "publicKeyMultibase": key }],
        "authentication": [method],
        "assertionMethod": [method],
        "capabilityInvocation": [method],
        "capabilityDelegation": [method],
    })
}
