//! The smallest guest with an effect, for benchmarks.

use cubby_sdk::prelude::*;

export!(name = "test.post", permissions = { "net": ["*"] });

/// Posts to `url`, and returns the status.
#[tool]
fn post(url: String) -> Result<u16> {
    Ok(http::request("POST", url).send()?.status)
}
