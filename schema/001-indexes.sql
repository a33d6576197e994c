-- The indexes, one a line. Building one after its table is filled takes half the time. A project that lacks one gets
-- it when it is upgraded.
CREATE INDEX sections_by_span ON sections (min(length(size), 7), addr);
CREATE INDEX symbols_by_addr ON symbols (addr);
CREATE INDEX symbols_by_name ON symbols (name);
CREATE INDEX symbols_by_mangled ON symbols (mangled) WHERE mangled IS NOT NULL;
CREATE INDEX imports_by_slot ON imports (slot);
CREATE INDEX functions_by_name ON functions (name);
CREATE INDEX function_extents_by_addr ON function_extents (addr, size, kind);
CREATE INDEX function_blocks_by_function ON function_blocks (function);
CREATE INDEX edges_by_dst ON edges (dst);
CREATE INDEX calls_by_site ON calls (site);
CREATE INDEX calls_by_caller ON calls (caller);
CREATE INDEX calls_by_callee ON calls (callee);
CREATE INDEX xrefs_by_dst ON xrefs (dst);
CREATE INDEX problems_by_addr ON problems (addr);
CREATE INDEX annotations_by_addr ON annotations (addr);
CREATE INDEX annotations_by_span ON annotations (min(length(size), 7), addr) WHERE active AND kind = 'data';
CREATE INDEX call_arguments_by_site ON call_arguments (site);
CREATE INDEX call_arguments_by_caller ON call_arguments (caller);
CREATE INDEX call_arguments_by_callee ON call_arguments (callee);
CREATE INDEX system_calls_by_function ON system_calls (function);
