-- The symbols that other files can link to.
SELECT addr, size, kind, name FROM exports ORDER BY addr, name;
