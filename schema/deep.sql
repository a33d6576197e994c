-- The deep tables, in the form of `001-tables.sql`. Each is created when it is first needed, so that no other tool
-- reads it as empty, and is kept up to date from then on.

-- The dominator tree of each function. Blocks that its entry does not reach have no row.
CREATE TABLE dominators (
  function INTEGER NOT NULL, -- @ its entry
  block    INTEGER NOT NULL, -- @ a block
  idom     INTEGER,          -- @ the nearest other block that is on every path to it; NULL for the entry
  depth    INTEGER NOT NULL, -- how many other blocks are on every path to it
  PRIMARY KEY (function, block)
) WITHOUT ROWID;

-- The natural loops of each function. A cycle that can be entered at two blocks is not one.
CREATE TABLE loops (
  function INTEGER NOT NULL, -- @ its entry
  header   INTEGER NOT NULL, -- @ the block that the loop is entered at
  parent   INTEGER,          -- @ the header of the next loop outward
  depth    INTEGER NOT NULL, -- 1 for an outermost loop
  blocks   INTEGER NOT NULL, -- how many it has, with those of inner loops
  PRIMARY KEY (function, header)
) WITHOUT ROWID;

-- The blocks of each loop, with those of inner loops.
CREATE TABLE loop_blocks (
  function INTEGER NOT NULL, -- @ its entry
  header   INTEGER NOT NULL, -- @ the loop
  block    INTEGER NOT NULL, -- @ a block
  PRIMARY KEY (function, header, block)
) WITHOUT ROWID;

-- The functions that may run: those that the loader starts, that are exported or that data points at, and whatever
-- these call or take the address of.
CREATE TABLE reachable (
  function INTEGER PRIMARY KEY -- @ its entry
);

-- The functions that may call themselves, directly or not.
CREATE TABLE recursion (
  function INTEGER PRIMARY KEY, -- @ its entry
  cycle    INTEGER NOT NULL     -- @ the first of the functions that all lead to each other
);
