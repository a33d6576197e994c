-- The runs of bytes that no block, data block, string or table owns.
-- :in='code'  code for the executable sections, or segments if there are none; all for everything mapped from the file
-- :min=1      only runs of at least this many bytes
WITH areas AS (
  SELECT addr, addr + size AS stop FROM sections
  WHERE addr IS NOT NULL AND size > 0 AND kind != 'NOBITS' AND (:in = 'all' OR permissions LIKE '%x' AND name NOT LIKE '.plt%')
  UNION ALL
  SELECT addr, addr + file_size FROM segments
  WHERE file_size > 0 AND (:in = 'all' OR permissions LIKE '%x') AND NOT EXISTS (SELECT 1 FROM sections)
), owned AS MATERIALIZED (
  SELECT addr, addr + size AS stop FROM function_extents
  UNION ALL SELECT addr, addr + size FROM data_blocks WHERE type NOT IN ('padding', 'string')
  UNION ALL SELECT addr, addr + size FROM strings
  UNION ALL SELECT addr, addr + size FROM pointer_tables
), marks AS (
  -- Each area begins and ends with an empty run, so that a gap at either end has a run on both sides.
  SELECT a.addr AS area, max(o.addr, a.addr) AS addr, o.stop FROM areas AS a JOIN owned AS o ON o.stop > a.addr AND o.addr < a.stop
  UNION ALL SELECT addr, addr, addr FROM areas
  UNION ALL SELECT addr, stop, stop FROM areas
), holes AS (
  SELECT max(stop) OVER (PARTITION BY area ORDER BY addr, stop ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS start, addr AS stop
  FROM marks
)
SELECT start AS addr, stop - start AS size, label(start) AS location, read_bytes(start, min(stop - start, 12)) AS first_bytes
FROM holes WHERE stop - start >= max(:min, 1) ORDER BY start;
