-- The symbols that other files can link to.
SELECT addr, size, kind, name, forwarder FROM exports ORDER BY addr, name;
