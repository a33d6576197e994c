-- The functions that never return.
SELECT addr, name, kind FROM functions WHERE may_return = 'never' ORDER BY addr;
