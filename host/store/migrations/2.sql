-- A blob of more than one piece has its first in `blobs`, and the others here, from position 1.
CREATE TABLE blob_pieces (
    $owner,
    digest TEXT NOT NULL,
    position BIGINT NOT NULL,
    bytes BLOB NOT NULL,
    PRIMARY KEY (tenant, workspace, environment, digest, position),
    FOREIGN KEY (tenant, workspace, environment, digest) REFERENCES blobs ON DELETE CASCADE
);

-- Holders of blobs that were written ahead of the run or the deployment that they are for.
CREATE TABLE drafts (
    $owner,
    holder TEXT PRIMARY KEY,
    created_at BIGINT NOT NULL
);

-- The host's own processor time, in microseconds.
ALTER TABLE usage ADD host_time BIGINT NOT NULL DEFAULT 0;

-- When an agent that runs elsewhere last changed its session.
ALTER TABLE runs ADD updated_at BIGINT;

-- A configuration that is deleted leaves an empty row, so that its numbers are not used again.
ALTER TABLE configurations ADD deleted BIGINT NOT NULL DEFAULT 0;
