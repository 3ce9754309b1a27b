//! What the binary embeds, so that installing Cubby takes nothing but Rust.
//!
//! Everything in `generated/` is built by `cargo xtask bundle`.
//!
//! Internal to Cubby, with no promise of stability. Use the `cubby` crate.

/// A component that every tenant has.
#[derive(Debug)]
pub struct Stock {
    /// Its name.
    pub name: &'static str,
    /// Its version.
    pub version: &'static str,
    /// The component.
    pub wasm: &'static [u8],
}

macro_rules! stock {
    ($($name:literal $version:literal,)+) => {
        [$(Stock { name: $name, version: $version, wasm: include_bytes!(concat!("../generated/", $name, ".wasm")) },)+]
    };
}

/// The stock plugins and examples.
pub static STOCK: [Stock; 9] = stock! {
    "cubby.ai" "1.0.0",
    "cubby.calculator" "1.0.0",
    "cubby.files" "1.0.0",
    "cubby.json" "1.0.0",
    "cubby.mcp" "1.0.0",
    "cubby.react" "1.0.0",
    "cubby.text" "1.0.0",
    "cubby.web" "1.0.0",
    "example.vendor-screen" "1.0.0",
};

/// The SDKs with their templates, as a gzipped tar archive with a folder for each.
pub static SDKS: &[u8] = include_bytes!("../generated/sdks.tar.gz");

/// The files of the web console, gzipped.
#[derive(Debug)]
pub struct Console {
    /// Its HTML.
    pub page: &'static [u8],
    /// Its JavaScript.
    pub script: &'static [u8],
    /// Its CSS.
    pub styles: &'static [u8],
}

/// The built console.
pub static CONSOLE: Console = Console {
    page: include_bytes!("../generated/console/index.html.gz"),
    script: include_bytes!("../generated/console/console.js.gz"),
    styles: include_bytes!("../generated/console/console.css.gz"),
};
