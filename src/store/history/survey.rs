//! What the inserter asks of the analysis, answered from the tables, so that a patch need not find the functions twice.

use rusqlite::Params;

use crate::analysis::{self, Code, Db};
use crate::patch::CodeSurvey;
use crate::store::Store;
use crate::store::rows::DerivedTable;
use crate::store::sql::names;
use crate::{Addr, Result, Span};

/// The block that starts at or before `?1`, and those that start after it and before `?2`.
const BLOCKS: &str = "SELECT addr, size FROM blocks
    WHERE addr >= coalesce((SELECT max(addr) FROM blocks WHERE addr <= ?1), ?1) AND addr < ?2 AND addr + size > ?1";

impl CodeSurvey for Store {
    fn blocks(&self, span: Span) -> Result<Vec<(Span, Option<Addr>)>> {
        // Where a patch made the analysis lose a table, the targets were noted.
        let sql = format!(
            "SELECT b.addr, b.size, (
               SELECT p.addr FROM function_blocks AS f
               JOIN function_extents AS e ON e.function = f.function
               JOIN problems AS p ON p.addr >= e.addr AND p.addr < e.addr + e.size AND p.kind = 'unresolved_jump'
               WHERE f.block = b.addr AND f.function NOT IN (SELECT origin FROM patch_effects WHERE kind = 'target'))
             FROM ({BLOCKS}) AS b"
        );
        self.survey(&sql, [span.start, span.end], |row| Ok((sized(row)?, row.get(2)?)))
    }

    fn entries(&self, span: Span) -> Result<Vec<(Addr, String)>> {
        let sql = "SELECT addr, 'the entry of a function' FROM functions WHERE addr >= ?1 AND addr < ?2
            UNION ALL SELECT dst, CASE kind WHEN 'table' THEN 'the target of a jump table'
                WHEN 'exception' THEN 'a landing pad' ELSE 'the target of a branch' END
              FROM edges WHERE dst >= ?1 AND dst < ?2 AND kind NOT IN ('fallthrough', 'call_return')
            UNION ALL SELECT dst, printf('an address that 0x%x refers to', src) FROM xrefs WHERE dst >= ?1 AND dst < ?2
            UNION ALL SELECT addr, 'the symbol ' || name FROM symbols WHERE addr >= ?1 AND addr < ?2 AND binding != 'local'
            UNION ALL SELECT addr, 'the start of a block that nothing is known to lead to' FROM blocks
              WHERE addr >= ?1 AND addr < ?2 AND NOT EXISTS (SELECT 1 FROM edges WHERE dst = addr)";
        self.survey(sql, [span.start, span.end], |row| Ok((row.get(0)?, row.get(1)?)))
    }

    fn padding(&self, span: Span) -> Result<Vec<Span>> {
        let sql = "SELECT addr, size FROM function_extents AS e WHERE addr >= ?1 AND addr < ?2 AND kind = 'padding'
            AND NOT EXISTS (SELECT 1 FROM xrefs WHERE dst >= e.addr AND dst < e.addr + e.size)
            AND NOT EXISTS (SELECT 1 FROM symbols AS s WHERE s.addr >= e.addr AND s.addr < e.addr + e.size)
            AND NOT EXISTS (SELECT 1 FROM blocks AS b WHERE b.addr >= e.addr AND b.addr < e.addr + e.size)";
        self.survey(sql, [span.start, span.end], sized)
    }

    fn is_entry(&self, addr: Addr) -> Result<bool> {
        names::is_entry(&self.connection, addr)
    }

    fn address_of(&self, name: &str) -> Result<Addr> {
        names::address_of(&self.connection, name, &self.target)
    }

    fn popped_by(&self, entry: Addr) -> Result<Option<u16>> {
        let has_popping_callees =
            |db: &dyn Db| analysis::architecture(db).is_some_and(|it| it.abi().has_popping_callees());
        if !self.engine(false)?.read(|db, _| has_popping_callees(db)) {
            return Ok(Some(0));
        }
        Ok(self.engine(true)?.read(|db, _| {
            let code = Code::new(db)?;
            let effect = analysis::callee_model(db, &code, Some(entry)).effect;
            effect.popped(&code).try_into().ok().filter(|_| effect.knows_popped)
        }))
    }

    fn has_instruction(&self, test: fn(&str, &str) -> bool) -> Result<bool> {
        self.provide_tables([DerivedTable::Instructions].into_iter().collect())?;
        let mut statement = self.connection.prepare_cached("SELECT mnemonic, operands FROM instructions")?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            let text = |index| row.get_ref(index).map(|value| value.as_str().unwrap_or_default());
            if test(text(0)?, text(1)?) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Store {
    /// Fills the tables that a survey reads.
    pub(in crate::store) fn prepare_survey(&self) -> Result<()> {
        use DerivedTable::*;
        let own = [Blocks, FunctionBlocks, Edges, Xrefs, JumpTargets, Problems].into_iter().collect();
        self.provide_tables(names::tables().union(own))
    }

    /// The targets of the jump tables of the functions that have a byte of `spans`, each after its function. Sorted.
    pub(in crate::store) fn table_targets(&self, spans: &[Span]) -> Result<Vec<(Addr, Addr)>> {
        let owners = format!("SELECT function FROM function_blocks JOIN ({BLOCKS}) ON block = addr");
        let mut functions: Vec<Addr> = Vec::new();
        for span in spans {
            functions.extend(self.survey(&owners, [span.start, span.end], |row| row.get::<_, Addr>(0))?);
        }
        functions.sort_unstable();
        functions.dedup();
        let mut targets = Vec::new();
        for function in functions {
            targets.extend(self.targets_of(function)?.into_iter().map(|target| (function, target)));
        }
        Ok(targets)
    }

    /// The targets of a function's jump tables, sorted.
    pub(in crate::store) fn targets_of(&self, function: Addr) -> Result<Vec<Addr>> {
        let sql =
            "SELECT DISTINCT target FROM function_extents JOIN jump_targets ON jump >= addr AND jump < addr + size
            WHERE function = ? ORDER BY target";
        self.survey(sql, [function], |row| row.get(0))
    }

    fn survey<T>(
        &self,
        sql: &str,
        bounds: impl Params,
        row: fn(&rusqlite::Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        Ok(self.connection.prepare_cached(sql)?.query_map(bounds, row)?.collect::<rusqlite::Result<_>>()?)
    }
}

fn sized(row: &rusqlite::Row) -> rusqlite::Result<Span> {
    Ok(Span::sized(row.get(0)?, row.get::<_, i64>(1)? as u64))
}
