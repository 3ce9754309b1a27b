//! The tool of `tests/guests/echo`, as an Extism plugin.

use extism_pdk::{FnResult, Json, plugin_fn};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Greeting {
    name: String,
    count: u32,
}

#[plugin_fn]
pub fn echo(Json(it): Json<Greeting>) -> FnResult<Json<Greeting>> {
    Ok(Json(Greeting { count: it.count + 1, ..it }))
}
