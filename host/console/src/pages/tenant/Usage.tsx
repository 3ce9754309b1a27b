import type { ReactNode } from "react";
import { useLoad } from "../../api/load";
import type { DailyUsage, UsageReport } from "../../api/types";
import { bytes, count, dollars, tokens } from "../../ui/format";
import { Await, Card, Facts, Page } from "../../ui/Page";

const DAYS = 30;
const DAY_MS = 86_400_000;

/** The last days by UTC, with those on which nothing was used. */
function everyDay(used: DailyUsage[]): DailyUsage[] {
  return Array.from({ length: DAYS }, (_, index) => {
    const day = new Date(Date.now() - (DAYS - 1 - index) * DAY_MS).toISOString().slice(0, 10);
    return used.find((it) => it.day === day) ?? { day, fuel: 0, runs: 0 };
  });
}

export function Usage(): ReactNode {
  return (
    <Page
      title="Usage"
      about="Quotas count all workspaces together. The charts show this workspace and environment, by UTC."
    >
      <Await load={useLoad<UsageReport>(`/usage?days=${DAYS}`)}>
        {({ quotas, ...report }) => {
          const days = everyDay(report.days);
          return (
            <>
              <Card title="Quotas">
                <div className="meters">
                  <Meter label="Fuel today" used={report.fuel_today} quota={quotas.fuel_per_day} format={count} />
                  <Meter label="Tokens today" used={report.tokens_today} quota={quotas.tokens_per_day} format={count} />
                  <Meter label="Storage" used={report.storage} quota={quotas.storage} format={bytes} />
                </div>
                <Facts
                  of={{
                    "Runs at once": count(quotas.concurrent_runs),
                    "Memory for a call": bytes(quotas.memory),
                    "Uploads a day": count(quotas.uploads_per_day),
                  }}
                />
              </Card>
              <div className="pair">
                <Chart title="Runs" days={days} of={(it) => it.runs} format={count} />
                <Chart title="Cost" days={days} of={(it) => it.cost ?? 0} format={dollars} />
                <Chart title="Fuel" days={days} of={(it) => it.fuel} format={count} quota={quotas.fuel_per_day} />
                <Chart title="Tokens" days={days} of={tokens} format={count} quota={quotas.tokens_per_day} />
              </div>
            </>
          );
        }}
      </Await>
    </Page>
  );
}

type Format = (amount: number) => string;

function Meter({
  label,
  used,
  quota,
  format,
}: {
  label: string;
  used: number;
  quota: number;
  format: Format;
}): ReactNode {
  return (
    <label className="progress">
      {label}
      <progress value={used} max={quota} />
      <small>
        {format(used)} of {format(quota)}
      </small>
    </label>
  );
}

interface ChartProps {
  title: string;
  days: DailyUsage[];
  of: (day: DailyUsage) => number;
  format: Format;
  quota?: number;
}

function Chart({ title, days, of, format, quota }: ChartProps): ReactNode {
  const most = Math.max(...days.map(of));
  const total = days.reduce((sum, day) => sum + of(day), 0);
  // A quota far above the use would flatten every bar, so it is drawn only once it is near.
  const isNear = quota !== undefined && most * 4 >= quota;
  const top = Math.max(most, isNear ? quota : 0) || 1;
  return (
    <Card
      title={title}
      actions={
        <small>
          {format(total)} in {DAYS} days
        </small>
      }
    >
      <div
        className="chart"
        role="img"
        aria-label={`${title} by day: ${
          days
            .filter(of)
            .map((it) => `${it.day}, ${format(of(it))}`)
            .join("; ") || "none"
        }`}
      >
        {days.map((it) => (
          <span
            key={it.day}
            className={of(it) ? undefined : "idle"}
            title={`${it.day}: ${format(of(it))}`}
            style={{ height: `${(100 * of(it)) / top}%` }}
          />
        ))}
        {isNear && <hr style={{ bottom: `${(100 * quota) / top}%` }} />}
      </div>
      <div className="axis">
        <small>{days[0]?.day}</small>
        <small>
          Busiest day: {format(most)}
          {quota !== undefined && ` of ${format(quota)}`}
        </small>
        <small>Today</small>
      </div>
    </Card>
  );
}
