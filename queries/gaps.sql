-- The runs of bytes that no block, data block, string or table owns.
-- :in='code'  code for the executable sections, or segments if there are none; all for everything mapped from the file
-- :min=1      only runs of at least this many bytes
WITH areas AS (
  SELECT addr, addr + size AS stop FROM sections
  WHERE addr IS NOT NULL AND size > 0 AND kind != 'NOBITS' AND (:in = 'all' OR permissions LIKE '%x' AND name NOT LIKE '.plt%')
  UNION ALL
  SELECT addr, addr + file_size FROM segments
  WHERE file_size > 0 AND (:in = 'all' OR permissions LIKE '%x') AND NOT EXISTS (SELECT 1 FROM sections)
), owned AS (
  SELECT addr, addr + size AS stop FROM function_extents
  UNION ALL SELECT addr, addr + size FROM data_blocks WHERE type NOT IN ('padding', 'string')
  UNION ALL SELECT addr, addr + size FROM strings
  UNION ALL SELECT addr, addr + size FROM pointer_tables
), starts AS (
  SELECT addr, stop AS owned_stop, NULL AS area_stop FROM owned
  UNION ALL SELECT addr, addr, stop FROM areas
), holes AS (
  -- One pass by address. A gap begins where the owned runs so far end, and ends at the next start or with its area.
  SELECT max(owned_stop) OVER earlier AS start,
         min(max(area_stop) OVER earlier, lead(addr, 1, 0x7fffffffffffffff) OVER earlier) AS stop
  FROM starts WINDOW earlier AS (ORDER BY addr ROWS UNBOUNDED PRECEDING)
)
SELECT start AS addr, stop - start AS size, label(start) AS location, read_bytes(start, min(stop - start, 12)) AS first_bytes
FROM holes WHERE stop > start AND stop - start >= max(:min, 1) ORDER BY start;
