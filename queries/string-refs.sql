-- The instructions that refer to strings.
-- :contains=''  only strings that have this text, in either case
WITH found AS MATERIALIZED (
  -- If SQLite sees the ORDER BY from here, it reads every reference in order, instead of those to the matching strings.
  SELECT site, text FROM string_refs WHERE instr(lower(text), lower(:contains))
)
SELECT DISTINCT site, label(site) AS location, text FROM found ORDER BY site;
