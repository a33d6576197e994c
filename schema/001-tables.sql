-- The tables and views of project format 1. `binq schema` prints the comments, so each keeps to the same form: the
-- lines before a table describe it, and each column has one line. A column whose comment starts with `@` holds an
-- address.

-- Facts about the binary and the project.
CREATE TABLE meta (
  key   TEXT PRIMARY KEY, -- such as name, format, architecture, entry, libraries, sha1
  value                   -- text or a number
) WITHOUT ROWID;

-- The parts of the file that the loader maps.
CREATE TABLE segments (
  addr        INTEGER NOT NULL, -- @ where it starts
  size        INTEGER NOT NULL, -- bytes in memory
  name        TEXT NOT NULL,    -- as in LOAD0, .text or __TEXT
  permissions TEXT NOT NULL,    -- as in r-x
  file_offset INTEGER NOT NULL, -- where it starts in the file
  file_size   INTEGER NOT NULL  -- bytes that the file fills; zeros fill the rest
);

-- The sections, if the file has section headers.
CREATE TABLE sections (
  addr        INTEGER,          -- @ where it starts; NULL if it is not mapped
  size        INTEGER NOT NULL, -- bytes
  name        TEXT NOT NULL,    -- as in .text
  kind        TEXT NOT NULL,    -- as in PROGBITS
  permissions TEXT NOT NULL,    -- as in r-x
  file_offset INTEGER NOT NULL  -- where it starts in the file
);

-- The symbols that name addresses of this file. Of several at one address, the best name comes first.
CREATE TABLE symbols (
  addr    INTEGER NOT NULL, -- @ what it names
  size    INTEGER NOT NULL, -- bytes; 0 if the file does not say
  name    TEXT NOT NULL,    -- demangled
  mangled TEXT,             -- as in the file, if that differs
  kind    TEXT NOT NULL,    -- function, ifunc, object or label
  binding TEXT NOT NULL     -- global, weak, local, or compat for a superseded version
);

-- The symbols that other files can link to.
CREATE TABLE exports (
  addr      INTEGER,          -- @ what it names; NULL for a forwarder
  size      INTEGER NOT NULL, -- bytes; 0 if the file does not say
  name      TEXT NOT NULL,    -- demangled; ordinal_ and a number if it has only that
  mangled   TEXT,             -- as in the file, if that differs
  kind      TEXT NOT NULL,    -- function, ifunc, object, label or forwarder
  forwarder TEXT              -- the library and the name that it stands for, as in NTDLL.RtlAllocateHeap
);

-- The symbols that other files define.
CREATE TABLE imports (
  name    TEXT NOT NULL,    -- demangled
  library TEXT,             -- the file that has to provide it; NULL if any may
  slot    INTEGER,          -- @ where the loader puts its address, or its copy
  stub    INTEGER,          -- @ the PLT entry or thunk that calls go to, if it has one
  version TEXT,             -- as in GLIBC_2.34
  mangled TEXT,             -- as in the file, if that differs
  kind    TEXT NOT NULL,    -- function, object, or unknown if the file does not say
  weak    INTEGER NOT NULL  -- 1 if the program loads without it
);

-- The words that the loader rewrites.
CREATE TABLE relocations (
  addr   INTEGER PRIMARY KEY, -- @ the word
  kind   TEXT NOT NULL,       -- as in RELATIVE, RELR, IRELATIVE, GLOB_DAT, JUMP_SLOT
  target INTEGER,             -- @ what it then points at, if that is in this file; for IRELATIVE, the resolver; in code, its symbol
  symbol TEXT                 -- the import that it then points at
);

-- The functions, with the linker's stubs.
CREATE TABLE functions (
  addr           INTEGER PRIMARY KEY, -- @ the entry
  name           TEXT NOT NULL,       -- demangled; a stub has its import's name; sub_ and the address if it has none
  size           INTEGER NOT NULL,    -- bytes of its instructions and of the padding between them
  kind           TEXT NOT NULL,       -- standard, library, imported or thunk
  reasons        TEXT NOT NULL,       -- every reason that it exists, strongest first, separated by commas
  may_return     TEXT NOT NULL,       -- never, sometimes, always or unknown
  sha1           TEXT NOT NULL,       -- of the bytes that size counts, in address order
  code_size      INTEGER NOT NULL,    -- bytes of its instructions alone
  padded_size    INTEGER NOT NULL,    -- size, with the padding that follows
  reason_comment TEXT NOT NULL        -- the strongest reason, in words
);

-- Exactly which bytes each function has.
CREATE TABLE function_extents (
  function INTEGER NOT NULL, -- @ its entry
  addr     INTEGER NOT NULL, -- @ the start of a run of bytes
  size     INTEGER NOT NULL, -- bytes
  kind     TEXT NOT NULL,    -- code or padding
  PRIMARY KEY (function, addr)
) WITHOUT ROWID;

-- The basic blocks. A call ends a block.
CREATE TABLE blocks (
  addr         INTEGER PRIMARY KEY, -- @ its first instruction
  size         INTEGER NOT NULL,    -- bytes
  instructions INTEGER NOT NULL     -- how many it has
);

-- Which functions have which blocks. A block can have several owners.
CREATE TABLE function_blocks (
  function INTEGER NOT NULL, -- @ its entry
  block    INTEGER NOT NULL, -- @ the block
  live     INTEGER NOT NULL, -- 0 if it lies within the function, and no path leads there from the entry
  PRIMARY KEY (block, function)
) WITHOUT ROWID;

-- The instructions of all blocks.
CREATE TABLE instructions (
  addr     INTEGER PRIMARY KEY, -- @ its first byte
  size     INTEGER NOT NULL,    -- bytes
  block    INTEGER NOT NULL,    -- @ the block that has it
  mnemonic TEXT NOT NULL,       -- with any prefix; (unknown) for bytes that do not decode
  operands TEXT NOT NULL        -- in Intel syntax, with absolute addresses
);

-- The control-flow graph.
CREATE TABLE edges (
  src  INTEGER NOT NULL, -- @ the block that control leaves
  dst  INTEGER NOT NULL, -- @ the block that it enters
  kind TEXT NOT NULL,    -- fallthrough, jump, branch, table, call_return, exception; or call, tail_call, fall_into
  PRIMARY KEY (src, dst, kind)
) WITHOUT ROWID;

-- The places where one function passes control to another.
CREATE TABLE calls (
  site   INTEGER NOT NULL, -- @ the instruction
  caller INTEGER NOT NULL, -- @ the function that has it
  callee INTEGER,          -- @ the function; for an import its stub, or its slot if it has none; NULL if not known
  name   TEXT,             -- the callee's name
  kind   TEXT NOT NULL,    -- call, tail, fall_into, indirect or indirect_tail
  live   INTEGER NOT NULL  -- 0 if no path leads there from the caller's entry
);

-- References to addresses, from instructions and from data.
CREATE TABLE xrefs (
  src  INTEGER NOT NULL, -- @ the instruction, or the pointer
  dst  INTEGER NOT NULL, -- @ what it refers to
  kind TEXT NOT NULL,    -- call, jump, read, write, modify, address (taken), or pointer (in data)
  PRIMARY KEY (src, dst, kind)
) WITHOUT ROWID;

-- Text in the program's data.
CREATE TABLE strings (
  addr     INTEGER PRIMARY KEY, -- @ its first byte
  size     INTEGER NOT NULL,    -- bytes, with the zero that ends it
  encoding TEXT NOT NULL,       -- ascii, utf-8 or utf-16
  text     TEXT NOT NULL        -- without that zero
);

-- The tables that indirect jumps read.
CREATE TABLE jump_tables (
  jump       INTEGER NOT NULL, -- @ the instruction
  addr       INTEGER NOT NULL, -- @ the first entry
  entry_size INTEGER NOT NULL, -- bytes
  entries    INTEGER NOT NULL, -- how many it has
  PRIMARY KEY (jump, addr)
) WITHOUT ROWID;

-- Where jumps through tables go.
CREATE TABLE jump_targets (
  jump   INTEGER NOT NULL, -- @ the instruction
  target INTEGER NOT NULL, -- @ a block; or the end of the function, where Clang points cases that cannot happen
  PRIMARY KEY (jump, target)
) WITHOUT ROWID;

-- The constants among the code that instructions read: literal pools.
CREATE TABLE literals (
  site INTEGER NOT NULL, -- @ the instruction
  addr INTEGER NOT NULL, -- @ the first byte that it reads
  size INTEGER NOT NULL, -- bytes
  PRIMARY KEY (site, addr)
) WITHOUT ROWID;

-- The runs of pointers to code in the data. The entries are in xrefs, as pointers.
CREATE TABLE pointer_tables (
  addr    INTEGER PRIMARY KEY, -- @ the first entry
  size    INTEGER NOT NULL,    -- bytes
  type    TEXT NOT NULL,       -- vtable or function_table
  entries INTEGER NOT NULL     -- how many it has
);

-- What binq could not work out, and damage that it got past.
CREATE TABLE problems (
  addr   INTEGER,       -- @ the instruction; NULL for the file as a whole
  kind   TEXT NOT NULL, -- unresolved_jump, indirect_tail_call, invalid_instruction, bad_target, damaged_file, ...
  detail TEXT NOT NULL  -- in words
);

-- The changes that the user made to the program, oldest first.
CREATE TABLE patches (
  id          INTEGER PRIMARY KEY, -- from 1
  addr        INTEGER NOT NULL,    -- @ its place
  size        INTEGER NOT NULL,    -- the bytes that it put there, reserved or declared free
  file_offset INTEGER,             -- where the place is in the file; NULL in added memory
  old_bytes   BLOB NOT NULL,       -- what it replaced
  new_bytes   BLOB NOT NULL,       -- what replaces that
  comment     TEXT,                -- the user's words
  step        INTEGER NOT NULL,    -- its place in the history that `undo` walks back
  kind        TEXT NOT NULL,       -- bytes, insert, replace, nop, branch, reserve or free
  new_addr    INTEGER NOT NULL     -- @ where the new bytes were put
);

-- All that each patch did, in order. docs/patching.md explains the kinds.
CREATE TABLE patch_effects (
  patch       INTEGER NOT NULL, -- its id
  position    INTEGER NOT NULL, -- from 0
  kind        TEXT NOT NULL,    -- write, new, move, jump, unwind, code, constants, variables, take, free, declare, symbol or target
  addr        INTEGER NOT NULL, -- @ the first byte
  size        INTEGER NOT NULL, -- bytes
  origin      INTEGER,          -- @ where a moved instruction was; the function of a target
  name        TEXT,             -- of added memory, or of a snippet's symbol
  file_offset INTEGER,          -- of a write, unless that is in added memory
  old_bytes   BLOB,             -- what a write found
  new_bytes   BLOB,             -- what it left
  PRIMARY KEY (patch, position)
) WITHOUT ROWID;

-- What the user said of addresses, oldest first.
CREATE TABLE annotations (
  id     INTEGER PRIMARY KEY, -- from 1
  addr   INTEGER NOT NULL,    -- @ what it is about
  kind   TEXT NOT NULL,       -- name, comment, source, function, no-function, no-return, data, targets, prototype or clear
  value  TEXT,                -- the words, the type of the data, the targets' addresses, or the declaration
  size   INTEGER,             -- bytes, of data
  active INTEGER NOT NULL,    -- 1 unless a later one has replaced or cleared it
  step   INTEGER NOT NULL     -- its place in the history that `undo` walks back
);

-- Saved results of queries. Each has its rows in a table of its own.
CREATE TABLE results (
  name       TEXT PRIMARY KEY, -- what it was saved as
  query      TEXT NOT NULL,    -- the query's name or file
  parameters TEXT NOT NULL,    -- a JSON object
  stale      INTEGER NOT NULL, -- 1 if the program is no longer as it was then
  row_count  INTEGER NOT NULL, -- how many rows it has
  table_name TEXT NOT NULL,    -- the table that has them
  source     TEXT NOT NULL,    -- the query's text
  revision   INTEGER NOT NULL  -- stands for the patches and annotations there were
);

-- What `binq path` and `feasible()` have been asked. A patch or an annotation has those asked again that it can affect.
CREATE TABLE verdicts (
  id       INTEGER PRIMARY KEY,  -- from 1
  start    INTEGER NOT NULL,     -- @ the first start
  target   INTEGER,              -- @ the first end, if there is one
  verdict  TEXT NOT NULL,        -- feasible, infeasible or unknown
  reason   TEXT,                 -- why it is unknown
  inputs   TEXT,                 -- the witness of the first path, as a JSON object
  stale    INTEGER NOT NULL,     -- 1 if a change may have affected it, and it takes too long to ask again unbidden
  question TEXT NOT NULL UNIQUE  -- all that was asked, as a JSON object
);

-- The strings that instructions refer to, also those that are the tail of a longer one.
CREATE VIEW string_refs (
  site,     -- @ the instruction
  block,    -- @ the block that has it
  function, -- @ a function that has it
  string,   -- @ the row of strings
  text      -- from the byte that the instruction names
) AS
  SELECT x.src, f.block, f.function, s.addr,
         CASE WHEN x.dst = s.addr THEN s.text
              WHEN s.encoding = 'utf-16' THEN substr(s.text, (x.dst - s.addr) / 2 + 1)
              ELSE CAST(substr(CAST(s.text AS BLOB), x.dst - s.addr + 1) AS TEXT) END
  FROM strings AS s
  JOIN xrefs AS x ON x.dst >= s.addr AND x.dst < s.addr + s.size AND x.kind IN ('address', 'read')
  JOIN function_blocks AS f ON f.block = (SELECT max(b.addr) FROM blocks AS b WHERE b.addr <= x.src)
  WHERE x.dst NOT IN (SELECT addr FROM jump_tables)
    AND likely(s.addr >= (SELECT max(addr) FROM strings WHERE addr <= x.dst));

-- Which blocks and functions own each data block: those that use it, or that it pads.
CREATE VIEW data_owners (
  addr,    -- @ the data block
  size,    -- its size
  type,    -- its type
  block,   -- @ a block that uses it; NULL for padding
  function -- @ a function that has that block, or the padding
) AS
  WITH tables AS (
    SELECT addr, size, type FROM pointer_tables WHERE addr NOT IN (SELECT addr FROM jump_tables)
    UNION ALL SELECT addr, size, value FROM annotations WHERE active AND kind = 'data'
  ), uses AS (
    SELECT x.src AS site, s.addr, s.size, 'string' AS type
    FROM strings AS s CROSS JOIN xrefs AS x ON x.dst >= s.addr AND x.dst < s.addr + s.size AND x.kind IN ('address', 'read')
    WHERE x.dst NOT IN (SELECT addr FROM jump_tables)
    UNION ALL SELECT x.src, t.addr, t.size, t.type
    FROM tables AS t CROSS JOIN xrefs AS x ON x.dst >= t.addr AND x.dst < t.addr + t.size AND x.kind != 'pointer'
    UNION ALL SELECT jump, addr, entry_size * entries, 'jump_table' FROM jump_tables
    UNION ALL SELECT site, addr, size, 'literal' FROM literals
  )
  SELECT DISTINCT u.addr, u.size, u.type, f.block, f.function
  FROM uses AS u JOIN function_blocks AS f ON f.block = (SELECT max(b.addr) FROM blocks AS b WHERE b.addr <= u.site)
  UNION ALL SELECT addr, size, 'padding', NULL, function FROM function_extents WHERE kind = 'padding';

-- Typed runs of bytes that are not instructions: those that something owns, and those that the user made.
CREATE VIEW data_blocks (
  addr,    -- @ the first byte
  size,    -- bytes; with addr, what it is known by
  type,    -- string, jump_table, literal, vtable, function_table, padding, or the user's word
  comment, -- the user's comment at addr
  source   -- where in the source the user says that it comes from
) AS
  WITH made AS (SELECT addr, size, value AS type FROM annotations WHERE active AND kind = 'data'), every AS (
    SELECT addr, size, min(type) AS type FROM data_owners AS o
    WHERE NOT EXISTS (SELECT 1 FROM annotations AS a WHERE a.addr = o.addr AND a.size = o.size AND active AND kind = 'data')
    GROUP BY addr, size
    UNION ALL SELECT addr, size, type FROM made
  )
  SELECT b.addr, b.size, b.type,
         (SELECT value FROM annotations AS a WHERE a.addr = b.addr AND active AND kind = 'comment'),
         (SELECT value FROM annotations AS a WHERE a.addr = b.addr AND active AND kind = 'source')
  FROM every AS b;

-- What owns each byte. A byte that several things own is in several rows.
CREATE VIEW address_usage (
  addr,    -- @ the first byte
  size,    -- bytes
  kind,    -- block, or the type of a data block
  function -- @ a function that owns it; NULL for the user's data that none uses
) AS
  SELECT b.addr, b.size, 'block', f.function FROM blocks AS b JOIN function_blocks AS f ON f.block = b.addr
  UNION ALL SELECT DISTINCT addr, size, type, function FROM data_owners
  UNION ALL SELECT addr, size, value, NULL FROM annotations AS a
  WHERE active AND kind = 'data' AND NOT EXISTS (SELECT 1 FROM xrefs WHERE dst >= a.addr AND dst < a.addr + a.size AND xrefs.kind != 'pointer');

-- The binary as it was before any patch.
CREATE TABLE binq_file (
  file_offset INTEGER PRIMARY KEY, -- where these bytes start
  bytes       BLOB NOT NULL        -- up to a mebibyte
);

-- The separate file of symbols and DWARF that the project was made with, if there was one.
CREATE TABLE binq_debug_file (
  file_offset INTEGER PRIMARY KEY, -- where these bytes start
  bytes       BLOB NOT NULL        -- up to a mebibyte
);

-- Function summaries with what they were computed from, so that a later process need not explore them again.
CREATE TABLE binq_summaries (
  question    INTEGER PRIMARY KEY, -- a hash of the entry and of the facts that it was explored under
  fingerprint INTEGER NOT NULL,    -- a hash of all that it read
  record      BLOB NOT NULL        -- in a form that only the same analyzer reads
);

-- What discovery found of each function, so that a patch within one need not find them all again.
CREATE TABLE binq_functions (
  addr   INTEGER PRIMARY KEY, -- @ its entry; -1 for what holds of all
  record BLOB NOT NULL        -- in a form that only the same analyzer reads
);

-- The memory map and the relocations, so that a listing need not load the whole binary.
CREATE TABLE binq_layout (
  addr   INTEGER PRIMARY KEY, -- @ the start of the memory whose relocations it has; -1 for the map
  record BLOB NOT NULL        -- in a form that only the same analyzer reads
);

-- The answers of searches with what they read, so that a later process need not search again.
CREATE TABLE binq_answers (
  question INTEGER PRIMARY KEY, -- a hash of what was asked, and of the analyzer
  revision INTEGER NOT NULL,    -- stands for the patches and annotations for which it is known to hold
  record   BLOB NOT NULL        -- in a form that only the same analyzer reads
);

-- The last check, which is run again when `findings` is next needed.
CREATE TABLE binq_check (
  settings TEXT NOT NULL -- a JSON object
);

-- What each group of derived rows was computed from, so that a change rewrites only the groups that differ.
CREATE TABLE binq_chunks (
  source      INTEGER NOT NULL, -- which tables the rows are in
  first       INTEGER NOT NULL, -- @ the lowest address that they are keyed by
  last        INTEGER NOT NULL, -- @ the highest
  fingerprint INTEGER NOT NULL, -- a hash of what they were computed from
  PRIMARY KEY (source, first)
) WITHOUT ROWID;
