-- The functions that no call, taken address or pointer leads to from an entry point or an export.
SELECT addr, name, size, kind FROM functions WHERE addr NOT IN (SELECT function FROM reachable) ORDER BY addr;
