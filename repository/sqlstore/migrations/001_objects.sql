-- One text serves SQLite and PostgreSQL; each fills in the words in braces.
-- Times are milliseconds since 1970. A released migration is never edited.

-- profile has the properties and each current version (see profile.go), so that a call needs one row.
CREATE TABLE objects (
    pid      {name} PRIMARY KEY,
    search   TEXT NOT NULL,
    pristine INTEGER NOT NULL,
    profile  {bytes} NOT NULL
);
CREATE INDEX objects_search ON objects (pid, search);

-- What queries select by: an object's models, parents, owners and datastream IDs.
CREATE TABLE facts (
    pid   {name} NOT NULL,
    kind  {name} NOT NULL,
    value {name} NOT NULL,
    PRIMARY KEY (pid, kind, value)
) {clustered};
CREATE INDEX facts_value ON facts (kind, value, pid);

-- detail is JSON with all of a version; the other columns repeat what is searched.
CREATE TABLE versions (
    pid     {name} NOT NULL,
    dsid    {name} NOT NULL,
    seq     BIGINT NOT NULL,
    created BIGINT NOT NULL,
    author  {name} NOT NULL,
    sha256  {name} NOT NULL,
    detail  TEXT NOT NULL,
    PRIMARY KEY (pid, dsid, seq)
);
CREATE INDEX versions_created ON versions (created);
CREATE INDEX versions_author ON versions (author, created) WHERE author <> '';
CREATE INDEX versions_sha256 ON versions (sha256);

-- Content of up to 64 KiB. Larger content is in the blob store.
CREATE TABLE contents (
    sha256 {name} PRIMARY KEY,
    data   {bytes} NOT NULL
);

-- The last number given out in each PID namespace.
CREATE TABLE counters (
    namespace {name} PRIMARY KEY,
    last      BIGINT NOT NULL
);

-- Small named values that every process on the store shares.
CREATE TABLE settings (
    name  {name} PRIMARY KEY,
    value {bytes} NOT NULL
);

-- What changed lately, for other processes on SQLite. PostgreSQL notifies them instead.
CREATE TABLE changes (
    seq     {serial},
    subject TEXT NOT NULL
);
