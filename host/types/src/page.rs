//! Lists, a page at a time.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::limits;

/// Which page of a list is wanted.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Page {
    /// How many items at most: 50 unless given.
    #[serde(rename = "$limit")]
    #[schemars(range(min = 1, max = limits::PAGE_ITEMS))]
    pub limit: Option<u32>,
    /// The `trail` of the page before.
    #[serde(rename = "$trail")]
    pub trail: Option<String>,
}

impl Page {
    /// The items of all the pages that `fetch` gives.
    pub async fn all<T, E, F: Future<Output = Result<Listing<T>, E>>>(
        fetch: impl Fn(Self) -> F,
    ) -> Result<Vec<T>, E> {
        let (mut items, mut trail) = (Vec::new(), None);
        loop {
            let page = fetch(Self { limit: Some(limits::PAGE_ITEMS), trail }).await?;
            items.extend(page.items);
            trail = page.trail;
            if trail.is_none() {
                return Ok(items);
            }
        }
    }

    /// This page of a short list, which is all of it unless a limit was given.
    pub fn of<T>(&self, all: Vec<T>) -> Listing<T> {
        let start = self.trail.as_ref().and_then(|trail| trail.parse().ok()).unwrap_or(0);
        let end = self.limit.map_or(usize::MAX, |_| self.size().saturating_add(start));
        Listing {
            trail: (end < all.len()).then(|| end.to_string()),
            items: all.into_iter().take(end).skip(start).collect(),
        }
    }

    /// How many items the page holds at most.
    pub fn size(&self) -> usize {
        self.limit.unwrap_or(50).clamp(1, limits::PAGE_ITEMS) as usize
    }
}

/// A page of a list.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "{T}List")]
pub struct Listing<T> {
    /// The items.
    pub items: Vec<T>,
    /// Pass this as `$trail` for the next page. Null on the last.
    pub trail: Option<String>,
}

impl<T> Listing<T> {
    /// A list that is whole.
    pub fn whole(items: Vec<T>) -> Self {
        Self { items, trail: None }
    }

    /// The same page, with each item converted.
    pub fn try_map<U, E>(self, convert: impl FnMut(T) -> Result<U, E>) -> Result<Listing<U>, E> {
        Ok(Listing {
            items: self.items.into_iter().map(convert).collect::<Result<_, _>>()?,
            trail: self.trail,
        })
    }
}
