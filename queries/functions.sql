-- The functions, by address.
-- :name=''  only those whose name has this text, in either case
SELECT addr, name, size, kind, may_return, reasons FROM functions WHERE instr(lower(name), lower(:name)) ORDER BY addr;
