-- The functions that have the same instructions as another, largest first.
-- :min=1  only those of at least this many bytes
WITH candidates AS (
  SELECT * FROM (
    SELECT addr, name, size, sha1, count(*) OVER (PARTITION BY code_size) AS alike FROM functions
    WHERE size >= :min AND kind NOT IN ('imported', 'thunk')
  )
  WHERE alike > 1
), listings AS (
  -- Operands have absolute addresses, so two calls to one function are alike. A jump within the function is made relative.
  SELECT f.addr, f.name, f.size, f.sha1,
         group_concat(i.mnemonic || ' ' || coalesce(
           (SELECT min(x.dst) - f.addr FROM xrefs AS x JOIN function_blocks AS t ON t.block = x.dst AND t.function = f.addr
            WHERE x.src = i.addr AND x.kind IN ('jump', 'call')), i.operands), ';' ORDER BY i.addr) AS listing
  FROM candidates AS f
  CROSS JOIN function_extents AS e ON e.function = f.addr AND e.kind = 'code'
  CROSS JOIN instructions AS i ON i.addr >= e.addr AND i.addr < e.addr + e.size
  GROUP BY f.addr
)
SELECT * FROM (
  SELECT addr, name, size, count(*) OVER same AS copies, min(addr) OVER same AS first_addr, sha1
  FROM listings WINDOW same AS (PARTITION BY listing)
)
WHERE copies > 1 ORDER BY size DESC, first_addr, addr;
