-- From project format 1 to format 2. `annotations` may now have the kind `prototype`, and there are new deep tables,
-- views and indexes. No table changes its columns, so it is enough to have the derived tables computed again.
UPDATE meta SET value = '' WHERE key = 'analyzer';
