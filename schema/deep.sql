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
  depth    INTEGER,          -- 1 for an outermost loop; NULL if the function's loops nest too deep to follow
  blocks   INTEGER,          -- how many it has, with those of inner loops; NULL then too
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

-- What each function but the stub of an import does with its stack and its registers.
CREATE TABLE frames (
  function            INTEGER PRIMARY KEY, -- @ its entry
  stack_delta         INTEGER,             -- how far its return leaves the stack pointer; NULL if that is not one number
  calling_convention  TEXT,                -- System V, Microsoft x64, cdecl, stdcall, fastcall, thiscall, regparm, fastcc or AAPCS64
  frame_size          INTEGER,             -- bytes that it uses below the stack pointer on entry; NULL if that varies
  stack_variables     INTEGER,             -- how many locals it has in the stack
  argument_registers  TEXT,                -- those whose values on entry it uses, separated by commas
  stack_arguments     INTEGER,             -- bytes of arguments that it uses in the stack
  clobbered_registers TEXT,                -- those that may differ when it returns; NULL if it never does
  variadic            INTEGER              -- 1 if it saves its argument registers for va_arg
);

-- The parts of each function's frame.
CREATE TABLE stack_variables (
  function      INTEGER NOT NULL, -- @ its entry
  offset        INTEGER NOT NULL, -- from the stack pointer on entry
  size          INTEGER NOT NULL, -- bytes; for a buffer, up to the next variable
  kind          TEXT NOT NULL,    -- local, argument or saved_register
  register      TEXT,             -- the one that is saved
  read          INTEGER NOT NULL, -- 1 if the function loads from it
  written       INTEGER NOT NULL, -- 1 if it stores to it
  address_taken INTEGER NOT NULL, -- 1 if it takes its address, or indexes it
  PRIMARY KEY (function, offset)
) WITHOUT ROWID;

-- The integers and pointers that each call passes.
CREATE TABLE call_arguments (
  site      INTEGER NOT NULL, -- @ the instruction
  caller    INTEGER NOT NULL, -- @ the function that has it
  callee    INTEGER,          -- @ as in calls
  name      TEXT,             -- the callee's name
  position  INTEGER NOT NULL, -- from 0
  location  TEXT NOT NULL,    -- a register, or a slot as in [rsp+0x8]
  kind      TEXT NOT NULL,    -- constant, string, stack or unknown
  value     INTEGER,          -- the number, the string's address, or the offset in stack_variables
  text      TEXT,             -- the string
  origin    TEXT,             -- arg0 and so on of the caller, result of a call, constants, translation, or writable
  is_format INTEGER NOT NULL  -- 1 if it is a format for printf, scanf or a wrapper of them
);

-- The functions and imports that have a prototype: a standard library's, or one that the user gave.
CREATE TABLE prototypes (
  function           INTEGER PRIMARY KEY, -- @ the entry, or the address by which `calls` knows the import
  name               TEXT NOT NULL,       -- its name
  source             TEXT NOT NULL,       -- library or user
  declaration        TEXT NOT NULL,       -- the prototype with its effects
  calling_convention TEXT NOT NULL,       -- as in `frames`
  may_return         TEXT NOT NULL,       -- always, sometimes, never or twice
  stack_delta        INTEGER NOT NULL,    -- as in `frames`
  variadic           INTEGER NOT NULL     -- 1 if more arguments may follow its parameters
);

-- The parameters of each prototype.
CREATE TABLE prototype_parameters (
  function INTEGER NOT NULL, -- @ as in `prototypes`
  position INTEGER NOT NULL, -- from 0
  name     TEXT,             -- NULL if the prototype gives none
  location TEXT NOT NULL,    -- its registers, or its place in the stack before the call, as in [esp+0x4]
  size     INTEGER NOT NULL, -- bytes
  access   TEXT NOT NULL,    -- none, reads, writes, reaches (writes all that it leads to), calls, or handle
  kept     INTEGER NOT NULL, -- 1 if the function holds on to the pointer
  PRIMARY KEY (function, position)
) WITHOUT ROWID;

-- The places that enter the kernel.
CREATE TABLE system_calls (
  function INTEGER NOT NULL, -- @ its entry
  site     INTEGER NOT NULL, -- @ the instruction
  number   INTEGER,          -- NULL if it is not one constant
  name     TEXT,             -- as Linux has it
  kind     TEXT NOT NULL     -- instruction, or library for a call to syscall()
);

-- The reads of registers that hold nothing under the function's calling convention.
CREATE TABLE uninitialized_reads (
  function INTEGER NOT NULL, -- @ its entry
  site     INTEGER NOT NULL, -- @ the instruction
  register TEXT NOT NULL,    -- the whole register
  since    TEXT NOT NULL,    -- entry if nothing has set it; call if one has clobbered it
  certain  INTEGER NOT NULL, -- 1 if that is so on every path
  PRIMARY KEY (function, site, register)
) WITHOUT ROWID;

-- Where in the source each run of code comes from, by DWARF.
CREATE TABLE source_lines (
  addr     INTEGER UNIQUE,   -- @ where the run starts; NULL in the one row that reports damage, with that in file
  size     INTEGER NOT NULL, -- bytes
  file     TEXT,             -- its path when it was compiled
  line     INTEGER,          -- from 1; NULL for code that the compiler attributes to no line
  column   INTEGER           -- from 1; NULL if the compiler does not say
);

-- The operands of each instruction.
CREATE TABLE operands (
  addr           INTEGER NOT NULL, -- @ the instruction
  position       INTEGER NOT NULL, -- from 0
  kind           TEXT NOT NULL,    -- register, immediate, memory, target or other
  text           TEXT NOT NULL,    -- as in instructions.operands
  size           INTEGER,          -- bytes of the register or of the access
  access         TEXT,             -- read, write, modify, or address if memory is not touched
  register       TEXT,             -- the register, or the base of an address
  index_register TEXT,             -- the index of an address
  scale          INTEGER,          -- what that is multiplied by
  value          INTEGER,          -- the immediate or the displacement, absolute even if the encoding is relative
  target         INTEGER,          -- @ the value, if it is an address
  PRIMARY KEY (addr, position)
) WITHOUT ROWID;

-- The instructions whose meaning binq does not know. It takes each to clobber all that it writes.
CREATE TABLE unlifted (
  addr     INTEGER PRIMARY KEY, -- @ the instruction
  mnemonic TEXT NOT NULL        -- as in instructions
);

-- The faults that the last `binq check` found; without one, those of a check of every function.
CREATE TABLE findings (
  addr        INTEGER NOT NULL, -- @ the instruction, or the call to the library
  kind        TEXT NOT NULL,    -- null_read, null_write, stack_read, stack_write, uninitialized_read or division_by_zero
  certainty   TEXT NOT NULL,    -- may or must
  function    INTEGER,          -- @ the function that has it
  detail      TEXT NOT NULL,    -- in words
  file        TEXT,             -- its source file, by DWARF
  line        INTEGER,          -- its line there
  start       INTEGER NOT NULL, -- @ where the path starts
  path        TEXT NOT NULL,    -- the blocks, as a JSON array
  witness     TEXT NOT NULL,    -- the inputs, as a JSON object
  assumptions TEXT NOT NULL,    -- a JSON array
  PRIMARY KEY (addr, kind)
) WITHOUT ROWID;
