//! The one place that reads what people write: files in the encodings that editors save, JSON
//! with comments, and YAML. Also the one place that makes a stranger's text safe to print.
//!
//! Internal to Cubby, with no promise of stability. Use the `cubby` crate.

mod document;
mod encoding;
mod footprint;
#[cfg(test)]
mod fuzz;
mod locate;
mod terminal;
mod value;
mod yaml;

pub use document::{Document, Syntax};
pub use encoding::{decode, read_file};
pub use footprint::{parsed_size, value_size};
pub use terminal::{printable, shorten};
pub use value::{check_depth, count_values, kind_of, parse_strict};
