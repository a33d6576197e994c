-- The functions that have the very same bytes as another, largest first.
-- :min=1  only those of at least this many bytes
SELECT * FROM (
  SELECT addr, name, size, count(*) OVER (PARTITION BY sha1) AS copies, sha1 FROM functions WHERE size >= :min
)
WHERE copies > 1 ORDER BY size DESC, sha1, addr;
