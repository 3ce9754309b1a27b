//! What a tenant has used.

use std::time::Duration;

use cubby_types::{DailyUsage, Fuel, ModelUsage, Quotas, RunId, Timestamp};

use crate::{
    Result, Scoped, Tenancy,
    db::{Query, Row, Source, Tx},
};

/// The tables that a tenant can fill, each with what a row of it takes.
const SIZES: [(&str, &str); 13] = [
    ("knowledge_bases", "LENGTH(body)"),
    ("passages", "2 * LENGTH(text) + COALESCE(LENGTH(vector), 0)"),
    ("agents", "LENGTH(body)"),
    ("schedules", "LENGTH(body)"),
    ("activities", "LENGTH(body)"),
    ("blobs", "LENGTH(bytes)"),
    ("blob_pieces", "LENGTH(bytes)"),
    ("components", "LENGTH(body)"),
    ("configurations", "LENGTH(body) + LENGTH(sealed)"),
    ("input_requests", "LENGTH(question) + COALESCE(LENGTH(answer), 0)"),
    ("kv", "LENGTH(key) + LENGTH(value)"),
    (
        "runs",
        "journal_bytes + COALESCE(LENGTH(output), 0) + COALESCE(LENGTH(error), 0) + COALESCE(LENGTH(session), 0)",
    ),
    ("secrets", "LENGTH(sealed)"),
];

/// Costs are kept in billionths of a dollar, so that sums are exact.
const PER_DOLLAR: f64 = 1e9;

const PARTS: i64 = 16;

pub(crate) fn model_usage(row: &Row) -> Result<ModelUsage> {
    let cost = row.get::<i64>("cost")? as f64 / PER_DOLLAR;
    Ok(ModelUsage {
        input_tokens: row.get("input_tokens")?,
        output_tokens: row.get("output_tokens")?,
        cost,
    })
}

impl Scoped {
    /// Counts what a model has used towards the tenant, and towards a root run and one within it.
    pub async fn charge_models(&self, runs: Option<[RunId; 2]>, usage: ModelUsage) -> Result<()> {
        let bound = |query: Query| {
            query
                .bind(usage.input_tokens)
                .bind(usage.output_tokens)
                .bind((usage.cost * PER_DOLLAR).round() as u64)
        };
        let mut tx = self.db().begin().await?;
        if let Some([root, run]) = runs {
            let add = "UPDATE runs SET input_tokens = input_tokens + ?, output_tokens = output_tokens + ?, cost = cost + ? WHERE $mine AND id = ?";
            // The root first, as every writer locks them.
            for id in std::iter::once(root).chain((run != root).then_some(run)) {
                tx.run(bound(self.sql(add)).bind(id)).await?;
            }
        }
        let add = "INSERT INTO usage ($owner, input_tokens, output_tokens, cost, day, part) VALUES ($me, ?, ?, ?, ?, ?) \
                   ON CONFLICT (tenant, day, workspace, environment, part) DO UPDATE SET cost = usage.cost + excluded.cost, \
                   input_tokens = usage.input_tokens + excluded.input_tokens, output_tokens = usage.output_tokens + excluded.output_tokens";
        tx.add(self.today(bound(self.sql(add)))).await?;
        tx.commit().await
    }

    /// Counts the fuel of a replay that the server made on request.
    pub async fn charge_replay(&self, fuel: Fuel) -> Result<()> {
        let mut tx = self.db().begin().await?;
        self.charge(&mut tx, fuel, false).await?;
        tx.commit().await
    }

    /// Counts processor time that the host has spent for it.
    pub async fn charge_host_time(&self, time: Duration) -> Result<()> {
        let charge = "INSERT INTO usage ($owner, host_time, day, part) VALUES ($me, ?, ?, ?) \
                      ON CONFLICT (tenant, day, workspace, environment, part) \
                      DO UPDATE SET host_time = usage.host_time + excluded.host_time";
        self.db().write(self.today(self.sql(charge).bind(time.as_micros() as u64))).await.map(drop)
    }

    pub(crate) async fn charge(&self, tx: &mut Tx, fuel: Fuel, ended: bool) -> Result<()> {
        let charge = "INSERT INTO usage ($owner, fuel, runs, day, part) VALUES ($me, ?, ?, ?, ?) \
                      ON CONFLICT (tenant, day, workspace, environment, part) \
                      DO UPDATE SET fuel = usage.fuel + excluded.fuel, runs = usage.runs + excluded.runs";
        tx.add(self.today(self.sql(charge).bind(fuel).bind(ended))).await
    }

    /// Binds the day, and a part of it. SQLite's writers take turns anyway.
    fn today(&self, query: Query) -> Query {
        let part = if self.store.is_remote() { rand::random_range(0..PARTS) } else { 0 };
        query.bind(Timestamp::now().day()).bind(part)
    }
}

/// A tenant's quotas, and what it has used of them today.
#[derive(Clone, Debug)]
pub struct Standing {
    /// Its quotas.
    pub quotas: Quotas,
    /// Its fuel.
    pub fuel: Fuel,
    /// Its tokens, to and from models.
    pub tokens: u64,
    /// The processor time that hosts have spent for it.
    pub host_time: Duration,
}

impl Tenancy {
    /// Where it stands.
    pub async fn standing(&self) -> Result<Standing> {
        let today = self.sql(
            "SELECT quotas, fuel, tokens, host_time FROM tenants, (SELECT CAST(COALESCE(SUM(fuel), 0) AS BIGINT) AS fuel, \
             CAST(COALESCE(SUM(host_time), 0) AS BIGINT) AS host_time, \
             CAST(COALESCE(SUM(input_tokens + output_tokens), 0) AS BIGINT) AS tokens \
             FROM usage WHERE $ours AND day = ?) AS today WHERE $ours",
        );
        let row = self.db().row(today.bind(Timestamp::now().day())).await?;
        let row = row.ok_or_else(|| self.missing())?;
        Ok(Standing {
            quotas: row.json("quotas")?,
            fuel: row.get("fuel")?,
            tokens: row.get("tokens")?,
            host_time: Duration::from_micros(row.get("host_time")?),
        })
    }

    /// Its usage from the day of `since` on, oldest first. A run counts when it ends or waits.
    pub async fn usage(&self, since: Timestamp) -> Result<Vec<DailyUsage>> {
        let sums = ["fuel", "host_time", "runs", "input_tokens", "output_tokens", "cost"]
            .map(|it| format!("CAST(SUM({it}) AS BIGINT) AS {it}"));
        let days = format!(
            "SELECT day, workspace, environment, {} FROM usage WHERE $ours AND day >= ? GROUP BY 1, 2, 3 ORDER BY 1, 2, 3",
            sums.join(", ")
        );
        let days = self.sql(&days).bind(since.day());
        let rows = self.db().rows(days).await?;
        let usage = rows.iter().map(|row| {
            let (workspace, environment) = (row.get("workspace")?, row.get("environment")?);
            Ok(DailyUsage {
                day: row.get("day")?,
                workspace,
                environment,
                fuel: row.get("fuel")?,
                host_seconds: Duration::from_micros(row.get("host_time")?).as_secs_f64(),
                runs: row.get("runs")?,
                models: model_usage(row)?,
            })
        });
        usage.collect()
    }

    /// The bytes that it has stored. This reads every row of the tenant's, so keep the answer.
    pub async fn storage(&self) -> Result<u64> {
        let mut total = 0;
        for (table, size) in SIZES {
            total += self
                .db()
                .number(
                    self.sql(&format!(
                        "SELECT CAST(SUM({size}) AS BIGINT) AS n FROM {table} WHERE $ours"
                    ))
                    .long(),
                )
                .await?;
        }
        Ok(total as u64)
    }
}
