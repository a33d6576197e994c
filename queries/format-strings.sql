-- The calls to printf, scanf and their like whose format is not a constant.
SELECT DISTINCT site, label(site) AS location, name, kind, origin
FROM call_arguments AS a
WHERE is_format AND (kind IN ('stack', 'unknown') AND origin IS NOT 'constants' OR origin = 'writable')
  -- A wrapper passes its own format on, and it is the calls to the wrapper that count.
  AND NOT (coalesce(origin, '') LIKE 'arg%' AND caller IN (SELECT callee FROM call_arguments WHERE is_format AND callee IS NOT NULL))
ORDER BY site;
