-- The calls that a function makes.
-- :function  the caller, by name or by any address in it
SELECT site, callee, name, kind FROM calls WHERE caller = function_at(:function) ORDER BY site, callee;
