//! Cron schedules.

use cubby_types::{Code, Listing, Page, Schedule, ScheduleId, Scope, Timestamp};

use crate::{
    Result, Scoped, Store,
    db::{Json, Source, query},
};

impl Store {
    /// Up to `limit` schedules, of any tenant, whose time has come.
    pub async fn due_schedules(&self, limit: usize) -> Result<Vec<(Scope, ScheduleId)>> {
        let due =
            query("SELECT $owner, id FROM schedules WHERE due_at <= ? ORDER BY due_at LIMIT ?");
        let rows = self.db().rows(due.bind(Timestamp::now()).bind(limit as u64)).await?;
        rows.iter().map(|row| Ok((row.scope()?, row.get("id")?))).collect()
    }
}

impl Scoped {
    /// A schedule.
    pub async fn schedule(&self, id: ScheduleId) -> Result<Schedule> {
        let row = self
            .db()
            .row(self.sql("SELECT body FROM schedules WHERE $mine AND id = ?").bind(id))
            .await?;
        row.ok_or_else(|| Code::NOT_FOUND.because(format!("there is no schedule {id}")))?
            .json("body")
    }

    /// Schedules, newest first.
    pub async fn schedules(&self, page: &Page) -> Result<Listing<Schedule>> {
        self.db()
            .page(self.sql("SELECT id, body FROM schedules WHERE $mine"), page)
            .await?
            .try_map(|row| row.json("body"))
    }

    /// Adds a schedule.
    pub async fn add_schedule(&self, it: &Schedule) -> Result<()> {
        let insert =
            self.sql("INSERT INTO schedules ($owner, id, body, due_at) VALUES ($me, ?, ?, ?)");
        self.db().write(insert.bind(it.id).bind(Json(it)).bind(it.next_at)).await.map(drop)
    }

    /// Saves a schedule that has `fired`, unless another host has already.
    pub async fn advance_schedule(&self, it: &Schedule, fired: Timestamp) -> Result<()> {
        let update = self
            .sql("UPDATE schedules SET body = ?, due_at = ? WHERE $mine AND id = ? AND due_at = ?");
        self.db()
            .write(update.bind(Json(it)).bind(it.next_at).bind(it.id).bind(fired))
            .await
            .map(drop)
    }

    /// Removes a schedule.
    pub async fn delete_schedule(&self, id: ScheduleId) -> Result<()> {
        self.schedule(id).await?;
        self.db()
            .write(self.sql("DELETE FROM schedules WHERE $mine AND id = ?").bind(id))
            .await
            .map(drop)
    }
}
