ALTER TABLE passages ADD lexemes tsvector GENERATED ALWAYS AS (to_tsvector('english', text COLLATE "default")) STORED;
CREATE INDEX passages_by_lexeme ON passages USING gin (lexemes);
