-- The annotations in force, by address.
SELECT addr, label(addr) AS location, kind, value, size FROM annotations WHERE active ORDER BY addr, id;
