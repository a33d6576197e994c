-- The functions by cyclomatic complexity, which is one more than the number of their decisions, highest first.
-- :limit=-1  at most this many; -1 for all
WITH choices AS (
  SELECT src AS block, count(DISTINCT dst) - 1 AS decisions FROM edges WHERE kind NOT IN ('call', 'exception') GROUP BY src
)
SELECT f.addr, f.name, 1 + coalesce(sum(c.decisions), 0) AS complexity, count(*) AS blocks,
       sum(b.instructions) AS instructions
FROM functions AS f
JOIN function_blocks AS fb ON fb.function = f.addr
JOIN blocks AS b ON b.addr = fb.block
LEFT JOIN choices AS c ON c.block = b.addr
WHERE f.kind != 'imported'
GROUP BY f.addr ORDER BY complexity DESC, f.addr LIMIT :limit;
