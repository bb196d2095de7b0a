-- Batch runs and triggers. Their jobs are in River's tables, which River migrates.

-- spec is JSON with what was asked for, and starter JSON with a name and roles, never a password.
CREATE TABLE batch_runs (
    id        {name} PRIMARY KEY,
    author    {name} NOT NULL,
    starter   TEXT NOT NULL,
    spec      TEXT NOT NULL,
    state     {name} NOT NULL,
    reason    TEXT NOT NULL,
    round     BIGINT NOT NULL, -- grows with each retry
    listed    INTEGER NOT NULL, -- 1 once all objects are in batch_items
    total     BIGINT NOT NULL,
    carried   BIGINT NOT NULL, -- objects that were done before this round
    next_call BIGINT NOT NULL, -- for a run with a rate, in microseconds
    created   BIGINT NOT NULL,
    started   BIGINT NOT NULL,
    ended     BIGINT NOT NULL
);
CREATE INDEX batch_runs_ended ON batch_runs (ended);
CREATE INDEX batch_runs_author ON batch_runs (author, created);

-- found is the version that a call began from, where results are stored elsewhere.
CREATE TABLE batch_items (
    run     {name} NOT NULL,
    seq     BIGINT NOT NULL,
    pid     {name} NOT NULL,
    outcome {name} NOT NULL,
    status  INTEGER NOT NULL DEFAULT 0,
    detail  TEXT NOT NULL DEFAULT '',
    found   TEXT NOT NULL DEFAULT '',
    PRIMARY KEY (run, seq)
) {clustered};

-- How many items have each outcome, in several slots so that writers need not wait for one row.
CREATE TABLE batch_tallies (
    run     {name} NOT NULL,
    outcome {name} NOT NULL,
    slot    {name} NOT NULL,
    n       BIGINT NOT NULL,
    PRIMARY KEY (run, outcome, slot)
) {clustered};

-- A server that works jobs counts its beat up, to show that it lives.
CREATE TABLE batch_workers (
    id   {name} PRIMARY KEY,
    beat BIGINT NOT NULL,
    seen BIGINT NOT NULL
);

-- What a setter's latest result was made from, for a Fedora, which has no place for that.
CREATE TABLE derivations (
    pid            {name} NOT NULL,
    dsid           {name} NOT NULL,
    tag            TEXT NOT NULL,
    method         TEXT NOT NULL,
    model          TEXT NOT NULL,
    model_version  TEXT NOT NULL,
    source         TEXT NOT NULL,
    source_version TEXT NOT NULL,
    PRIMARY KEY (pid, dsid)
) {clustered};
