//! Undoes a response's `Content-Encoding`, so that its secrets can be masked. Some servers compress
//! a body though they were not asked to.

use std::io::{self, Read};

use cubby_budget::Memory;
use cubby_types::{Code, Failure, http::Response};
use flate2::read::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use ruzstd::decoding::StreamingDecoder;

use crate::fetch::append;

const HEADER: &str = "content-encoding";
/// Each layer may take as long as a whole body does.
const LAYERS: usize = 4;
/// The most that Brotli has, and twice what RFC 9659 lets Zstandard have in HTTP.
const WINDOW_BYTES: usize = 16 << 20;
const BLOCK_BYTES: usize = 256 << 10;

#[derive(Clone, Copy)]
enum Coding {
    Gzip,
    Deflate,
    Brotli,
    Zstandard,
}

impl Coding {
    /// Other words are `identity` or a server's mistake, and browsers pass over them too.
    fn named(name: &str) -> Option<Self> {
        match name.trim().to_ascii_lowercase().as_str() {
            "gzip" | "x-gzip" => Some(Self::Gzip),
            "deflate" => Some(Self::Deflate),
            "br" => Some(Self::Brotli),
            "zstd" => Some(Self::Zstandard),
            _ => None,
        }
    }
}

/// Leaves `response` as if it had been sent plain.
pub(crate) async fn decode(response: &mut Response, memory: &mut Memory) -> Result<(), Failure> {
    let values = response.headers.iter().filter(|(name, _)| name == HEADER);
    let codings: Vec<_> =
        values.flat_map(|(_, value)| value.split(',')).filter_map(Coding::named).collect();
    if codings.is_empty() || response.body.is_empty() {
        return Ok(());
    }
    if codings.len() > LAYERS {
        return Err(damaged(io::Error::other(format!("it has more than {LAYERS} layers"))));
    }
    memory.grow(WINDOW_BYTES).await?;
    for coding in codings.into_iter().rev() {
        let encoded = std::mem::take(&mut response.body);
        let (mut rest, mut block) = (encoded.as_slice(), vec![0; BLOCK_BYTES]);
        loop {
            let mut decoder = decoder(coding, &mut rest).map_err(damaged)?;
            while let length @ 1.. = decoder.read(&mut block).map_err(damaged)? {
                append(&mut response.body, &block[..length], memory).await?;
            }
            drop(decoder);
            // Zstandard's decoder stops after each frame.
            if rest.is_empty() || !matches!(coding, Coding::Zstandard) {
                break;
            }
        }
    }
    response.headers.retain(|(name, _)| name != HEADER);
    Ok(())
}

fn decoder<'a>(coding: Coding, bytes: &'a mut &[u8]) -> io::Result<Box<dyn Read + Send + 'a>> {
    let has_zlib_header = bytes.first_chunk().is_some_and(|head: &[u8; 2]| {
        head[0] & 0x0f == 8 && u16::from_be_bytes(*head).is_multiple_of(31)
    });
    let has_large_brotli_window = bytes.first().is_some_and(|byte| byte & 0x7f == 0x11);
    Ok(match coding {
        Coding::Gzip => Box::new(MultiGzDecoder::new(bytes)),
        Coding::Deflate if has_zlib_header => Box::new(ZlibDecoder::new(bytes)),
        // The standard asks for the header, and some servers leave it out.
        Coding::Deflate => Box::new(DeflateDecoder::new(bytes)),
        Coding::Brotli if has_large_brotli_window => {
            return Err(io::Error::other("its window is larger than HTTP allows"));
        }
        Coding::Brotli => Box::new(brotli_decompressor::Decompressor::new(bytes, BLOCK_BYTES)),
        Coding::Zstandard => Box::new(
            StreamingDecoder::new_with_max_window_size(bytes, WINDOW_BYTES as u64)
                .map_err(io::Error::other)?,
        ),
    })
}

fn damaged(cause: io::Error) -> Failure {
    Code::NETWORK.because(format!("the response does not fit its Content-Encoding: {cause}"))
}
