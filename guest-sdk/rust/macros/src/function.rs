//! `#[node]` and `#[workflow]`, and what all attributes read from a function.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{
    Expr, ExprLit, GenericArgument, ItemFn, Lit, PathArguments, ReturnType, Type, ext::IdentExt,
    parse::Parser,
};

/// The doc comment, with its lines joined as a reader of Markdown would.
pub(crate) fn description(function: &ItemFn) -> String {
    let docs = function.attrs.iter().filter(|attribute| attribute.path().is_ident("doc"));
    let lines =
        docs.filter_map(|attribute| match &attribute.meta.require_name_value().ok()?.value {
            Expr::Lit(ExprLit { lit: Lit::Str(line), .. }) => Some(line.value().trim().to_owned()),
            _ => None,
        });
    let text = lines.collect::<Vec<_>>().join("\n");
    text.split("\n\n")
        .map(|paragraph| paragraph.replace('\n', " "))
        .collect::<Vec<_>>()
        .join("\n\n")
}

/// `T`, if `ty` is written as `wrapper<T>`.
pub(crate) fn inside<'a>(ty: &'a Type, wrapper: &str) -> Option<&'a Type> {
    let Type::Path(path) = ty else { return None };
    let PathArguments::AngleBracketed(generics) =
        &path.path.segments.last().filter(|it| it.ident == wrapper)?.arguments
    else {
        return None;
    };
    if let GenericArgument::Type(inner) = generics.args.first()? { Some(inner) } else { None }
}

/// The type of what the function gives when it succeeds, and a call of it that is a `Result`.
pub(crate) fn call(
    function: &ItemFn,
    arguments: impl Iterator<Item = TokenStream>,
) -> (TokenStream, TokenStream) {
    let name = &function.sig.ident;
    let call = quote!(#name(#(#arguments),*));
    let plain = quote!(::core::result::Result::Ok(#call));
    match &function.sig.output {
        ReturnType::Default => (quote!(()), plain),
        ReturnType::Type(_, ty) => match inside(ty, "Result") {
            Some(ok) => (quote!(#ok), quote!(#call.map_err(::core::convert::Into::into))),
            None => (quote!(#ty), plain),
        },
    }
}

pub(crate) fn from_host() -> TokenStream {
    quote!(::cubby_sdk::FromHost::from_host()?)
}

pub(crate) fn submit(part: TokenStream) -> TokenStream {
    quote!(::cubby_sdk::__private::inventory::submit!(::cubby_sdk::__private::Part::#part);)
}

pub(crate) fn node(function: &ItemFn) -> TokenStream {
    let (name, description) = (function.sig.ident.unraw().to_string(), description(function));
    let (_, call) = call(function, function.sig.inputs.iter().map(|_| from_host()));
    let part = submit(quote!(Node { name: #name, description: #description, run: || #call }));
    quote!(#function #part)
}

pub(crate) fn workflow(options: TokenStream, function: &ItemFn) -> syn::Result<TokenStream> {
    let mut schemas = Vec::new();
    let parser = syn::meta::parser(|option| {
        let (key, schema) = match option.path.get_ident() {
            Some(key) if key == "input" => ("input", quote!(input_schema)),
            Some(key) if key == "output" => ("output", quote!(output_schema)),
            _ => return Err(option.error("the options are `input = Type` and `output = Type`")),
        };
        let ty: Type = option.value()?.parse()?;
        schemas.push(quote!(#key: ::cubby_sdk::__private::#schema::<#ty>()));
        Ok(())
    });
    parser.parse2(options)?;
    let (_, call) = call(function, function.sig.inputs.iter().map(|_| from_host()));
    let part = submit(
        quote!(Workflow { describe: || ::cubby_sdk::json!({ #(#schemas),* }), build: || #call }),
    );
    Ok(quote!(#function #part))
}
