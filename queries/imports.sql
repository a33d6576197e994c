-- The symbols that other files define.
SELECT name, library, version, kind, slot, stub FROM imports ORDER BY name, slot;
