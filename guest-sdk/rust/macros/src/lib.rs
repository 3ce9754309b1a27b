//! The attributes of `cubby-sdk`. Use them through that crate.

mod function;
mod state;
mod tool;

use proc_macro::TokenStream;
use quote::quote;
use syn::{ItemFn, ItemStruct, parse_macro_input};

/// Makes a function a tool.
///
/// Its parameters are the fields of the input, except for a `Config<T>`. They may have doc
/// comments, and `serde` and `schemars` attributes. It returns a value or a `Result`.
///
/// Options: `idempotent`, `categories = ["text"]`, `name = "other-name"`.
#[proc_macro_attribute]
pub fn tool(options: TokenStream, item: TokenStream) -> TokenStream {
    finish(tool::expand(options.into(), parse_macro_input!(item as ItemFn)))
}

/// Makes a function a node. It takes any of a `#[state]` type, `Config<T>` and `Input<T>`, and
/// returns an `Update` or a `Result` of one.
#[proc_macro_attribute]
pub fn node(options: TokenStream, item: TokenStream) -> TokenStream {
    parse_macro_input!(options as syn::parse::Nothing);
    function::node(&parse_macro_input!(item as ItemFn)).into()
}

/// Makes a function the one that builds the component's graph. It takes a `#[state]` type and
/// `Config<T>`, and returns a `Graph` or a `Result` of one.
///
/// Options: `input = Type`, `output = Type`.
#[proc_macro_attribute]
pub fn workflow(options: TokenStream, item: TokenStream) -> TokenStream {
    finish(function::workflow(options.into(), &parse_macro_input!(item as ItemFn)))
}

/// Declares the keys of a run's state: each field `name: T` becomes a `Key<T>`.
///
/// `#[reducer(append)]` on a field gives it a reducer: `append`, `messages`, `merge` or `sum`.
#[proc_macro_attribute]
pub fn state(options: TokenStream, item: TokenStream) -> TokenStream {
    parse_macro_input!(options as syn::parse::Nothing);
    finish(state::expand(parse_macro_input!(item as ItemStruct)))
}

/// Derives what a type needs to be input, output, state or configuration: `Serialize`,
/// `Deserialize` and `JsonSchema`, with `Clone` and `Debug`.
#[proc_macro_attribute]
pub fn data(options: TokenStream, item: TokenStream) -> TokenStream {
    parse_macro_input!(options as syn::parse::Nothing);
    let (item, derives) = (proc_macro2::TokenStream::from(item), readable());
    quote!(#[derive(Clone, Debug, ::cubby_sdk::__private::serde::Serialize)] #derives #item).into()
}

/// Derives `Deserialize` and `JsonSchema` in a crate that depends on neither.
fn readable() -> proc_macro2::TokenStream {
    quote! {
        #[derive(::cubby_sdk::__private::serde::Deserialize, ::cubby_sdk::__private::schemars::JsonSchema)]
        #[serde(crate = "::cubby_sdk::__private::serde")]
        #[schemars(crate = "::cubby_sdk::__private::schemars")]
    }
}

fn finish(expanded: syn::Result<proc_macro2::TokenStream>) -> TokenStream {
    expanded.unwrap_or_else(syn::Error::into_compile_error).into()
}
