-- The functions that may run, by calls and taken addresses from the entry points, the exports and pointers in data.
-- :from=NULL  instead, this function and those that calls from it lead to
SELECT addr, name, kind FROM functions
WHERE addr IN (
  SELECT function FROM reachable WHERE :from IS NULL
  UNION ALL SELECT entry_of(:from)
  UNION ALL SELECT function FROM call_closure(entry_of(:from))
)
ORDER BY addr;
