-- The sections, in the order of their headers.
SELECT name, addr, size, permissions, kind, file_offset FROM sections ORDER BY rowid;
