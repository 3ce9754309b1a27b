//! `#[tool]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{ExprArray, FnArg, ItemFn, LitStr, Pat, ext::IdentExt, parse::Parser, parse_quote};

use crate::function;

pub(crate) fn expand(options: TokenStream, mut function: ItemFn) -> syn::Result<TokenStream> {
    let (mut name, mut idempotent) = (function.sig.ident.unraw().to_string(), false);
    let mut categories: ExprArray = parse_quote!([]);
    let parser = syn::meta::parser(|option| {
        match option.path.get_ident() {
            Some(key) if key == "idempotent" => idempotent = true,
            Some(key) if key == "categories" => categories = option.value()?.parse()?,
            Some(key) if key == "name" => name = option.value()?.parse::<LitStr>()?.value(),
            _ => {
                return Err(option.error(
                    "the options are `idempotent`, `categories = [\"…\"]` and `name = \"…\"`",
                ));
            }
        }
        Ok(())
    });
    parser.parse2(options)?;

    let (mut fields, mut arguments) = (Vec::new(), Vec::new());
    for parameter in &mut function.sig.inputs {
        let FnArg::Typed(parameter) = parameter else {
            return Err(syn::Error::new_spanned(parameter, "a tool is not a method"));
        };
        match &*parameter.pat {
            _ if function::inside(&parameter.ty, "Config").is_some() => {
                arguments.push(function::from_host())
            }
            Pat::Ident(syn::PatIdent { ident, .. }) => {
                // Rust allows neither doc comments nor these attributes on a parameter, so they move.
                let (attributes, ty) = (std::mem::take(&mut parameter.attrs), &parameter.ty);
                fields.push(quote!(#(#attributes)* #ident: #ty));
                arguments.push(quote!(__input.#ident));
            }
            other => {
                return Err(syn::Error::new_spanned(
                    other,
                    "a tool's parameter needs a plain name, which is its field's",
                ));
            }
        }
    }

    let (output, call) = function::call(&function, arguments.into_iter());
    let (description, derives) = (function::description(&function), crate::readable());
    let part = function::submit(quote! {
        Tool {
            name: #name,
            describe: || ::cubby_sdk::json!({
                "name": #name,
                "description": #description,
                "input": ::cubby_sdk::__private::input_schema::<__Input>(),
                "output": ::cubby_sdk::__private::output_schema::<#output>(),
                "idempotent": #idempotent,
                "categories": #categories,
            }),
            call: |__json| ::cubby_sdk::__private::call(__json, |__input: __Input| #call),
        }
    });
    Ok(quote! {
        #function
        const _: () = {
            #derives
            #[serde(deny_unknown_fields)]
            struct __Input { #(#fields),* }
            #part
        };
    })
}
