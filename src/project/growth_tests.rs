//! No named query or view does more than ten times the work on a program that is ten times the size.
//!
//! Work is counted, not timed: the instructions of SQLite's virtual machine, including those behind `label()` and the
//! other functions, plus the steps of the Datalog evaluator. `bench/growth.py` times the same queries.

use std::path::Path;
use std::process::Command;

use crate::patch::{Edit, PatchOptions};
use crate::store::schema::{self, TableKind};
use crate::{Annotation, Project, Query, datalog};

const SOURCE: &str = "tests/programs/growth.s";
const UNITS: u64 = 20;
/// The margin over 10 is for sorting, and for counts such as `UNITS - 1`.
const MOST_GROWTH: f64 = 11.5;

#[test]
fn the_work_of_each_named_query_grows_no_faster_than_the_program() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join(SOURCE);
    let (header, queries) = (std::fs::read_to_string(&source).unwrap(), Query::built_in());
    let mut invocations: Vec<&str> = header.lines().filter_map(|line| line.strip_prefix("# query: ")).collect();
    let listed: Vec<&str> = invocations.iter().filter_map(|line| line.split(' ').next()).collect();
    invocations.extend(queries.iter().map(Query::name).filter(|name| !listed.contains(name)));
    let (folder, mut too_steep) = (tempfile::tempdir().unwrap(), Vec::new());
    let projects = [UNITS, 10 * UNITS].map(|units| project(&source, units, folder.path()));
    let named = invocations.into_iter().map(|it| (it.to_owned(), Query::named(it.split(' ').next().unwrap()).unwrap()));
    // An order can tempt SQLite to run the join in a view the other way round.
    let views = schema::definitions().iter().filter(|it| it.kind == TableKind::View).map(|view| {
        (view.name.to_owned(), Query::from_sql(view.name, &format!("SELECT * FROM {} ORDER BY 1", view.name)).unwrap())
    });
    for (invocation, query) in named.chain(views) {
        let [small, large] = projects.each_ref().map(|project| work(project, &query, &invocation));
        println!("{invocation:48}{small:10}{large:10}{:6.1}", large as f64 / small as f64);
        if large as f64 > MOST_GROWTH * small as f64 {
            too_steep.push(format!("{invocation}: {small} steps, then {large}"));
        }
    }
    assert!(too_steep.is_empty(), "{too_steep:#?}");
}

/// A project of `units` units, with two annotations and a patch for each.
fn project(source: &Path, units: u64, folder: &Path) -> Project {
    let (binary, size) = (folder.join(format!("{units}.so")), format!("-Wa,--defsym,UNITS={units}"));
    assert!(Command::new("cc").args(["-shared", &size, "-o"]).args([&*binary, source]).status().unwrap().success());
    let mut project = Project::analyze(&binary, binary.with_extension("binq"), &crate::Options::new()).unwrap();
    let buffers = project.sql("SELECT addr FROM symbols WHERE name GLOB 'buffer_*'").unwrap().rows;
    let buffers = buffers.iter().map(|row| row[0].as_addr().unwrap());
    let said = [Annotation::Data { size: 16, kind: "data".into() }, Annotation::Comment("a buffer".into())];
    project.annotate(&buffers.clone().flat_map(|addr| said.clone().map(|it| (addr, it))).collect::<Vec<_>>()).unwrap();
    let edits: Vec<Edit> = buffers.map(|addr| Edit::overwrite(addr, &[1])).collect();
    project.patch(&edits, &PatchOptions::default()).unwrap();
    project.save_query("imports", &Query::named("imports").unwrap(), &[]).unwrap();
    project
}

/// The steps that a query takes once the deep tables that it reads are filled.
fn work(project: &Project, query: &Query, invocation: &str) -> u64 {
    let arguments: Vec<(&str, &str)> = invocation.split(' ').skip(1).map(|it| it.split_once('=').unwrap()).collect();
    let ask = || project.query(query, &arguments).unwrap_or_else(|error| panic!("{invocation}: {error}"));
    assert!(!ask().rows.is_empty(), "{invocation} finds nothing; give it something to find in {SOURCE}");
    let (sql_steps, datalog_steps_before) = (project.store().count_steps(), datalog::STEPS_TAKEN.get());
    ask();
    let (sql, datalog) = (sql_steps(), datalog::STEPS_TAKEN.get() - datalog_steps_before);
    assert!(sql > 0 && (datalog > 0) == query.is_datalog(), "{invocation}: the steps were not counted");
    sql + datalog
}
