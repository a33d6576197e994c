-- A shortest chain of calls from one function to another; no rows if there is none.
-- :from  the first caller
-- :to    the last callee
WITH RECURSIVE
  reached AS MATERIALIZED (SELECT * FROM call_closure(entry_of(:from))),
  chain (depth, function, caller) AS (
    SELECT depth, function, caller FROM reached WHERE function = entry_of(:to)
    UNION ALL
    SELECT r.depth, r.function, r.caller FROM chain AS c JOIN reached AS r ON r.function = c.caller WHERE c.depth > 1
  )
SELECT 0 AS depth, caller AS addr, label(caller) AS name, NULL AS site FROM chain WHERE depth = 1
UNION ALL
SELECT depth, function,
       (SELECT name FROM calls AS c WHERE c.caller = chain.caller AND c.callee = chain.function),
       (SELECT min(site) FROM calls AS c WHERE live AND c.caller = chain.caller AND c.callee = chain.function)
FROM chain ORDER BY depth;
