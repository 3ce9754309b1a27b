-- Written once for both databases: on PostgreSQL, BLOB is BYTEA and TEXT sorts by its bytes.
-- Times are microseconds since 1970. What users wrote is a BLOB of JSON, so that NUL and large
-- integers survive. `$owner` stands for the three columns that say whose a row is.

CREATE TABLE settings (
    name TEXT PRIMARY KEY,
    value BLOB NOT NULL
);

-- Components, and the large parts of values.
CREATE TABLE blobs (
    $owner,
    digest TEXT NOT NULL,
    bytes BLOB NOT NULL,
    PRIMARY KEY (tenant, workspace, environment, digest)
);

-- A blob is kept for as long as some run, thread or deployment holds it.
CREATE TABLE blob_holds (
    $owner,
    holder TEXT NOT NULL,
    digest TEXT NOT NULL,
    PRIMARY KEY (tenant, workspace, environment, holder, digest),
    FOREIGN KEY (tenant, workspace, environment, digest) REFERENCES blobs
);
CREATE INDEX blob_holds_by_digest ON blob_holds (tenant, workspace, environment, digest);

-- A root run and its children share the root's journal, lease and signals.
CREATE TABLE runs (
    $owner,
    id TEXT PRIMARY KEY,
    root_id TEXT NOT NULL,
    parent_id TEXT,
    target TEXT NOT NULL,
    agent_id TEXT,
    configuration_id TEXT,
    -- The workflow or agent that the thread is with.
    subject TEXT,
    thread_id TEXT,
    turn BIGINT NOT NULL DEFAULT 0,
    end_user TEXT,
    -- Digests of the caller's `Idempotency-Key`, and of the request that came with it.
    idempotency_key TEXT,
    request TEXT,
    -- Set for the session of an agent that runs elsewhere, which has no journal.
    session BLOB,
    status TEXT NOT NULL,
    -- The host that is driving it, and how many have. A write must name the latest.
    host TEXT,
    epoch BIGINT NOT NULL DEFAULT 0,
    -- Counts answers and cancellations, so that a driver can't miss one as it lets go.
    signals BIGINT NOT NULL DEFAULT 0,
    cancelled BIGINT NOT NULL DEFAULT 0,
    -- From when on it needs a driver.
    due_at BIGINT,
    fuel BIGINT NOT NULL DEFAULT 0,
    input_tokens BIGINT NOT NULL DEFAULT 0,
    output_tokens BIGINT NOT NULL DEFAULT 0,
    -- In billionths of a US dollar.
    cost BIGINT NOT NULL DEFAULT 0,
    -- How much of its fuel is in `usage` already.
    charged BIGINT NOT NULL DEFAULT 0,
    journal_entries BIGINT NOT NULL DEFAULT 0,
    journal_bytes BIGINT NOT NULL DEFAULT 0,
    output BLOB,
    error BLOB,
    created_at BIGINT NOT NULL,
    ended_at BIGINT
);
CREATE INDEX runs_by_scope ON runs (tenant, workspace, environment, id);
CREATE INDEX runs_by_root ON runs (root_id);
CREATE INDEX runs_by_parent ON runs (parent_id, id) WHERE parent_id IS NOT NULL;
CREATE INDEX runs_due ON runs (due_at) WHERE due_at IS NOT NULL;
CREATE INDEX runs_under_way ON runs (tenant) WHERE status IN ('running', 'processing_input') AND due_at IS NOT NULL;
CREATE INDEX runs_ended ON runs (ended_at) WHERE ended_at IS NOT NULL AND parent_id IS NULL;
CREATE INDEX runs_by_agent ON runs (agent_id, id) WHERE agent_id IS NOT NULL;
CREATE UNIQUE INDEX runs_by_key ON runs (tenant, workspace, environment, idempotency_key)
    WHERE idempotency_key IS NOT NULL;
CREATE INDEX runs_by_thread ON runs (tenant, workspace, environment, thread_id, subject, ended_at, turn)
    WHERE thread_id IS NOT NULL;

-- Each row is one commit: entries up to number `last`, a line each.
CREATE TABLE journal (
    $owner,
    run_id TEXT NOT NULL,
    last BIGINT NOT NULL,
    entries BLOB NOT NULL,
    PRIMARY KEY (run_id, last)
);

CREATE TABLE threads (
    $owner,
    subject TEXT NOT NULL,
    id TEXT NOT NULL,
    turns BIGINT NOT NULL,
    -- The variant of its agent that it was given by a split.
    variant TEXT,
    state BLOB,
    PRIMARY KEY (tenant, workspace, environment, subject, id)
);

CREATE TABLE input_requests (
    $owner,
    id TEXT PRIMARY KEY,
    session_id TEXT NOT NULL,
    root_id TEXT NOT NULL,
    agent_id TEXT,
    status TEXT NOT NULL,
    key TEXT NOT NULL,
    question BLOB NOT NULL,
    -- The answer for guests, with placeholders, and the answer for people, masked.
    answer BLOB,
    response BLOB,
    -- Which of the root's signals settled it.
    signal BIGINT,
    created_at BIGINT NOT NULL,
    expires_at BIGINT,
    resolved_at BIGINT
);
CREATE INDEX input_requests_by_root ON input_requests (root_id, status, id);
CREATE INDEX input_requests_by_scope ON input_requests (tenant, workspace, environment, id);
CREATE INDEX input_requests_by_status ON input_requests (tenant, workspace, environment, status, id);

CREATE TABLE activities (
    $owner,
    id TEXT PRIMARY KEY,
    session_id TEXT NOT NULL,
    agent_id TEXT,
    type TEXT NOT NULL,
    source TEXT NOT NULL,
    related_entity_id TEXT,
    body BLOB NOT NULL
);
CREATE INDEX activities_by_session ON activities (session_id, id);
CREATE INDEX activities_by_scope ON activities (tenant, workspace, environment, id);

CREATE TABLE kv (
    $owner,
    component TEXT NOT NULL,
    key BLOB NOT NULL,
    value BLOB NOT NULL,
    PRIMARY KEY (tenant, workspace, environment, component, key)
);

-- `holder` is empty for a stored secret, and else the run or configuration that it came with.
CREATE TABLE secrets (
    $owner,
    holder TEXT NOT NULL,
    name TEXT NOT NULL,
    placeholder TEXT NOT NULL,
    hosts BLOB NOT NULL,
    sealed BLOB NOT NULL,
    updated_at BIGINT NOT NULL,
    PRIMARY KEY (tenant, workspace, environment, holder, name)
);

CREATE TABLE components (
    $owner,
    name TEXT NOT NULL,
    version TEXT NOT NULL,
    body BLOB NOT NULL,
    PRIMARY KEY (tenant, workspace, environment, name, version)
);

CREATE TABLE agents (
    $owner,
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    body BLOB NOT NULL,
    -- The private key of its DID, sealed.
    signing_key BLOB NOT NULL,
    -- Counts the changes to it, so that two at once can't undo each other.
    revision BIGINT NOT NULL DEFAULT 0,
    UNIQUE (tenant, workspace, environment, name)
);

CREATE TABLE configurations (
    $owner,
    id TEXT PRIMARY KEY,
    agent_id TEXT NOT NULL,
    variant TEXT NOT NULL,
    version BIGINT NOT NULL,
    body BLOB NOT NULL,
    -- The value for guests, with placeholders. The one in `body` is masked.
    sealed BLOB NOT NULL,
    UNIQUE (agent_id, version)
);
CREATE INDEX configurations_by_variant ON configurations (agent_id, variant, version);

-- Calls to execution endpoints that have not gone through yet.
CREATE TABLE deliveries (
    $owner,
    request_id TEXT PRIMARY KEY,
    attempts BIGINT NOT NULL,
    due_at BIGINT NOT NULL
);
CREATE INDEX deliveries_due ON deliveries (due_at);

CREATE TABLE schedules (
    $owner,
    id TEXT PRIMARY KEY,
    body BLOB NOT NULL,
    due_at BIGINT NOT NULL
);
CREATE INDEX schedules_by_scope ON schedules (tenant, workspace, environment, id);
CREATE INDEX schedules_due ON schedules (due_at);

CREATE TABLE usage (
    $owner,
    day TEXT NOT NULL,
    -- A day's usage is the sum of its parts, so that commits need not take turns on one row.
    part BIGINT NOT NULL,
    fuel BIGINT NOT NULL DEFAULT 0,
    runs BIGINT NOT NULL DEFAULT 0,
    input_tokens BIGINT NOT NULL DEFAULT 0,
    output_tokens BIGINT NOT NULL DEFAULT 0,
    cost BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (tenant, day, workspace, environment, part)
);

CREATE TABLE audit (
    $owner,
    id TEXT PRIMARY KEY,
    body BLOB NOT NULL
);
CREATE INDEX audit_by_scope ON audit (tenant, workspace, environment, id);

-- What follows belongs to a whole tenant, or to the host.

CREATE TABLE tenants (
    tenant TEXT PRIMARY KEY,
    quotas BLOB NOT NULL,
    -- Its OpenID Connect provider, sealed.
    provider BLOB,
    created_at BIGINT NOT NULL
);

CREATE TABLE workspaces (
    tenant TEXT NOT NULL,
    name TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (tenant, name)
);

-- An account belongs to one tenant, so that no tenant's provider can vouch for another's people.
CREATE TABLE members (
    tenant TEXT NOT NULL,
    id TEXT PRIMARY KEY,
    email TEXT NOT NULL,
    body BLOB NOT NULL,
    password_hash TEXT,
    -- Its provider's issuer and subject, from its first sign-in there.
    subject TEXT,
    UNIQUE (email, tenant)
);
CREATE INDEX members_by_tenant ON members (tenant, id);

-- No key and no token is stored, only its SHA-256.
CREATE TABLE api_keys (
    tenant TEXT NOT NULL,
    digest TEXT PRIMARY KEY,
    fingerprint TEXT NOT NULL,
    body BLOB NOT NULL,
    last_used_at BIGINT,
    revoked_at BIGINT,
    UNIQUE (tenant, fingerprint)
);

-- Sessions, invitations, codes and the like. Revoking a family revokes all that is in it.
CREATE TABLE tickets (
    digest TEXT PRIMARY KEY,
    family TEXT NOT NULL,
    body BLOB NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX tickets_by_family ON tickets (family);

-- Rate limits.
CREATE TABLE counters (
    digest TEXT PRIMARY KEY,
    count BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);

CREATE TABLE models (
    tenant TEXT NOT NULL,
    id TEXT NOT NULL,
    body BLOB NOT NULL,
    -- Its key, if it has one.
    sealed BLOB,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (tenant, id)
);

-- Which of the operator's models a tenant may use.
CREATE TABLE shared_models (
    tenant TEXT NOT NULL,
    id TEXT NOT NULL,
    PRIMARY KEY (tenant, id)
);

CREATE TABLE knowledge_bases (
    $owner,
    name TEXT NOT NULL,
    body BLOB NOT NULL,
    PRIMARY KEY (tenant, workspace, environment, name)
);

-- `shelf` is a digest of a knowledge base's owner and name.
CREATE TABLE documents (
    $owner,
    shelf TEXT NOT NULL,
    source TEXT NOT NULL,
    body BLOB NOT NULL,
    PRIMARY KEY (shelf, source)
);

-- Each database has a full-text index of its own on these, in a file beside this one.
CREATE TABLE passages (
    $owner,
    id BIGINT PRIMARY KEY,
    shelf TEXT NOT NULL,
    source TEXT NOT NULL,
    position BIGINT NOT NULL,
    text TEXT NOT NULL,
    -- Little-endian 32-bit floats, of length 1.
    vector BLOB
);
CREATE INDEX passages_by_shelf ON passages (shelf, id);
CREATE INDEX passages_by_source ON passages (shelf, source);
