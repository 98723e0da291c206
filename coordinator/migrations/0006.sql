-- The same statements run on SQLite and PostgreSQL.

-- A coordinator of schema 5 would not keep the tallies. It loses the lead, and can write nothing without this column.
UPDATE leadership SET holder = NULL, ends_ms = 0;
ALTER TABLE leadership RENAME COLUMN holder TO held_by;

-- Readers that remember artifacts follow these two. `edits` counts every change of artifacts, and `upheavals` those
-- that cannot be followed by `artifacts.edit` and by new IDs.
ALTER TABLE leadership ADD COLUMN edits BIGINT NOT NULL DEFAULT 0;
ALTER TABLE leadership ADD COLUMN upheavals BIGINT NOT NULL DEFAULT 0;
-- The count of `edits` at its last change, if it has had one.
ALTER TABLE artifacts ADD COLUMN edit BIGINT;
CREATE INDEX artifacts_by_edit ON artifacts (edit) WHERE edit IS NOT NULL;

-- For a mismatch: the tool that its explanation points to. NULL until the leader has read that.
ALTER TABLE artifacts ADD COLUMN tool TEXT;
CREATE INDEX artifacts_without_tool ON artifacts (id) WHERE tool IS NULL AND causes <> '';

-- How many listed jobs and artifacts have these values, with '' for NULL. Each write keeps them exact.
CREATE TABLE job_tallies (
    campaign TEXT NOT NULL,
    origin TEXT NOT NULL,
    suite TEXT NOT NULL,
    component TEXT NOT NULL,
    arch TEXT NOT NULL,
    state TEXT NOT NULL,
    route TEXT NOT NULL,
    purpose TEXT NOT NULL DEFAULT 'verify',
    first_worker TEXT NOT NULL DEFAULT '',
    witnesses TEXT NOT NULL DEFAULT '[]',
    names_candidates BIGINT NOT NULL DEFAULT 0,
    live BIGINT NOT NULL DEFAULT 1,
    count BIGINT NOT NULL,
    PRIMARY KEY (campaign, origin, suite, component, arch, state, route, purpose, first_worker, witnesses, names_candidates)
);
CREATE TABLE artifact_tallies (
    origin TEXT NOT NULL,
    suite TEXT NOT NULL,
    component TEXT NOT NULL,
    arch TEXT NOT NULL,
    status TEXT NOT NULL,
    verdict TEXT NOT NULL DEFAULT '',
    causes TEXT NOT NULL DEFAULT '',
    tool TEXT NOT NULL DEFAULT '',
    live BIGINT NOT NULL DEFAULT 1,
    count BIGINT NOT NULL,
    PRIMARY KEY (origin, suite, component, arch, status, verdict, causes, tool)
);

CREATE INDEX attempts_by_end ON attempts (finished_ms) WHERE finished_ms > 0;

-- A roster is the maintainers of a package, which many packages share. Its number is derived from them.
ALTER TABLE jobs ADD COLUMN roster BIGINT;
CREATE INDEX jobs_by_roster ON jobs (roster) WHERE roster IS NOT NULL;
CREATE TABLE maintainers (
    roster BIGINT NOT NULL,
    position BIGINT NOT NULL,
    address TEXT NOT NULL,
    name TEXT NOT NULL,
    PRIMARY KEY (roster, position)
);
CREATE INDEX maintainers_by_address ON maintainers (address);

-- The names in each set, as the campaign's last run found them.
CREATE TABLE set_members (
    package_set TEXT NOT NULL,
    campaign TEXT NOT NULL,
    origin TEXT NOT NULL,
    suite TEXT NOT NULL,
    name TEXT NOT NULL,
    -- 1 if the name may also be a source's, and then stands for all of its binaries.
    by_source BIGINT NOT NULL,
    PRIMARY KEY (package_set, campaign, suite, name)
);

-- About a source package, in all its suites and versions. `bugs` is a JSON array of URLs.
CREATE TABLE notes (
    id BIGINT PRIMARY KEY,
    origin TEXT NOT NULL,
    source TEXT NOT NULL,
    text TEXT NOT NULL,
    bugs TEXT NOT NULL,
    at_ms BIGINT NOT NULL
);
CREATE INDEX notes_by_source ON notes (source);

-- Takes the place of the batches of each 256 published entries of the log: a JSON array of them, gzipped.
CREATE TABLE log_bundles (log TEXT NOT NULL, number BIGINT NOT NULL, entries BYTEA NOT NULL, PRIMARY KEY (log, number));
