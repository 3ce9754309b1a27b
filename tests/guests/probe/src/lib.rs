//! Tools and nodes that use, and misuse, all that the host offers.

mod misuse;
mod nodes;
mod tools;

cubby_sdk::export! {
    name = "test.probe",
    permissions = {
        "net": ["*"],
        "kv": true,
        "models": true,
        "files": "write",
        "secrets": ["token"],
        "reveal": ["token"],
        "calls": ["cubby.text@1", "cubby.json#diff", "example.vendor-screen"],
    },
}
