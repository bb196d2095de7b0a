-- The terms of each object's metadata, and of its text.
CREATE TABLE index_metadata (rowid BIGINT PRIMARY KEY, terms TSVECTOR NOT NULL);
CREATE INDEX index_metadata_terms ON index_metadata USING gin (terms) WITH (gin_pending_list_limit = 512);
CREATE TABLE index_text (rowid BIGINT PRIMARY KEY, terms TSVECTOR NOT NULL);
CREATE INDEX index_text_terms ON index_text USING gin (terms);

CREATE FUNCTION index_mark_stale() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO index_stale (pid) VALUES (coalesce(new.pid, old.pid)) ON CONFLICT DO NOTHING;
    RETURN NULL;
END $$;

CREATE TRIGGER index_stale_on_insert AFTER INSERT ON objects
FOR EACH ROW WHEN (new.revision = 0) EXECUTE FUNCTION index_mark_stale();

CREATE TRIGGER index_stale_on_update AFTER UPDATE OF profile ON objects
FOR EACH ROW WHEN (new.revision = old.revision) EXECUTE FUNCTION index_mark_stale();

CREATE TRIGGER index_stale_on_delete AFTER DELETE ON objects
FOR EACH ROW EXECUTE FUNCTION index_mark_stale();
