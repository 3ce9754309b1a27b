// The parts of the API's replies that the console reads. /openapi.json describes all of them.

export type Schema = Record<string, unknown>;
export type Role = "user" | "read-only" | "runner" | "developer" | "admin";
export interface Listing<T> {
  items: T[];
  trail?: string | null;
}
export interface Problem {
  path: string;
  message: string;
}
export interface Failure {
  code: string;
  message: string;
  errors?: Problem[];
}
export interface Me {
  actor: string;
  role: Role;
  tenant: string;
  workspace: string;
  environment: string;
}
export interface ModelUsage {
  input_tokens?: number;
  output_tokens?: number;
  cost?: number;
}
export interface Profile {
  id: string;
  name: string;
  description: string;
  avatar: string | null;
}

export interface Agent extends Profile {
  workflow: string | null;
  access: "public" | "members" | { groups: string[] };
  rate_limit: { messages: number; per: string } | null;
  end_users_answer: boolean;
  variables: Record<string, string>;
  variant: string;
  split: Record<string, number>;
  did: string;
}

export interface Configuration {
  id: string;
  variant: string;
  version: number;
  schema: Schema;
  value: unknown;
  created_by: string;
  created_at: string;
}
export interface Variant extends ModelUsage {
  variant: string;
  active: boolean;
  latest: Configuration;
  runs: number;
  failed_runs: number;
  fuel: number;
}
export interface Change {
  path: string;
  before?: unknown;
  after?: unknown;
}

export interface Grants {
  net?: string[];
  kv?: boolean;
  models?: boolean;
  knowledge?: boolean;
  secrets?: string[];
  reveal?: string[];
  folders?: unknown[];
}
export interface Permissions extends Omit<Grants, "folders"> {
  files?: "read" | "write" | null;
  calls?: string[];
}
export interface Manifest {
  description?: string;
  config?: Schema | null;
  tools?: { name: string; description?: string; input?: Schema | null }[];
  workflow?: { input?: Schema | null } | null;
}
export interface Deployment {
  name: string;
  version: string;
  digest: string;
  manifest: Manifest;
  permissions: Permissions;
  grants: Grants;
  deprecated: boolean;
  created_at: string;
}
export interface Deployed extends Deployment {
  unchanged: boolean;
  previous_version: string | null;
  added_permissions: Permissions;
}
export interface Callable {
  target: string;
  name: string;
  kind: "tool" | "workflow" | "agent";
  description: string;
  input: Schema | null;
  categories?: string[];
}

export interface InputRequest {
  id: string;
  run_id: string;
  agent_id: string | null;
  key: string;
  title: string;
  message: string;
  schema: Schema;
  status: string;
  response: unknown;
  created_at: string;
  expires_at: string | null;
}
export interface Run {
  id: string;
  target: string;
  status: string;
  output: unknown;
  error: Failure | null;
  usage: ModelUsage & { fuel: number };
  input_requests: InputRequest[];
  parent_id?: string | null;
  thread_id?: string | null;
  agent_id?: string | null;
  end_user?: string | null;
  created_at: string;
  ended_at: string | null;
}
export interface Note {
  level?: string;
  message?: string;
  name?: string;
  data?: unknown;
}
export interface Span {
  id: string;
  kind: string;
  name: string;
  entity_id?: string | null;
  input?: unknown;
  output?: unknown;
  error?: Failure | null;
  logs?: Note[];
  fuel?: number;
  started_at: string;
  ended_at?: string | null;
  children?: Span[];
}
export type RunEvent = { id: number; span: string } & (
  | { type: "started"; parent?: string | null; kind: string; name: string; input?: unknown }
  | { type: "ended"; output?: unknown; error?: Failure | null }
  | ({ type: "logged" } & Note)
);
export interface Graph {
  start?: string | string[];
  steps: Record<string, Record<string, unknown>>;
}
export interface Replay {
  identical: boolean;
  fuel: number;
  not_replayed?: string[];
  difference?: { step: string; how: string; recorded: unknown; replayed: unknown } | null;
}

export interface Model {
  id: string;
  type: string;
  provider: string;
  name?: string | null;
  base_url?: string | null;
  price?: { input: number; output: number };
  shared: boolean;
}
export interface KnowledgeBase {
  name: string;
  description: string;
  embedding_model: string | null;
  created_at: string;
}
export interface KnowledgeDocument {
  source: string;
  passages: number;
  created_at: string;
}
export interface Passage {
  source: string;
  position: number;
  text: string;
}
export interface Secret {
  name: string;
  hosts: string[];
  updated_at: string;
}
export interface ApiKey {
  fingerprint: string;
  name: string;
  scope: Role;
  environment: string;
  workspace: string | null;
  last_used_at: string | null;
  revoked_at: string | null;
}
export interface Member {
  id: string;
  email: string;
  role: Role;
  groups: string[];
  created_at: string;
}
export interface AuditEntry {
  id: string;
  actor: string;
  action: string;
  target: string | null;
  error: string | null;
  at: string;
}
export interface DailyUsage extends ModelUsage {
  day: string;
  fuel: number;
  runs: number;
}
export interface UsageReport {
  quotas: {
    fuel_per_day: number;
    tokens_per_day: number;
    storage: number;
    concurrent_runs: number;
    memory: number;
    uploads_per_day: number;
  };
  fuel_today: number;
  tokens_today: number;
  storage: number;
  days: DailyUsage[];
}
