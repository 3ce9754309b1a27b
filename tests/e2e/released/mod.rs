//! The two promises: what was written against a release keeps working, and what it stored opens.

mod stored;
mod surface;

use std::path::PathBuf;

fn folder() -> PathBuf {
    xtask::root().join("tests/released")
}
