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
    output BLOB,
    error BLOB,
    created_at BIGINT NOT NULL,
    ended_at BIGINT
);
CREATE INDEX runs_by_scope ON runs (tenant, workspace, environment, id);
CREATE INDEX runs_by_root ON runs (root_id);
CREATE INDEX runs_due ON runs (due_at) WHERE due_at IS NOT NULL;
CREATE INDEX runs_by_thread ON runs (tenant, workspace, environment, subject, thread_id, turn)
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
    question BLOB NOT NULL,
    -- The hosts that its secret answers go to, unless its schema names others.
    hosts BLOB NOT NULL,
    -- The answer for guests, with placeholders, and the answer for people, masked.
    answer BLOB,
    response BLOB,
    -- Which of the root's signals settled it.
    signal BIGINT,
    created_at BIGINT NOT NULL,
    expires_at BIGINT,
    resolved_at BIGINT
);
CREATE INDEX input_requests_by_root ON input_requests (root_id, status);
CREATE INDEX input_requests_by_scope ON input_requests (tenant, workspace, environment, status, id);

CREATE TABLE activities (
    $owner,
    id TEXT PRIMARY KEY,
    session_id TEXT NOT NULL,
    agent_id TEXT,
    type TEXT NOT NULL,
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
