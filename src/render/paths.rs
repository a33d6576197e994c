//! The answer of a search, for people and as JSON.

use anstyle::{AnsiColor, Style};
use serde::Serialize;
use serde_json::{Value as Json, json};

use super::{Output, RowFormat, RowWriter, printable};
use crate::paths::{Answer, Command, Ending, Explanation, FoundPath, InputValue, Origin, Search, Variable, Verdict};
use crate::{Addr, Project, Result, Rows, Value};

/// How many blocks are listed at each end of a long path.
const SHOWN_BLOCKS: usize = 12;

/// What is shown of each path besides its witness.
pub(crate) struct PathDetails {
    pub constraints: bool,
    pub smt: bool,
    /// The state is shown after the blocks that have these.
    pub states: Vec<Addr>,
    /// The path by which a shell can run the program.
    pub program: String,
}

/// In the order in which it prints.
#[derive(Serialize)]
struct AnswerJson {
    verdict: &'static str,
    paths: Vec<Json>,
    reason: Option<String>,
    statistics: Json,
    assumptions: Vec<String>,
}

/// A heading, and pairs of a name and a value.
type PathSection = (String, Vec<(String, String)>);

pub(crate) fn print(
    output: &mut Output,
    format: RowFormat,
    project: &Project,
    search: &Search,
    answer: &Answer,
    details: &PathDetails,
) -> Result<()> {
    let explains = details.constraints || details.smt || !details.states.is_empty();
    let explain = |path| explains.then(|| project.explain(search, path)).transpose();
    let explanations: Vec<Option<Explanation>> = answer.paths.iter().map(explain).collect::<Result<_>>()?;
    let paths = answer.paths.iter().zip(&explanations);
    match format {
        RowFormat::Csv => RowWriter::print(output, format, rows(answer)),
        RowFormat::Json | RowFormat::Jsonl => {
            let paths = paths.map(|(path, explanation)| json_of(path, explanation.as_ref(), details)).collect();
            let document = AnswerJson {
                verdict: answer.verdict.name(),
                paths,
                reason: answer.reason(),
                statistics: statistics(answer),
                assumptions: answer.assumptions.clone(),
            };
            output.json(&document, format == RowFormat::Json)
        }
        RowFormat::Table => {
            let colour = match answer.verdict {
                Verdict::Feasible => AnsiColor::Green,
                Verdict::Infeasible => AnsiColor::Red,
                Verdict::Unknown => AnsiColor::Yellow,
            };
            output.line(&output.styled(colour.on_default().bold(), answer.verdict.name()))?;
            let lead = if answer.verdict == Verdict::Unknown { "" } else { "there may be more paths: " };
            for limit in answer
                .limits
                .iter()
                .filter(|_| answer.verdict == Verdict::Unknown || search.question.wanted() > answer.paths.len() as u64)
            {
                let (what, help) = limit.words();
                let place =
                    limit.addr.map(|addr| project.label(addr)).transpose()?.map(|label| format!("at {label}, "));
                output.line(&printable(&format!("  {lead}{}{what}; {help}", place.unwrap_or_default())))?;
            }
            print_section(output, &("assumptions".into(), unnamed(answer.assumptions.iter().cloned())))?;
            for (number, (path, explanation)) in (1..).zip(paths) {
                print_path(output, project, number, path, explanation.as_ref(), details)?;
            }
            let it = &answer.statistics;
            let summary = format!(
                "paths explored: {}, blocks reached: {}, solver queries: {} in {:.0?}, in all {:.0?}",
                it.paths_explored,
                it.blocks_reached.len(),
                it.solver_queries,
                it.solver_time,
                it.time
            );
            output.line("")?;
            output.line(&output.styled(Style::new().dimmed(), &summary))
        }
    }
}

/// A number in hexadecimal, and bytes as a string in C.
pub(crate) fn readable(value: &InputValue) -> String {
    match value {
        InputValue::Number(_) => value.to_string(),
        InputValue::Bytes(bytes) => format!("\"{}\"", bytes.escape_ascii()),
    }
}

fn print_path(
    output: &mut Output,
    project: &Project,
    number: usize,
    path: &FoundPath,
    explanation: Option<&Explanation>,
    details: &PathDetails,
) -> Result<()> {
    let how = match path.ending {
        Ending::Arrival => "to",
        Ending::Return => "to the return at",
        Ending::Exit => "to the exit at",
        Ending::Fault => "to a fault at",
    };
    let title = format!("path {number}: from {} {how} {}", project.label(path.start)?, project.label(path.end)?);
    output.line("")?;
    output.line(&output.styled(Style::new().bold(), &printable(&title)))?;
    let inputs = if path.command.is_some() { "the command" } else { "the inputs" };
    output.line(&match (path.confirmed, path.command.is_some()) {
        (true, true) => "  confirmed: the command alone takes this path".into(),
        (true, false) => "  confirmed: the inputs alone take this path".into(),
        (false, _) => format!("  not confirmed: besides {inputs}, this path needs its assumptions"),
    })?;
    let hidden = SHOWN_BLOCKS..path.blocks.len().saturating_sub(SHOWN_BLOCKS);
    let mut blocks = Vec::new();
    for (index, block) in path.blocks.iter().enumerate() {
        if !hidden.contains(&index) || hidden.len() == 1 {
            blocks.push((block.to_string(), project.label(*block)?));
        } else if index == hidden.start {
            blocks.push(("...".into(), format!("{} more", hidden.len())));
        }
    }
    let line = path.command.as_ref().map(|command| command.shell_line(&details.program));
    let mut sections: Vec<PathSection> = vec![
        ("command".into(), unnamed(line.iter().flat_map(|line| line.lines().map(String::from)))),
        ("inputs".into(), path.inputs.iter().map(|input| (input.name.clone(), readable(&input.value))).collect()),
        ("assumptions".into(), unnamed(path.assumptions.iter().cloned())),
        ("blocks".into(), blocks),
    ];
    if let Some(explanation) = explanation {
        if details.constraints {
            sections
                .push(("constraints".into(), unnamed(explanation.constraints().iter().map(|it| explanation.show(it)))));
            sections.push(("where".into(), definitions(explanation)));
            let describe = |it: &Variable| {
                let text = format!("{}, first read at {}", origin(explanation, it).1, project.label(it.first_access)?);
                Ok((it.name.clone(), text))
            };
            sections.push(("variables".into(), explanation.variables().iter().map(describe).collect::<Result<_>>()?));
        }
        for (place, state) in states(path, explanation, details) {
            let absent = || unnamed(["the path does not run it".to_owned()].into_iter());
            sections.push((format!("state after {}", project.label(place)?), state.unwrap_or_else(absent)));
        }
        sections
            .extend(details.smt.then(|| ("SMT-LIB".into(), unnamed(explanation.smt_lib().lines().map(String::from)))));
    }
    sections.iter().try_for_each(|section| print_section(output, section))
}

fn print_section(output: &mut Output, (heading, rows): &PathSection) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    output.line(&printable(&format!("  {heading}")))?;
    let width = rows.iter().map(|(name, _)| name.chars().count()).filter(|width| *width <= 40).max().unwrap_or(0);
    rows.iter().try_for_each(|(name, value)| output.line(&printable(&format!("    {name:width$}  {value}"))))
}

fn json_of(path: &FoundPath, explanation: Option<&Explanation>, details: &PathDetails) -> Json {
    let object = |pairs: Vec<(String, String)>| pairs.into_iter().collect::<Json>();
    let mut json = json!({
        "blocks": path.blocks_as_json(),
        "inputs": path.inputs_as_json(),
        "assumptions": path.assumptions,
        "start": path.start.to_string(),
        "end": path.end.to_string(),
        "ending": path.ending.name(),
        "confirmed": path.confirmed,
        "command": path.command.as_ref().map(Command::as_json),
    });
    let Some(explanation) = explanation else { return json };
    if details.constraints {
        let describe = |it: &Variable| {
            let (kind, text) = origin(explanation, it);
            json!({"name": it.name, "kind": kind, "origin": text, "first_access": it.first_access.to_string()})
        };
        json["constraints"] = explanation.constraints().iter().map(|it| explanation.show(it)).collect();
        json["definitions"] = object(definitions(explanation));
        json["variables"] = explanation.variables().iter().map(describe).collect();
    }
    if details.smt {
        json["smt"] = explanation.smt_lib().into();
    }
    if !details.states.is_empty() {
        json["states"] =
            states(path, explanation, details).map(|(place, state)| (place.to_string(), state.map(object))).collect();
    }
    json
}

fn statistics(answer: &Answer) -> Json {
    let it = &answer.statistics;
    let limit = |it: &crate::paths::Limit| json!({"kind": it.kind.name(), "addr": it.addr.map(|addr| addr.to_string()), "count": it.count});
    json!({
        "paths_explored": it.paths_explored,
        "limits_hit": answer.limits.iter().map(limit).collect::<Json>(),
        "blocks_reached": it.blocks_reached.len(),
        "instructions": it.instructions,
        "duplicates": it.duplicates,
        "merges": it.merges,
        "solver_queries": it.solver_queries,
        "z3_queries": it.z3_queries,
        "solver_seconds": it.solver_time.as_secs_f64(),
        "seconds": it.time.as_secs_f64(),
    })
}

/// A row for each path, or one without a path.
fn rows(answer: &Answer) -> Rows {
    let row = |path: Option<&FoundPath>| {
        let (blocks, inputs) =
            path.map(|it| (it.blocks_as_json().to_string(), it.inputs_as_json().to_string())).unzip();
        let texts =
            [Some(answer.verdict.to_string()), answer.reason(), blocks, inputs, answer.assumptions_as_json(path)];
        texts
            .map(|text| text.map_or(Value::Null, Value::Text))
            .into_iter()
            .chain(FoundPath::confirmation(path))
            .collect()
    };
    let paths = answer.paths.iter().map(Some).chain(answer.paths.is_empty().then_some(None));
    Rows::new(
        &["verdict", "reason", "blocks", "inputs", "assumptions", "confirmed", "command"],
        paths.map(row).collect(),
    )
}

fn unnamed(lines: impl Iterator<Item = String>) -> Vec<(String, String)> {
    lines.map(|line| (String::new(), line)).collect()
}

fn definitions(explanation: &Explanation) -> Vec<(String, String)> {
    let all = explanation.definitions(explanation.constraints());
    all.iter().map(|(name, definition)| (explanation.show(name), explanation.show(definition))).collect()
}

fn states(
    path: &FoundPath,
    explanation: &Explanation,
    details: &PathDetails,
) -> impl Iterator<Item = (Addr, Option<Vec<(String, String)>>)> {
    let route = path.cfg_path();
    let state = move |place: Addr| Some(explanation.listing(route.last_index_of(place)?)?.rows().to_vec());
    details.states.iter().map(move |place| (*place, state(*place)))
}

/// Its kind, and all of it in words.
fn origin(explanation: &Explanation, variable: &Variable) -> (&'static str, String) {
    match &variable.origin {
        Origin::Register(name) => ("register", format!("the register {name}")),
        Origin::Memory(address) => ("memory", format!("memory at {}", explanation.show(address))),
        Origin::Call(name) => ("call", format!("a call to {name}")),
        Origin::Stdin => ("stdin", "standard input".into()),
        Origin::Argument(index) => ("argv", format!("argument {index}")),
        Origin::Undefined => ("undefined", "an undefined result".into()),
    }
}
