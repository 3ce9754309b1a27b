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

    fn bytes(length: u32) -> Vec<u8> {
        (0..length).map(|at| at as u8).collect()
    }

    fn upload(authority: String, gets: u32, writes: u32, size: u32) -> Result<u32, String> {
        for _ in 0..gets {
            send(&authority, "/before", &[], None)?;
        }
        let piece = vec![b'x'; size as usize];
        let pieces = vec![piece.as_slice(); writes as usize];
        send(&authority, "/upload", &pieces, None).map(|echo| echo.len() as u32)
    }

    fn get_within(authority: String, path: String, first_byte_ms: u64) -> Result<String, String> {
        let options = types::RequestOptions::new();
        options.set_first_byte_timeout(Some(first_byte_ms * 1_000_000)).map_err(show)?;
        send(&authority, &path, &[], Some(options))
    }

    fn post(authority: String, path: String, text: String) -> Result<String, String> {
        send(&authority, &path, &[text.as_bytes()], None)
    }
}

fn show(error: impl std::fmt::Debug) -> String {
    format!("{error:?}")
}

/// A POST of `pieces`, or a GET if there are none.
fn send(
    authority: &str,
    path: &str,
    pieces: &[&[u8]],
    options: Option<types::RequestOptions>,
) -> Result<String, String> {
    let request = types::OutgoingRequest::new(types::Fields::new());
    let method = if pieces.is_empty() { types::Method::Get } else { types::Method::Post };
    request.set_method(&method).map_err(show)?;
    request.set_scheme(Some(&types::Scheme::Http)).map_err(show)?;
    request.set_authority(Some(authority)).map_err(show)?;
    request.set_path_with_query(Some(path)).map_err(show)?;
    let body = request.body().map_err(show)?;
    let future = outgoing_handler::handle(request, options).map_err(show)?;
    let mut stream = body.write().map_err(show)?;
    pieces.iter().try_for_each(|piece| stream.write_all(piece)).map_err(show)?;
    drop(stream);
    types::OutgoingBody::finish(body, None).map_err(show)?;
    future.subscribe().block();
    let response = future.get().ok_or("not ready")?.map_err(show)?.map_err(show)?;
    let (body, mut answer) = (response.consume().map_err(show)?, String::new());
    body.stream().map_err(show)?.read_to_string(&mut answer).map_err(show)?;
    Ok(answer)
}

export!(Shapes);
