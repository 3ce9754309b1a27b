//! A component that has never heard of Cubby.

#![cfg(target_family = "wasm")]
#![allow(unsafe_code, unreachable_pub, missing_docs, reason = "generated bindings")]

use std::io::{Read, Write};

use exports::acme::shapes::{counting, geometry};
use wasip2::http::{outgoing_handler, types};

wit_bindgen::generate!({ generate_all });

struct Shapes;

impl geometry::Guest for Shapes {
    type Canvas = Self;

    fn copy(drawing: geometry::Drawing) -> geometry::Drawing {
        drawing
    }

    fn add(a: f64, b: f64) -> f64 {
        a + b
    }
}

impl geometry::GuestCanvas for Shapes {
    fn new() -> Self {
        Self
    }
}

impl counting::Guest for Shapes {
    fn add(a: i64, b: Option<i64>) -> i64 {
        a + b.unwrap_or(1)
    }
}

impl Guest for Shapes {
    fn setting(name: String) -> (Option<String>, Option<String>) {
        (std::env::var(&name).ok(), wasi::config::store::get(&name).ok().flatten())
    }

    fn divide(dividend: i32, divisor: i32) -> Result<i32, String> {
        dividend.checked_div(divisor).ok_or_else(|| "can't divide by zero".into())
    }

    fn post(authority: String, path: String, text: String) -> Result<String, String> {
        fn show(error: impl std::fmt::Debug) -> String {
            format!("{error:?}")
        }
        let request = types::OutgoingRequest::new(types::Fields::new());
        request.set_method(&types::Method::Post).map_err(show)?;
        request.set_scheme(Some(&types::Scheme::Http)).map_err(show)?;
        request.set_authority(Some(&authority)).map_err(show)?;
        request.set_path_with_query(Some(&path)).map_err(show)?;
        let body = request.body().map_err(show)?;
        let future = outgoing_handler::handle(request, None).map_err(show)?;
        body.write().map_err(show)?.write_all(text.as_bytes()).map_err(show)?;
        types::OutgoingBody::finish(body, None).map_err(show)?;
        future.subscribe().block();
        let response = future.get().ok_or("not ready")?.map_err(show)?.map_err(show)?;
        let (body, mut answer) = (response.consume().map_err(show)?, String::new());
        body.stream().map_err(show)?.read_to_string(&mut answer).map_err(show)?;
        Ok(answer)
    }
}

export!(Shapes);
