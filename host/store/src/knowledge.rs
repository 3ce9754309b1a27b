//! Knowledge bases and their documents.

use cubby_types::{Code, Digest, KnowledgeBase, KnowledgeDocument, Listing, Page, Slug, Timestamp};

use crate::{
    Result, Scoped,
    db::{Json, Source, Tx},
};

/// Rows in one statement.
const BATCH: usize = 100;

/// A passage that is to be stored, with its embedding if its base has a model.
type NewPassage = (String, Option<Vec<f32>>);

impl Scoped {
    /// A word that stands for one base of one scope, in the rows and the index that all bases share.
    pub(crate) fn shelf(&self, base: &Slug) -> String {
        format!(
            "b{}0",
            &Digest::of(serde_json::json!([self.scope(), base]).to_string()).hex()[..40]
        )
    }

    /// Makes a knowledge base.
    pub async fn add_knowledge_base(&self, base: &KnowledgeBase) -> Result<()> {
        let insert = self.sql("INSERT INTO knowledge_bases ($owner, name, body) VALUES ($me, ?, ?) ON CONFLICT DO NOTHING");
        match self.db().write(insert.bind(&base.name).bind(Json(base))).await? {
            0 => Err(Code::CONFLICT
                .because(format!("there is a knowledge base `{}` already", base.name))),
            _ => Ok(()),
        }
    }

    /// The knowledge bases, by name.
    pub async fn knowledge_bases(&self) -> Result<Vec<KnowledgeBase>> {
        self.db()
            .rows(self.sql("SELECT body FROM knowledge_bases WHERE $mine ORDER BY name"))
            .await?
            .iter()
            .map(|row| row.json("body"))
            .collect()
    }

    /// A knowledge base.
    pub async fn knowledge_base(&self, name: &str) -> Result<KnowledgeBase> {
        let row = self
            .db()
            .row(self.sql("SELECT body FROM knowledge_bases WHERE $mine AND name = ?").bind(name))
            .await?;
        row.ok_or_else(|| missing(name))?.json("body")
    }

    /// Has writers to a base take turns, and fails if it is gone.
    async fn lock_base(&self, base: &Slug) -> Result<Tx> {
        let mut tx = self.db().begin().await?;
        match tx
            .run(
                self.sql("UPDATE knowledge_bases SET body = body WHERE $mine AND name = ?")
                    .bind(base),
            )
            .await?
        {
            0 => Err(missing(base.as_str())),
            _ => Ok(tx),
        }
    }

    /// Removes one document, or all, and returns how many that was.
    async fn clear(&self, tx: &mut Tx, base: &Slug, source: Option<&str>) -> Result<u64> {
        let delete = |table: &str| {
            self.sql(&format!("DELETE FROM {table} WHERE $mine AND shelf = ?"))
                .bind(self.shelf(base))
                .and("source = ?", source)
        };
        tx.run(delete("passages").long()).await?;
        tx.run(delete("documents")).await
    }

    /// Removes a knowledge base with all that is in it.
    pub async fn delete_knowledge_base(&self, name: &Slug) -> Result<()> {
        let mut tx = self.lock_base(name).await?;
        self.clear(&mut tx, name, None).await?;
        tx.run(self.sql("DELETE FROM knowledge_bases WHERE $mine AND name = ?").bind(name)).await?;
        tx.commit().await
    }

    /// A base's documents, by their sources.
    pub async fn documents(&self, base: &Slug, page: &Page) -> Result<Listing<KnowledgeDocument>> {
        self.knowledge_base(base.as_str()).await?;
        let list = self
            .sql("SELECT body FROM documents WHERE $mine AND shelf = ?")
            .bind(self.shelf(base))
            .and("source > ?", page.trail.as_ref());
        let rows = self
            .db()
            .rows(list.then("ORDER BY source LIMIT ?").bind(page.size() as u64 + 1))
            .await?;
        let items: Vec<KnowledgeDocument> =
            rows.iter().take(page.size()).map(|row| row.json("body")).collect::<Result<_>>()?;
        Ok(Listing {
            trail: items
                .last()
                .filter(|_| rows.len() > items.len())
                .map(|last| last.source.clone()),
            items,
        })
    }

    /// Adds a document, in place of any with the same source.
    pub async fn put_document(
        &self,
        base: &Slug,
        source: &str,
        passages: &[NewPassage],
    ) -> Result<KnowledgeDocument> {
        let (shelf, mut tx) = (self.shelf(base), self.lock_base(base).await?);
        let document = KnowledgeDocument {
            source: source.into(),
            passages: passages.len() as u64,
            created_at: Timestamp::now(),
        };
        self.clear(&mut tx, base, Some(source)).await?;
        tx.run(
            self.sql("INSERT INTO documents ($owner, shelf, source, body) VALUES ($me, ?, ?, ?)")
                .bind(&shelf)
                .bind(source)
                .bind(Json(&document)),
        )
        .await?;
        // Ids that rise, since SQLite's index is slow to take any others.
        let first = document.created_at.micros() << 11;
        for (batch, start) in passages.chunks(BATCH).zip((1..).step_by(BATCH)) {
            let rows = vec!["($me, ?, ?, ?, ?, ?, ?)"; batch.len()].join(", ");
            let insert = self.sql(&format!("INSERT INTO passages ($owner, id, shelf, source, position, text, vector) VALUES {rows}"));
            let insert =
                batch.iter().zip(start..).fold(insert, |insert, ((text, vector), position)| {
                    insert
                        .bind(first + position)
                        .bind(&shelf)
                        .bind(source)
                        .bind(position)
                        .bind(text)
                        .bind(vector.as_deref().map(crate::search::pack))
                });
            tx.run(insert.long()).await?;
        }
        tx.commit().await.map(|()| document)
    }

    /// Removes a document.
    pub async fn delete_document(&self, base: &Slug, source: &str) -> Result<()> {
        let mut tx = self.lock_base(base).await?;
        match self.clear(&mut tx, base, Some(source)).await? {
            0 => Err(Code::NOT_FOUND.because(format!("`{base}` has no document `{source}`"))),
            _ => tx.commit().await,
        }
    }
}

fn missing(name: &str) -> cubby_types::Failure {
    Code::NOT_FOUND
        .because(format!("there is no knowledge base `{name}`; make it with `cubby kb create`"))
}
