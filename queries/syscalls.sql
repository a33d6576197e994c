-- The places that enter the kernel, by an instruction or through syscall().
SELECT DISTINCT site, label(site) AS location, number, name FROM system_calls ORDER BY site, number;
