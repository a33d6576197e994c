-- The patches, oldest first.
SELECT id, addr, label(addr) AS location, old_bytes, new_bytes, comment FROM patches ORDER BY id;
