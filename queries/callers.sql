-- The places that call a function, or jump to it.
-- :function  the callee, by name or address
SELECT site, label(site) AS location, caller, kind, live FROM calls WHERE callee = entry_of(:function) ORDER BY site, caller;
