-- What each call to a function passes.
-- :function  the callee, by name or address
SELECT site, label(site) AS location, position, kind, value, text, origin
FROM call_arguments WHERE callee = entry_of(:function) ORDER BY site, caller, position;
