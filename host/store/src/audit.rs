//! Who did what.

use cubby_types::{AuditEntry, AuditId, Listing, Page, Timestamp};

use crate::{
    Result, Scoped,
    db::{Json, Query},
};

impl Scoped {
    /// Records that `actor` did `action` to `target`, or tried and got `error`.
    pub async fn audit(
        &self,
        actor: String,
        action: &str,
        target: Option<String>,
        error: Option<String>,
    ) -> Result<()> {
        self.db().write(self.audit_entry(actor, action, target, error)).await.map(drop)
    }

    pub(crate) fn audit_entry(
        &self,
        actor: String,
        action: &str,
        target: Option<String>,
        error: Option<String>,
    ) -> Query {
        let entry = AuditEntry {
            id: AuditId::generate(),
            actor,
            action: action.into(),
            target,
            error,
            at: Timestamp::now(),
        };
        let insert = self.sql("INSERT INTO audit ($owner, id, body) VALUES ($me, ?, ?)");
        insert.bind(entry.id).bind(Json(&entry))
    }

    /// The audit log, newest first.
    pub async fn audit_log(&self, page: &Page) -> Result<Listing<AuditEntry>> {
        self.db()
            .page(self.sql("SELECT id, body FROM audit WHERE $mine"), page)
            .await?
            .try_map(|row| row.json("body"))
    }
}
