-- Follows from `passages`, so a copy of the store leaves it out.
CREATE VIRTUAL TABLE passage_index USING fts5(
    shelf, text, content = 'passages', content_rowid = 'id', tokenize = 'porter unicode61 remove_diacritics 2'
);

CREATE TRIGGER passage_added AFTER INSERT ON passages BEGIN
    INSERT INTO passage_index (rowid, shelf, text) VALUES (new.id, new.shelf, new.text);
END;

CREATE TRIGGER passage_removed AFTER DELETE ON passages BEGIN
    INSERT INTO passage_index (passage_index, rowid, shelf, text) VALUES ('delete', old.id, old.shelf, old.text);
END;
