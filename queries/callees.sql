-- The calls that a function makes.
-- :function  the caller, by name or by any address in it
SELECT site, callee, name, kind, live FROM calls WHERE caller = entry_of(:function) ORDER BY site, callee;
