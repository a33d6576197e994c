-- The data blocks, with how many functions own each.
-- :type=''  only those of this type, such as string, jump_table, literal, vtable or padding
SELECT addr, size, type, coalesce(owners, 0) AS owners, comment, source
FROM data_blocks LEFT JOIN (SELECT addr, size, count(DISTINCT function) AS owners FROM data_owners GROUP BY addr, size) USING (addr, size)
WHERE type = :type OR :type = '' AND type != 'padding' ORDER BY addr, size;
