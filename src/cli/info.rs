//! `binq info`.

use super::{FormatFlags, Session, TargetFlags, counted};
use crate::render::{RowFormat, RowWriter, printable};
use crate::{ErrorKind, Project, Result, Rows, Value};

/// Print a one-screen summary of a project or a binary
#[derive(clap::Args)]
#[command(after_help = "Example:\n  binq info /usr/bin/ls")]
pub(super) struct InfoCommand {
    #[command(flatten)]
    target: TargetFlags,
    #[command(flatten)]
    style: FormatFlags,
}

const FACTS: [&str; 9] =
    ["name", "format", "kind", "architecture", "size", "sha1", "entry", "interpreter", "libraries"];
const COUNTED_TABLES: [&str; 7] = ["segments", "sections", "symbols", "imports", "exports", "relocations", "strings"];

/// The share of the executable sections, or without any of the executable segments, that functions account for. The
/// PLT is left out, as most of it is for the dynamic linker alone.
const COVERAGE: &str = "
    WITH plt AS MATERIALIZED (SELECT addr, size FROM sections WHERE name LIKE '.plt%'),
    code (size) AS (
      SELECT coalesce((SELECT sum(size) FROM sections WHERE permissions LIKE '%x' AND name NOT LIKE '.plt%'),
                      (SELECT sum(file_size) FROM segments WHERE permissions LIKE '%x'))
    ), runs AS (
      SELECT addr, addr + size AS stop,
             max(addr + size) OVER (ORDER BY addr, size ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS covered
      FROM function_extents AS e
      WHERE NOT EXISTS (SELECT 1 FROM plt WHERE e.addr - plt.addr BETWEEN 0 AND plt.size - 1)
    )
    SELECT round(min(100.0, 100.0 * total(max(0, stop - max(addr, coalesce(covered, addr)))) / (SELECT size FROM code)), 1)
    FROM runs";

impl InfoCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let project = session.open(&self.target)?;
        let one = |sql: &str| project.sql(sql).map(|result| result.rows.concat().pop().unwrap_or(Value::Null));
        let mut facts: Vec<(String, Value)> = Vec::new();
        for key in FACTS {
            facts.push((key.into(), one(&format!("SELECT value FROM meta WHERE key = '{key}'"))?));
        }
        for table in COUNTED_TABLES {
            facts.push((table.into(), one(&format!("SELECT count(*) FROM {table}"))?));
        }
        if let Some(counts) = code_counts(project)? {
            facts.extend(counts.into_iter().map(|(noun, count)| (format!("{noun}s"), Value::Integer(count as i64))));
            facts.push(("jump_tables".into(), one("SELECT count(DISTINCT addr) FROM jump_tables")?));
            facts.push(("coverage".into(), one(COVERAGE)?));
        }
        for table in ["problems", "patches", "annotations", "results"] {
            facts.push((table.into(), one(&format!("SELECT count(*) FROM {table}"))?));
        }
        if self.style.format != RowFormat::Table {
            let (columns, row) = facts.into_iter().unzip();
            return RowWriter::print(&mut session.output, self.style.format, Rows { columns, rows: vec![row] });
        }
        let kinds = one(
            "SELECT group_concat(n || ' ' || kind, ', ') FROM (SELECT count(*) AS n, kind FROM problems GROUP BY kind)",
        )?;
        let stale = one("SELECT count(*) FROM results WHERE stale")?;
        for (key, value) in facts {
            let text = match (key.as_str(), &value) {
                ("size", Value::Integer(size)) => counted(*size as u64, "byte"),
                ("coverage", Value::Real(_)) => format!("{value}% of the code is in functions or their padding"),
                ("problems", Value::Integer(1..)) => format!("{value}: {kinds}"),
                ("results", Value::Integer(1..)) => format!("{value} saved, {stale} stale"),
                (_, Value::Integer(count)) => indicatif::HumanCount(*count as u64).to_string(),
                _ => value.to_string(),
            };
            if !text.is_empty() {
                session.output.line(&format!("{:14}{}", key.replace('_', " "), printable(&text)))?;
            }
        }
        Ok(())
    }
}

/// How many functions, blocks and instructions there are, if binq can decode the code.
pub(super) fn code_counts(project: &Project) -> Result<Option<Vec<(&'static str, u64)>>> {
    match project.sql("SELECT (SELECT count(*) FROM functions), count(*), sum(instructions) FROM blocks") {
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok(None),
        result => {
            let counts = result?.rows.concat().into_iter().map(|count| count.as_integer().unwrap_or(0) as u64);
            Ok(Some(["function", "block", "instruction"].into_iter().zip(counts).collect()))
        }
    }
}
