-- The text in the program's data.
-- :contains=''  only strings that have this text, in either case
-- :min=1        only strings of at least this many characters
SELECT addr, size, encoding, text FROM strings
WHERE instr(lower(text), lower(:contains)) AND length(text) >= :min ORDER BY addr;
