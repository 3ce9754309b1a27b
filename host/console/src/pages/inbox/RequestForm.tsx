import type { ReactNode } from "react";
import { path, useClient } from "../../api/client";
import type { InputRequest } from "../../api/types";
import { SchemaForm } from "../../form/SchemaForm";
import { useMe } from "../../shell/session";
import { Badge } from "../../ui/Badge";
import { moment, words } from "../../ui/format";
import { Card } from "../../ui/Page";
import { Value } from "../../ui/Value";

export const titleOf = (request: InputRequest): string => request.title || words(request.key);

/** A question to a person, with the form that answers it. */
export function RequestForm({ request, onAnswered }: { request: InputRequest; onAnswered: () => void }): ReactNode {
  const client = useClient();
  const mayAnswer = useMe()?.role !== "read-only";
  const answer = (response: unknown): Promise<void> =>
    client.send("POST", path`/agent-session-input-requests/${request.id}/resolve`, { response }).then(onAnswered);
  return (
    <Card title={titleOf(request)} actions={<Badge status={request.status} />}>
      {request.message && <p className="written">{request.message}</p>}
      {request.status === "pending" ? (
        <SchemaForm schema={request.schema} submitLabel="Send answer" submit={mayAnswer ? answer : undefined}>
          {request.expires_at && <small>Open until {moment(request.expires_at)}.</small>}
        </SchemaForm>
      ) : (
        <Value label="Answer" value={request.response ?? undefined} />
      )}
    </Card>
  );
}
