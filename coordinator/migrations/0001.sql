-- The same statements run on SQLite and PostgreSQL. Absent values are '' or 0, never NULL.

-- One row. Every writing transaction updates it first, which orders the writers and fences off a deposed leader.
CREATE TABLE leader (holder TEXT NOT NULL, until_ms BIGINT NOT NULL, next_id BIGINT NOT NULL);
INSERT INTO leader VALUES ('', 0, 1);

CREATE TABLE campaigns (
    name TEXT PRIMARY KEY,
    settings TEXT NOT NULL,
    requested BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE runs (
    id BIGINT PRIMARY KEY,
    campaign TEXT NOT NULL,
    started_ms BIGINT NOT NULL,
    deadline_ms BIGINT NOT NULL,
    finished_ms BIGINT NOT NULL,
    outcome TEXT NOT NULL,
    detail TEXT NOT NULL,
    reported BIGINT NOT NULL DEFAULT 0
);

-- One result file each. It is due for publishing while changes > published.
CREATE TABLE scopes (
    origin TEXT NOT NULL,
    suite TEXT NOT NULL,
    component TEXT NOT NULL,
    target TEXT NOT NULL,
    uri TEXT NOT NULL,
    changes BIGINT NOT NULL DEFAULT 1,
    published BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (origin, suite, component, target)
);

CREATE TABLE jobs (
    id BIGINT PRIMARY KEY,
    identity TEXT NOT NULL,
    campaign TEXT NOT NULL,
    origin TEXT NOT NULL,
    suite TEXT NOT NULL,
    component TEXT NOT NULL,
    arch TEXT NOT NULL,
    name TEXT NOT NULL,
    version TEXT NOT NULL,
    -- 0 once the suite no longer lists the package.
    live BIGINT NOT NULL DEFAULT 1,
    state TEXT NOT NULL,
    route TEXT NOT NULL,
    priority BIGINT NOT NULL,
    attempt BIGINT NOT NULL DEFAULT 0,
    -- Reports of attempts before this one come too late.
    first_attempt BIGINT NOT NULL DEFAULT 1,
    retries BIGINT NOT NULL DEFAULT 0,
    -- Waiting: not before. Running: the end of the lease. Otherwise: when the state was entered.
    due_ms BIGINT NOT NULL DEFAULT 0,
    worker TEXT NOT NULL DEFAULT '',
    -- Set while a second opinion is sought: the worker that gave the first.
    avoid TEXT NOT NULL DEFAULT '',
    -- How often in a row the result asked for another try in the next run, because a dependency or a buildinfo may have arrived.
    provisional BIGINT NOT NULL DEFAULT 0,
    note TEXT NOT NULL DEFAULT ''
);
CREATE INDEX jobs_by_turn ON jobs (state, route, avoid, priority DESC, id);
CREATE INDEX jobs_by_name ON jobs (name);

CREATE TABLE packages (job BIGINT PRIMARY KEY, digest TEXT NOT NULL, package TEXT NOT NULL);

CREATE TABLE artifacts (
    id BIGINT PRIMARY KEY,
    job BIGINT NOT NULL,
    name TEXT NOT NULL,
    version TEXT NOT NULL,
    file TEXT NOT NULL,
    location TEXT NOT NULL,
    published_sha256 TEXT NOT NULL,
    status TEXT NOT NULL,
    -- The last status from a build, of this version or the one it replaced.
    last_status TEXT NOT NULL,
    attempt BIGINT NOT NULL DEFAULT 0,
    verdict TEXT NOT NULL DEFAULT '',
    causes TEXT NOT NULL DEFAULT '',
    detail TEXT NOT NULL DEFAULT '',
    opinion TEXT NOT NULL DEFAULT '',
    report TEXT NOT NULL DEFAULT '',
    unattested BIGINT NOT NULL DEFAULT 0,
    bundle TEXT NOT NULL DEFAULT ''
);
CREATE INDEX artifacts_by_job ON artifacts (job);
CREATE INDEX artifacts_to_attest ON artifacts (id) WHERE unattested = 1;

CREATE TABLE attempts (
    job BIGINT NOT NULL,
    number BIGINT NOT NULL,
    nonce BIGINT NOT NULL,
    worker TEXT NOT NULL DEFAULT '',
    worker_key TEXT NOT NULL DEFAULT '',
    started_ms BIGINT NOT NULL DEFAULT 0,
    finished_ms BIGINT NOT NULL DEFAULT 0,
    outcome TEXT NOT NULL DEFAULT '',
    detail TEXT NOT NULL DEFAULT '',
    log TEXT NOT NULL DEFAULT '',
    build TEXT NOT NULL DEFAULT '',
    PRIMARY KEY (job, number)
);

CREATE TABLE changes (
    artifact BIGINT NOT NULL,
    campaign TEXT NOT NULL,
    at_ms BIGINT NOT NULL,
    kind TEXT NOT NULL,
    before_status TEXT NOT NULL,
    after_status TEXT NOT NULL
);
CREATE INDEX changes_by_time ON changes (at_ms);

CREATE TABLE trends (
    day TEXT NOT NULL,
    origin TEXT NOT NULL,
    suite TEXT NOT NULL,
    component TEXT NOT NULL,
    target TEXT NOT NULL,
    counts TEXT NOT NULL,
    PRIMARY KEY (origin, suite, component, target, day)
);

CREATE TABLE worker_keys (id TEXT PRIMARY KEY, pem TEXT NOT NULL, revoked BIGINT NOT NULL DEFAULT 0);

CREATE TABLE workers (
    name TEXT PRIMARY KEY,
    key_id TEXT NOT NULL,
    routes TEXT NOT NULL,
    slots BIGINT NOT NULL,
    seen_ms BIGINT NOT NULL
);

CREATE TABLE log_batches (log TEXT NOT NULL, start BIGINT NOT NULL, entries TEXT NOT NULL, PRIMARY KEY (log, start));
