-- What binq could not work out, and damage that it got past.
SELECT addr, label(addr) AS location, kind, detail FROM problems ORDER BY addr, kind, detail;
