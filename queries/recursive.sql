-- The functions that may call themselves, grouped by the cycle that they are on.
SELECT f.addr, f.name, r.cycle, count(*) OVER (PARTITION BY r.cycle) AS cycle_size
FROM recursion AS r JOIN functions AS f ON f.addr = r.function ORDER BY r.cycle, f.addr;
