-- The frames of the functions, largest first.
-- :function=NULL  only that of this function
SELECT f.addr, f.name, frame_size, stack_variables, stack_delta, calling_convention, argument_registers, stack_arguments
FROM frames JOIN functions AS f ON f.addr = function
WHERE :function IS NULL OR function = entry_of(:function) ORDER BY frame_size IS NULL DESC, frame_size DESC, f.addr;
