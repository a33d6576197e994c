-- The saved results, and whether a patch has made them stale.
SELECT name, query, parameters, stale, row_count, table_name FROM results ORDER BY name;
