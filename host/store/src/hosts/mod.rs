//! How hosts share the runs: which hosts are alive, and which runs need one.
//!
//! A wrong guess about either does no harm, since every write to a journal is fenced.

mod files;
mod queue;

use cubby_types::{HostId, RunId, Scope, Slug, Timestamp};
use futures::{StreamExt, stream::BoxStream};

pub(crate) use self::{files::Files, queue::Queue};
use crate::{
    Result, Store,
    db::{Source, query},
    leases::UNDER_WAY,
};

/// A run that has only just been stored or handed out may not have its driver yet.
const STRAY_AFTER: std::time::Duration = std::time::Duration::from_secs(3);

pub(crate) enum Hosts {
    Files(Files),
    Queue(Queue),
}

/// What another host has done. A hint that is lost only means a delay.
#[derive(Clone, Copy, Debug)]
pub enum Hint {
    /// A run may have become due.
    Due,
    /// This run has had a signal, has begun to wait, or has ended.
    Changed(RunId),
}

impl Hosts {
    /// Lets the others know that this host is alive. A command that only reads never does.
    pub(crate) async fn announce(&self) -> Result<HostId> {
        match self {
            Self::Files(it) => it.announce(),
            Self::Queue(it) => it.announce().await,
        }
    }

    pub(crate) async fn leave(&self) {
        match self {
            Self::Files(it) => it.leave(),
            Self::Queue(it) => it.leave().await,
        }
    }
}

impl Store {
    /// Takes up to `limit` root runs that need a driver, within their tenants' quotas. Each must then
    /// be claimed. Also says whether more may be due.
    pub async fn take_due_runs(&self, limit: usize) -> Result<(Vec<(Scope, RunId)>, bool)> {
        let driven = format!(
            "SELECT tenant, quotas, n FROM (SELECT tenant, COUNT(*) AS n FROM runs WHERE {UNDER_WAY} \
             AND host IS NOT NULL GROUP BY tenant) AS driven JOIN tenants USING (tenant)"
        );
        let (mut busy, mut limit) = (Vec::<Slug>::new(), limit);
        for row in self.db().rows(query(&driven)).await? {
            let most = row.json::<cubby_types::Quotas>("quotas")?.concurrent_runs;
            match most.saturating_sub(row.get("n")?) {
                // Left out of the search, so that one tenant's backlog does not hide the others' runs.
                0 => busy.push(row.get("tenant")?),
                room => limit = limit.min(room.try_into().unwrap_or(usize::MAX)),
            }
        }
        let due = match &self.0.hosts {
            Hosts::Files(it) => it.due_runs(self.db(), limit, &busy).await?,
            Hosts::Queue(it) => it.due_runs(limit, &busy).await?,
        };
        let more = due.len() == limit || !busy.is_empty();
        Ok((due, more))
    }

    /// Gives up the runs that this host has and is not `driving`, as happens when the store was out
    /// of reach.
    pub async fn release_strays(&self, driving: impl Fn(RunId) -> bool) -> Result<()> {
        let since = Timestamp::now().before(STRAY_AFTER);
        let own = match &self.0.hosts {
            Hosts::Files(it) => it.own_runs(since),
            Hosts::Queue(it) => it.own_runs(since),
        };
        for row in self.db().rows(own).await? {
            let (run, epoch): (RunId, i64) = (row.get("id")?, row.get("epoch")?);
            if !driving(run) {
                let release = query("UPDATE runs SET host = NULL WHERE id = ? AND epoch = ?");
                self.db().write(release.bind(run).bind(epoch)).await?;
            }
        }
        Ok(())
    }

    /// Hints from the other hosts, until the connection for them is lost. SQLite has none.
    pub async fn hints(&self) -> Result<BoxStream<'static, Hint>> {
        match &self.0.hosts {
            Hosts::Files(_) => Ok(futures::stream::pending().boxed()),
            Hosts::Queue(it) => it.hints().await,
        }
    }

    /// Whether the store is on a server, which may be out of reach for a while and then be back.
    pub fn is_remote(&self) -> bool {
        matches!(self.0.hosts, Hosts::Queue(_))
    }
}
