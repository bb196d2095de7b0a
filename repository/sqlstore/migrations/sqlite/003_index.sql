-- The terms of each object's metadata, and of its text. They come folded and separated by spaces.
CREATE VIRTUAL TABLE index_metadata USING fts5 (terms, content = '', contentless_delete = 1, detail = none, tokenize = ascii);
CREATE VIRTUAL TABLE index_text USING fts5 (terms, content = '', contentless_delete = 1, detail = none, tokenize = ascii);

CREATE TRIGGER index_stale_on_insert AFTER INSERT ON objects WHEN new.revision = 0
BEGIN INSERT OR IGNORE INTO index_stale (pid) VALUES (new.pid); END;

CREATE TRIGGER index_stale_on_update AFTER UPDATE OF profile ON objects WHEN new.revision = old.revision
BEGIN INSERT OR IGNORE INTO index_stale (pid) VALUES (new.pid); END;

CREATE TRIGGER index_stale_on_delete AFTER DELETE ON objects
BEGIN INSERT OR IGNORE INTO index_stale (pid) VALUES (old.pid); END;
