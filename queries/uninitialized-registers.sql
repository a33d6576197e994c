-- The reads of registers that are no arguments and were not set, or that a call has clobbered.
-- :all=0  1 to add those that are unset on only some paths, which compilers often know cannot be taken
SELECT DISTINCT site, label(site) AS location, register, since, certain FROM uninitialized_reads
WHERE certain OR :all ORDER BY site, register;
