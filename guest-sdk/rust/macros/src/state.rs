//! `#[state]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Ident, ItemStruct, ext::IdentExt, parse_quote};

const REDUCERS: [&str; 5] = ["replace", "append", "messages", "merge", "sum"];

pub(crate) fn expand(mut state: ItemStruct) -> syn::Result<TokenStream> {
    let (mut keys, mut reducers) = (Vec::new(), Vec::new());
    for field in &mut state.fields {
        let Some(ident) = &field.ident else {
            return Err(syn::Error::new_spanned(field, "each key of the state needs a name"));
        };
        let (name, ty) = (ident.unraw().to_string(), &field.ty);
        for attribute in
            field.attrs.extract_if(.., |attribute| attribute.path().is_ident("reducer"))
        {
            let reducer = attribute.parse_args::<Ident>()?.to_string();
            if !REDUCERS.contains(&reducer.as_str()) {
                return Err(syn::Error::new_spanned(
                    attribute,
                    format!("the reducers are {}", REDUCERS.join(", ")),
                ));
            }
            reducers.push(quote!((#name, #reducer)));
        }
        keys.push(quote!(#ident: ::cubby_sdk::Key::new(#name)));
        field.ty = parse_quote!(::cubby_sdk::Key<#ty>);
    }
    let name = &state.ident;
    Ok(quote! {
        #[derive(Clone, Copy)]
        #state

        impl ::cubby_sdk::State for #name {
            const REDUCERS: &'static [(&'static str, &'static str)] = &[#(#reducers),*];
        }

        impl ::cubby_sdk::FromHost for #name {
            fn from_host() -> ::cubby_sdk::Result<Self> {
                ::core::result::Result::Ok(Self { #(#keys),* })
            }
        }
    })
}
