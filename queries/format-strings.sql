-- The calls to printf, scanf and their like whose format is not a constant.
SELECT DISTINCT site, label(site) AS location, name, kind, origin
FROM call_arguments AS a
WHERE is_format AND (kind IN ('stack', 'unknown') AND origin IS NOT 'constants' OR origin = 'writable')
  -- A wrapper passes its own format on, and it is the calls to the wrapper that count.
  AND NOT (coalesce(origin, '') LIKE 'arg%' AND EXISTS (SELECT 1 FROM call_arguments AS w WHERE w.callee = a.caller AND w.is_format))
ORDER BY site;
