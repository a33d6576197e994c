//! Running a check, and the table of what it found.

use rusqlite::OptionalExtension;

use crate::paths::{Check, Finding, Report};
use crate::rows::{Rows, Value};
use crate::store::saved::answers;
use crate::store::{Store, schema};
use crate::{Addr, Result, paths};

const TABLE: &str = "findings";

/// `findings` as rows of the table. `function_at` gives the function that has an address.
pub(crate) fn rows(findings: &[Finding], function_at: impl Fn(Addr) -> Result<Option<Addr>>) -> Result<Rows> {
    let row = |finding: &Finding| {
        let (path, (file, line)) = (&finding.path, finding.source.clone().unzip());
        let json = [path.blocks_as_json(), path.inputs_as_json(), path.assumptions.clone().into()];
        let front = [
            Value::Address(finding.addr),
            finding.kind.name().into(),
            finding.certainty.name().into(),
            function_at(finding.addr)?.map_or(Value::Null, Value::Address),
            (*finding.detail).into(),
            file.map_or(Value::Null, Value::Text),
            line.map_or(Value::Null, |line| Value::Integer(line as i64)),
            Value::Address(path.start),
        ];
        Ok(front.into_iter().chain(json.map(|value| Value::Text(value.to_string()))).collect())
    };
    let columns: Vec<&str> = schema::definition(TABLE).iter().flat_map(|it| &it.columns).map(|it| it.name).collect();
    Ok(Rows::new(&columns, findings.iter().map(row).collect::<Result<_>>()?))
}

impl Store {
    /// Runs a check, and makes what it finds the content of `findings`.
    pub fn check(&self, check: &Check) -> Result<Report> {
        self.require_decoder()?;
        let (questions, records, report) = self.engine(true)?.read(|db, _| -> Result<_> {
            let questions = check.questions(db);
            for question in &questions {
                if !check.from.is_empty() {
                    paths::validate(db, question)?;
                }
                answers::saved_at(&self.connection, question, self.revision.get())?.offer(db, question);
            }
            let records = check.run(db, &questions);
            let report = check.report(db, &records);
            Ok((questions, records, report))
        })?;
        let rows = rows(&report.findings, |addr| self.function_at(addr))?;
        let saved = self.if_unchanged(|| {
            for (question, record) in
                questions.iter().zip(&records).filter_map(|(it, record)| Some((it, record.as_ref()?)))
            {
                self.save_record(question, record)?;
            }
            self.connection.execute("DELETE FROM binq_check", [])?;
            self.connection.execute("INSERT INTO binq_check VALUES (?)", [serde_json::json!(check).to_string()])?;
            self.drop_findings()?;
            self.write_findings("CREATE", &rows)
        });
        if saved.is_err() || !self.has_findings()? {
            self.connection.execute_batch("DROP TABLE IF EXISTS temp.findings")?;
            self.write_findings("CREATE TEMP", &rows)?;
        }
        Ok(report)
    }

    pub(in crate::store) fn has_findings(&self) -> Result<bool> {
        Ok(self.connection.table_exists(None, TABLE)?)
    }

    /// Runs the last check again, or the usual one.
    pub(in crate::store) fn provide_findings(&self) -> Result<()> {
        let last = self.connection.query_row("SELECT settings FROM binq_check", [], |row| row.get::<_, String>(0));
        self.check(&last.optional()?.and_then(|last| serde_json::from_str(&last).ok()).unwrap_or_default()).map(drop)
    }

    pub(in crate::store) fn drop_findings(&self) -> Result<()> {
        Ok(self.connection.execute_batch("DROP TABLE IF EXISTS temp.findings; DROP TABLE IF EXISTS main.findings")?)
    }

    fn write_findings(&self, create: &str, rows: &Rows) -> Result<()> {
        let statement = schema::definition(TABLE).map_or("", |definition| definition.statement);
        self.connection.execute_batch(&statement.replacen("CREATE", create, 1))?;
        let mut insert = self
            .connection
            .prepare(&format!("INSERT INTO {TABLE} VALUES ({})", vec!["?"; rows.columns.len()].join(", ")))?;
        rows.rows.iter().try_for_each(|row| Ok(insert.execute(rusqlite::params_from_iter(row)).map(drop)?))
    }
}
