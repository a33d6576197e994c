-- The calls to functions that are easy to misuse, with their arguments; those that may write to the stack first.
WITH risks (risk, names) AS (VALUES
  ('reads without a limit', ' gets getwd '),
  ('copies without a limit', ' strcpy strcat stpcpy wcscpy wcscat sprintf vsprintf realpath '),
  ('may not end the string', ' strncpy strncat '),
  ('scans %s without a limit', ' scanf fscanf sscanf __isoc99_scanf __isoc99_fscanf __isoc99_sscanf __isoc23_scanf __isoc23_fscanf __isoc23_sscanf '),
  ('fills the stack by a length that varies', ' memcpy memmove read recv recvfrom '),
  ('runs a command', ' system popen execl execle execlp execv execve execvp '),
  ('races for a file name', ' mktemp tmpnam tempnam ')
), sites AS (
  SELECT DISTINCT site, caller, name FROM calls WHERE name IS NOT NULL
), found AS (
  SELECT s.site, s.name, r.risk,
         max(a.position = 0 AND a.kind = 'stack' OR a.position = 1 AND a.kind = 'stack' AND s.name IN ('read', 'recv', 'recvfrom')) AS to_stack,
         max(a.position = 2 AND a.kind != 'constant' AND a.origin IS NOT 'constants') AS length_varies,
         max(a.is_format AND (a.text IS NULL OR instr(a.text, '%s') OR instr(a.text, '%['))) AS scans_text,
         group_concat(CASE a.kind WHEN 'string' THEN json_quote(a.text) WHEN 'constant' THEN hex_addr(a.value)
                                  WHEN 'stack' THEN 'stack' || iif(a.value IS NULL, '+?', printf('%+d', a.value))
                                  ELSE coalesce(a.origin, '?') END, ', ' ORDER BY a.position) AS arguments
  FROM sites AS s JOIN risks AS r ON instr(r.names, ' ' || s.name || ' ')
  -- The plus keeps SQLite from the index by caller, which would read all of a function's calls for each of them.
  LEFT JOIN call_arguments AS a ON a.site = s.site AND +a.caller = s.caller
  GROUP BY s.site, s.caller
)
SELECT DISTINCT site, label(site) AS location, name, risk, arguments FROM found
WHERE CASE WHEN risk LIKE 'scans%' THEN scans_text WHEN risk LIKE 'fills%' THEN to_stack AND length_varies ELSE 1 END
ORDER BY to_stack AND risk NOT LIKE 'runs%' DESC, site;
