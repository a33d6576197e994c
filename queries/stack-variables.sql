-- The parts of a function's frame, from the top of the stack down.
-- :function  by name or by any address in it
SELECT offset, size, kind, register, read, written, address_taken FROM stack_variables
WHERE function = entry_of(:function) ORDER BY offset DESC;
