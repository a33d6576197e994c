-- How many instructions have known semantics, and the most common of those that do not.
WITH counts AS (
  SELECT (SELECT coalesce(sum(instructions), 0) FROM blocks) AS instructions, (SELECT count(*) FROM unlifted) AS unknown
), common AS (
  SELECT mnemonic, count(*) AS uses FROM unlifted GROUP BY mnemonic ORDER BY uses DESC, mnemonic LIMIT 8
)
SELECT instructions, instructions - unknown AS lifted, unknown,
       (100000 * (instructions - unknown) / instructions) / 1000.0 AS percent,
       (SELECT group_concat(mnemonic || ' ' || uses, ', ') FROM common) AS most_common_unknown
FROM counts;
