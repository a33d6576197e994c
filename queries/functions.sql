-- The functions, by address.
-- :name=''  only those whose name has this text
SELECT addr, name, size, kind, may_return, reasons FROM functions WHERE instr(name, :name) ORDER BY addr;
