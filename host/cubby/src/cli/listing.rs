//! Lists from the API, as tables.

use clap::Args;
use cubby_types::{Listing, Page, Timestamp};
use serde_json::Value;

use super::{
    Output, Result,
    api::{Api, with_query},
    output,
};

#[derive(Args, Default)]
pub(super) struct PageFlags {
    /// How many at most [default: 50]
    #[arg(long, value_name = "N")]
    limit: Option<u32>,
    /// Go on after the page that ended with this trail
    #[arg(long)]
    trail: Option<String>,
}

/// A value as a table shows it.
pub(super) fn cell(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::Bool(yes) => if *yes { "yes" } else { "no" }.into(),
        Value::String(text) => {
            text.parse::<Timestamp>().map_or_else(|_| text.clone(), output::moment)
        }
        Value::Array(items) => output::list(items.iter().map(cell)),
        Value::Object(fields) => {
            output::list(fields.iter().map(|(name, value)| format!("{name}: {}", cell(value))))
        }
        Value::Number(number) => number.to_string(),
    }
}

/// Each column is a heading, and a JSON Pointer into an item.
pub(super) fn table<const N: usize>(
    items: &[Value],
    columns: [(&str, &str); N],
    empty: &str,
) -> String {
    let row =
        |item: &Value| columns.map(|(_, field)| cell(item.pointer(field).unwrap_or(&Value::Null)));
    output::table(columns.map(|(heading, _)| heading), items.iter().map(row), empty)
}

impl PageFlags {
    /// Prints a page of the list at `path`.
    pub(super) async fn show<const N: usize>(
        self,
        api: &Api,
        out: Output,
        path: &str,
        columns: [(&str, &str); N],
        empty: &str,
    ) -> Result {
        let page = Page { limit: self.limit, trail: self.trail };
        out.result(
            &api.get(&with_query(path, page)?).await?,
            |Listing { items, trail }: &Listing<Value>| {
                trail.iter().fold(table(items, columns, empty), |table, trail| {
                    format!("{table}more with --trail {trail}")
                })
            },
        )
    }
}

/// Prints a list that is never more than one page.
pub(super) async fn whole<const N: usize>(
    api: &Api,
    out: Output,
    path: &str,
    columns: [(&str, &str); N],
    empty: &str,
) -> Result {
    PageFlags::default().show(api, out, path, columns, empty).await
}

/// Removes what is at `path`, which people know as `name`.
pub(super) async fn remove(
    api: &Api,
    out: Output,
    path: &str,
    name: impl std::fmt::Display,
) -> Result {
    api.delete(path).await?;
    out.result(&serde_json::json!({ "removed": name.to_string() }), |_| format!("removed `{name}`"))
}
