-- The search index. All of it can be made again from the objects, as "ecm reindex" does.
-- The folders sqlite and postgres have the rest of this format, in each engine's own SQL.

-- Each write counts revision up, and updates the index in the same transaction. A server of an older
-- release that is still running does neither, and so a trigger enters its objects in index_stale.
ALTER TABLE objects ADD COLUMN revision BIGINT NOT NULL DEFAULT 0;

-- id is the object's row in index_metadata and index_text. statements is a protocol buffer
-- with the triples of its DC, RELS-EXT and RELS-INT.
CREATE TABLE index_objects (
    id          {serial},
    pid         {name} NOT NULL UNIQUE,
    pid_order   {name} NOT NULL,
    label_order {name} NOT NULL,
    modified    BIGINT NOT NULL,
    is_model    INTEGER NOT NULL,
    statements  {bytes} NOT NULL
);
CREATE INDEX index_objects_pid_order ON index_objects (pid_order, id);
CREATE INDEX index_objects_label_order ON index_objects (label_order, id);
CREATE INDEX index_objects_modified ON index_objects (modified, id);

CREATE TABLE index_members (
    collection {name} NOT NULL,
    pid        {name} NOT NULL,
    PRIMARY KEY (collection, pid)
) {clustered};

-- Objects whose entries must be made again before the index can answer.
CREATE TABLE index_stale (
    pid {name} PRIMARY KEY
) {clustered};
INSERT INTO index_stale (pid) SELECT pid FROM objects;

-- Objects whose text is yet to be read.
CREATE TABLE index_text_queue (
    pid    {name} PRIMARY KEY,
    queued BIGINT NOT NULL
) {clustered};
