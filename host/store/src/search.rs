//! Finds passages: by words in the database's own full-text index, and by an exact scan of vectors.

use cubby_types::{Code, Passage, Slug};

use crate::{
    Result, Scoped,
    db::{Db, Row, Source},
};

const QUERY_WORDS: usize = 64;
const VECTORS_PER_READ: u64 = 2_000;
/// They are in nearly every passage, so they would slow a search down and decide nothing.
const COMMON_WORDS: &str = "a an and are as at be by can do does for from how i in is it my of on or that the this to was what when where which who why with you";

/// A vector as it is stored: of length 1, so that a dot product is its cosine.
pub(crate) fn pack(vector: &[f32]) -> Vec<u8> {
    let length = vector.iter().map(|it| it * it).sum::<f32>().sqrt().max(f32::MIN_POSITIVE);
    vector.iter().flat_map(|it| (it / length).to_le_bytes()).collect()
}

/// In eight sums side by side, which the compiler can do at once.
fn dot(stored: &[u8], query: &[f32]) -> f32 {
    let (stored, mut sums) = (stored.as_chunks::<4>().0, [0.0; 8]);
    for (left, right) in stored.chunks(8).zip(query.chunks(8)) {
        sums.iter_mut()
            .zip(left.iter().zip(right))
            .for_each(|(sum, (left, right))| *sum += f32::from_le_bytes(*left) * right);
    }
    sums.iter().sum()
}

/// Only letters and digits, so that nothing in a query is syntax.
fn words(query: &str) -> Vec<String> {
    let all = query
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase);
    let (common, rare): (Vec<_>, Vec<_>) =
        all.take(QUERY_WORDS).partition(|word| COMMON_WORDS.split(' ').any(|it| it == word));
    if rare.is_empty() { common } else { rare }
}

impl Scoped {
    /// The best `limit` passages that have any of the query's words, best first.
    pub async fn matching_passages(
        &self,
        base: &Slug,
        query: &str,
        limit: usize,
    ) -> Result<Vec<Passage>> {
        let (words, shelf) = (words(query), self.shelf(base));
        let search = match self.db() {
            _ if words.is_empty() => return Ok(Vec::new()),
            Db::Sqlite(_) => self
                .sql(
                    "SELECT source, position, text FROM (SELECT rowid AS found, bm25(passage_index, 0, 1) AS fit FROM passage_index \
                     WHERE passage_index MATCH ? ORDER BY fit LIMIT ?) JOIN passages ON id = found WHERE $mine ORDER BY fit",
                )
                .bind(format!("shelf : {shelf} AND text : (\"{}\")", words.join("\" OR \""))),
            Db::Postgres(_) => self
                .sql(
                    "SELECT source, position, text FROM passages, to_tsquery('english', ?) AS wanted \
                     WHERE $mine AND shelf = ? AND lexemes @@ wanted ORDER BY ts_rank(lexemes, wanted, 1) DESC, id LIMIT ?",
                )
                .bind(words.join(" | "))
                .bind(shelf),
        };
        self.db()
            .rows(search.bind(limit as u64).long())
            .await?
            .iter()
            .map(|row| view(base, row))
            .collect()
    }

    /// The `limit` passages whose embeddings are nearest to `vector`, nearest first.
    pub async fn nearest_passages(
        &self,
        base: &Slug,
        vector: &[f32],
        limit: usize,
    ) -> Result<Vec<Passage>> {
        let (shelf, mut best, mut after) = (self.shelf(base), Vec::<(f32, i64)>::new(), 0);
        loop {
            let read = self.sql("SELECT id, vector FROM passages WHERE $mine AND shelf = ? AND id > ? ORDER BY id LIMIT ?");
            let read = read.bind(&shelf).bind(after).bind(VECTORS_PER_READ).long();
            let bytes = VECTORS_PER_READ as usize * (size_of_val(vector) + 128);
            let rows = self.db().rows(read.expecting(bytes)).await?;
            for row in &rows {
                let stored = row.get::<Option<Vec<u8>>>("vector")?.unwrap_or_default();
                if stored.len() != size_of_val(vector) {
                    return Err(Code::CONFLICT.because(format!(
                        "the embedding model of `{base}` has changed; add its documents again"
                    )));
                }
                after = row.get("id")?;
                best.push((dot(&stored, vector), after));
            }
            best.sort_by(|left, right| right.0.total_cmp(&left.0));
            best.truncate(limit);
            if rows.len() < VECTORS_PER_READ as usize {
                break;
            }
        }
        let mut found = Vec::new();
        for (_, id) in best {
            let row = self
                .db()
                .row(
                    self.sql("SELECT source, position, text FROM passages WHERE $mine AND id = ?")
                        .bind(id),
                )
                .await?;
            found.extend(row.map(|row| view(base, &row)).transpose()?);
        }
        Ok(found)
    }
}

fn view(base: &Slug, row: &Row) -> Result<Passage> {
    Ok(Passage {
        base: base.clone(),
        source: row.get("source")?,
        position: row.get("position")?,
        text: row.get("text")?,
        score: 0.0,
    })
}
