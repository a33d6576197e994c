//! The chain of evidence for a function or a block, read from the tables, and the proof of a derived tuple.

use std::collections::{HashMap, VecDeque};

use super::Project;
use crate::query::ProofLine;
use crate::{Addr, Error, ErrorKind, Query, Result, Rows, Value};

/// The reasons that the file or the user gives outright, with what each means.
const GROUNDS: [(&str, &str); 8] = [
    ("user_defined", "an annotation makes it a function"),
    ("entry_point", "the loader or the start-up code starts it"),
    ("import", "it is the linker's stub for an import"),
    ("export", "the file exports it"),
    ("symbol", "a function symbol names it"),
    ("exception_handler", "the unwinder runs it"),
    ("unwind_entry", "the unwind tables have an entry for it"),
    ("function_start", "the linker lists it among the starts of functions"),
];

/// Those that only its own bytes give.
const SIGNS: [(&str, &str); 4] = [
    ("thunk", "it only jumps to another function"),
    ("pattern", "it begins as compilers begin functions"),
    ("after_padding", "it follows the padding of another function"),
    ("discontiguous", "it has parts that lie apart"),
];

/// The first reference of each kind to a function, from outside it.
const REFERENCES: &str = "
    SELECT min(src), kind, count(*) FROM xrefs WHERE dst = :addr AND function_at(src) IS NOT :addr
    GROUP BY kind ORDER BY instr('call jump address pointer', kind)";

/// One link of the chain.
struct EvidenceLink {
    addr: Addr,
    reason: String,
    detail: String,
}

impl Project {
    /// The proof of a tuple that a Datalog query derives, down to the rows of tables and the program's own facts.
    ///
    /// `tuple` is written as in `reaches(main, _)`. The columns are `step`, `parent`, `depth`, `fact` and `because`,
    /// and the premises of a step follow it.
    ///
    /// ```
    /// let project = binq::Project::open("/bin/sh")?;
    /// let rules = ".decl imports(name: symbol) .input imports .decl uses(name: symbol) .output uses
    ///              uses(name) :- imports(name).";
    /// let proof = project.prove(&binq::Query::from_datalog("uses", rules)?, &[], r#"uses("malloc")"#)?;
    /// assert_eq!(proof.rows.len(), 2);
    /// # Ok::<(), binq::Error>(())
    /// ```
    pub fn prove(&self, query: &Query, arguments: &[(&str, &str)], tuple: &str) -> Result<Rows> {
        self.proof(query, arguments, tuple).map(ProofLine::rows)
    }

    pub(crate) fn proof(&self, query: &Query, arguments: &[(&str, &str)], tuple: &str) -> Result<Vec<ProofLine>> {
        query.prove(&self.store(), arguments, tuple)
    }

    /// Why `addr` is code: the edges from its function's entry to its block, every reason for that function, and the
    /// references that lead to it from a function that the file itself vouches for.
    pub(crate) fn why(&self, addr: Addr) -> Result<Rows> {
        let Some(function) = self.store().function_at(addr)? else {
            let error = Error::new(ErrorKind::NotFound, format!("{} is in no function", self.label(addr)?));
            return Err(error.with_hint(format!(
                "`SELECT * FROM address_usage WHERE {addr} - addr BETWEEN 0 AND size - 1` shows what owns it"
            )));
        };
        let mut links = self.path_to_block(function, addr)?;
        let mut visited = Vec::new();
        let mut next = Some(function);
        while let Some(function) = next.filter(|function| !visited.contains(function)) {
            next = self.reasons(function, visited.is_empty(), &mut links)?;
            visited.push(function);
        }
        let row = |link: EvidenceLink| {
            Ok(vec![
                Value::Address(link.addr),
                Value::Text(self.label(link.addr)?),
                Value::Text(link.reason),
                Value::Text(link.detail),
            ])
        };
        Ok(Rows::new(&["addr", "label", "reason", "detail"], links.into_iter().map(row).collect::<Result<_>>()?))
    }

    /// A shortest path from the entry, last edge first.
    fn path_to_block(&self, function: Addr, addr: Addr) -> Result<Vec<EvidenceLink>> {
        let block = "SELECT max(block) FROM function_blocks JOIN blocks ON addr = block
                     WHERE function = function_at(:addr) AND :addr - addr BETWEEN 0 AND size - 1";
        let mut block = self.about(block, addr)?.concat().first().and_then(Value::as_addr).unwrap_or(function);
        let edges =
            "SELECT src, dst, kind, (SELECT max(addr) FROM instructions WHERE addr >= src AND addr < src + b.size)
                     FROM function_blocks JOIN edges ON src = block JOIN blocks AS b ON b.addr = src
                     WHERE function = :addr AND kind NOT IN ('call', 'tail_call', 'fall_into')";
        let mut successors: HashMap<Option<Addr>, Vec<Vec<Value>>> = HashMap::new();
        self.about(edges, function)?
            .into_iter()
            .for_each(|edge| successors.entry(edge[0].as_addr()).or_default().push(edge));
        let (mut reached, mut queue) = (HashMap::new(), VecDeque::from([Some(function)]));
        while let Some(from) = queue.pop_front() {
            for edge in successors.remove(&from).into_iter().flatten() {
                queue.push_back(edge[1].as_addr());
                reached.entry(edge[1].as_addr()).or_insert(edge);
            }
        }
        let mut links = Vec::new();
        while block != function {
            let Some(edge) = reached.get(&Some(block)) else {
                let detail =
                    format!("no edge leads here, but it is plausible code among that of {}", self.label(function)?);
                links.push(EvidenceLink { addr: block, reason: "unreached".into(), detail });
                break;
            };
            let site = edge[3].as_addr().unwrap_or_default();
            let instruction = self.instruction(site)?.map(|it| it.to_string()).unwrap_or_default();
            links.push(EvidenceLink {
                addr: block,
                reason: edge[2].to_string(),
                detail: format!("from `{instruction}` at {}", self.label(site)?),
            });
            block = edge[0].as_addr().unwrap_or(function);
        }
        Ok(links)
    }

    /// Adds `all` reasons for a function, or else the strongest. Returns the function that it rests on, if it does.
    fn reasons(&self, function: Addr, all: bool, links: &mut Vec<EvidenceLink>) -> Result<Option<Addr>> {
        let words = self
            .about("SELECT reasons FROM functions WHERE addr = :addr", function)?
            .concat()
            .pop()
            .unwrap_or(Value::Null)
            .to_string();
        let link = |reason: &str, detail: String| EvidenceLink { addr: function, reason: reason.into(), detail };
        let given = |list: &[(&str, &str)]| -> Vec<EvidenceLink> {
            list.iter()
                .filter(|(word, _)| words.split(',').any(|it| it == *word))
                .map(|(word, detail)| link(word, (*detail).into()))
                .collect()
        };
        let mut found = given(&GROUNDS);
        let (is_grounded, mut rests_on) = (!found.is_empty(), None);
        for reference in self.about(REFERENCES, function)? {
            let site = reference[0].as_addr().unwrap_or_default();
            let (reason, how) = match reference[1].as_text() {
                Some("call") => ("call_target", "called at"),
                Some("jump") => {
                    (if words.contains("thunk_target") { "thunk_target" } else { "graph_shape" }, "jumped to from")
                }
                Some("address") => ("code_pointer", "its address is taken at"),
                Some("pointer") => ("data_pointer", "there is a pointer to it at"),
                _ => continue,
            };
            let others =
                reference[2].as_integer().filter(|count| *count > 1).map(|count| format!(", and {} more", count - 1));
            if found.is_empty() {
                rests_on = self.store().function_at(site)?;
            }
            found.push(link(reason, format!("{how} {}{}", self.label(site)?, others.unwrap_or_default())));
        }
        if found.is_empty() {
            found.push(link("graph_shape", "it is plausible code that nothing refers to".into()));
        }
        found.extend(given(&SIGNS));
        links.extend(found.into_iter().take(if all { usize::MAX } else { 1 }));
        Ok(rests_on.filter(|_| !is_grounded))
    }

    fn about(&self, sql: &str, addr: Addr) -> Result<Vec<Vec<Value>>> {
        super::listing::select(&self.store(), sql, addr)
    }
}
