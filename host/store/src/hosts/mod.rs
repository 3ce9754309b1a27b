//! How hosts share the runs: which hosts are alive, and which runs need one.
//!
//! A wrong guess about either does no harm, since every write to a journal is fenced.

mod files;
mod queue;

use cubby_types::{Code, HostId, RunId, Scope, Slug, Timestamp};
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
        // Left out of the search, so that one tenant's backlog does not hide the others' runs.
        let (mut short, mut rooms) = (Vec::<Slug>::new(), Vec::new());
        for row in self.db().rows(query(&driven)).await? {
            let most = row.json::<cubby_types::Quotas>("quotas")?.concurrent_runs;
            let room = most.saturating_sub(row.get("n")?);
            if room < limit as u64 {
                short.push(row.get("tenant")?);
                rooms.push(room as usize);
            }
        }
        // Each of those that has some room is let into one search of that size.
        let own = rooms.iter().enumerate().filter(|(_, room)| **room > 0);
        let searches = own.map(|(at, room)| (*room, [&short[..at], &short[at + 1..]].concat()));
        let mut due = Vec::new();
        for (room, skipped) in Vec::from_iter(searches).into_iter().chain([(limit, short.clone())])
        {
            match (&self.0.hosts, room.min(limit - due.len())) {
                (_, 0) => break,
                (Hosts::Files(it), room) => {
                    it.add_due_runs(self.db(), room, &skipped, &mut due).await?
                }
                (Hosts::Queue(it), room) => due.extend(it.due_runs(room, &skipped).await?),
            }
        }
        let more = due.len() == limit || !short.is_empty();
        Ok((due, more))
    }

    /// Fails if another process is serving or driving runs.
    pub(crate) async fn require_alone(&self) -> Result<()> {
        let has_rivals = match &self.0.hosts {
            Hosts::Files(it) => it.has_rivals()?,
            Hosts::Queue(it) => it.has_rivals(self.db()).await?,
        };
        if has_rivals {
            return Err(Code::CONFLICT
                .because("a server or a command is using the store; stop it, and try again"));
        }
        Ok(())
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
