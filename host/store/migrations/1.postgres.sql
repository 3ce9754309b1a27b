ALTER TABLE passages ADD lexemes tsvector GENERATED ALWAYS AS (to_tsvector('english', text COLLATE "default")) STORED;
CREATE INDEX passages_by_lexeme ON passages USING gin (lexemes);

-- Whether fewer than `most` of a tenant's runs are under way or, if so asked, `driven`. A yes holds
-- until the commit, which may add one.
CREATE FUNCTION has_room(whose TEXT, driven BOOLEAN, most BIGINT) RETURNS BOOLEAN LANGUAGE plpgsql AS $$
BEGIN
    -- Far from the quota there is room for one from every connection, so none need wait for another.
    PERFORM pg_advisory_xact_lock_shared(1, hashtext(whose));
    IF runs_under_way(whose, driven) <= most - current_setting('max_connections')::bigint THEN
        RETURN TRUE;
    END IF;
    RAISE too_many_rows;
EXCEPTION WHEN too_many_rows THEN
    -- Getting here has let go of the shared lock.
    PERFORM pg_advisory_xact_lock(1, hashtext(whose));
    RETURN runs_under_way(whose, driven) < most;
END $$;

CREATE FUNCTION runs_under_way(whose TEXT, driven BOOLEAN) RETURNS BIGINT LANGUAGE plpgsql AS $$
BEGIN
    RETURN (
        SELECT COUNT(*) FROM runs WHERE tenant = whose AND (host IS NOT NULL OR NOT driven)
        AND status IN ('running', 'processing_input') AND due_at IS NOT NULL
    );
END $$;

-- A run has one job for as long as it has a `due_at`, and its driver's host holds the job's lock.
-- Since a trigger sees to that, no transaction can change the one without the other.
ALTER TABLE runs ADD job BIGINT;

CREATE FUNCTION keep_job() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    payload json = json_build_array(NEW.tenant, NEW.workspace, NEW.environment, NEW.id);
BEGIN
    IF NEW.host IS NULL THEN
        IF OLD.due_at <= NEW.due_at AND NEW.signals > OLD.signals AND NEW.cancelled = 0 THEN
            RETURN NEW;
        END IF;
        DELETE FROM cubby_queue._private_jobs WHERE id = OLD.job;
        NEW.job = NULL;
        IF NEW.due_at IS NOT NULL THEN
            -- Hosts pass over the flag of a tenant that is at its quota.
            SELECT id INTO NEW.job FROM cubby_queue.add_job(
                'drive', payload, run_at => to_timestamp(NEW.due_at / 1e6), priority => -NEW.cancelled::int,
                flags => CASE NEW.cancelled WHEN 0 THEN ARRAY[NEW.tenant] END
            );
        END IF;
        -- A run that came by the queue is likely to be awaited on another host.
        IF OLD.host IS NOT NULL AND NEW.epoch > 1 THEN
            PERFORM pg_notify('cubby_runs', NEW.id);
        END IF;
    ELSIF TG_OP = 'INSERT' THEN
        INSERT INTO cubby_queue._private_jobs (task_id, payload, locked_by, locked_at)
        SELECT id, payload, NEW.host, now() FROM cubby_queue._private_tasks WHERE identifier = 'drive'
        RETURNING id INTO NEW.job;
    ELSIF NEW.epoch > OLD.epoch THEN
        UPDATE cubby_queue._private_jobs SET locked_by = NEW.host, locked_at = now(), flags = NULL, attempts = 1
        WHERE id = NEW.job;
    ELSE
        PERFORM pg_notify('cubby_runs', NEW.id);
    END IF;
    RETURN NEW;
END $$;

CREATE TRIGGER keep_job BEFORE INSERT OR UPDATE OF host, due_at ON runs
FOR EACH ROW WHEN (NEW.parent_id IS NULL) EXECUTE FUNCTION keep_job();

-- Without these, every poll and every search for dead workers reads all jobs that wait for a timer.
CREATE INDEX jobs_due ON cubby_queue._private_jobs (run_at) WHERE is_available;
CREATE INDEX jobs_locked ON cubby_queue._private_jobs (locked_by) WHERE locked_by IS NOT NULL;

INSERT INTO cubby_queue._private_tasks (identifier) VALUES ('drive') ON CONFLICT DO NOTHING;
