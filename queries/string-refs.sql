-- The instructions that refer to strings.
-- :contains=''  only strings that have this text, in either case
SELECT DISTINCT site, label(site) AS location, text FROM string_refs
WHERE instr(lower(text), lower(:contains)) ORDER BY site;
