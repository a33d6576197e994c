-- The natural loops.
-- :function=NULL  only those of this function
SELECT l.function, f.name, l.header, l.depth, l.blocks
FROM loops AS l JOIN functions AS f ON f.addr = l.function
WHERE :function IS NULL OR l.function = entry_of(:function) ORDER BY l.function, l.header;
