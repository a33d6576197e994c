//! Reading directives, facts and rules.

use super::lexer::TokenKind;
use super::parser::RuleParser;
use super::{BodyFormula, Clause, DirectiveOption, IoDirective, ParsedAtom, ParsedFile, RelationDeclaration};
use crate::Result;
use crate::datalog::MOST_COLUMNS;
use crate::datalog::source::ProgramText;

const DIRECTIVES: [&str; 6] = ["decl", "type", "input", "output", "printsize", "pragma"];
/// These choose among Soufflé's data structures and optimisations, and change no result.
const HINTS: [&str; 7] = ["btree", "brie", "inline", "no_inline", "magic", "no_magic", "overridable"];
const LARGEST: usize = 16 << 20;

pub(in crate::datalog) fn parse(source: &ProgramText) -> Result<ParsedFile> {
    if source.text.len() > LARGEST {
        let error = crate::Error::new(crate::ErrorKind::Datalog, "the program is larger than 16 MiB");
        return Err(error.with_hint("keep its facts in a table, and read that with `.input`"));
    }
    let (mut parser, mut file) = (RuleParser::new(source)?, ParsedFile::default());
    while parser.token(0).kind != TokenKind::End {
        if parser.eat(".") {
            parser.directive(&mut file)?;
        } else {
            file.clauses.push(parser.clause()?);
        }
    }
    Ok(file)
}

/// A text that is one atom.
pub(in crate::datalog) fn parse_atom(source: &ProgramText) -> Result<ParsedAtom> {
    let mut parser = RuleParser::new(source)?;
    let atom = parser.atom()?;
    parser.eat(".");
    if parser.token(0).kind == TokenKind::End { Ok(atom) } else { Err(parser.expected("the end")) }
}

impl RuleParser<'_> {
    fn clause(&mut self) -> Result<Clause> {
        if self.peek(0) == "-" && self.peek(1) == "-" {
            return Err(self.expected("a rule").with_hint("a comment starts with `//`"));
        }
        let heads = self.separated(",", RuleParser::atom)?;
        let has_body = self.eat(":-");
        let body = if has_body { self.body()? } else { BodyFormula::All(Vec::new()) };
        // A missing full stop would otherwise take that of the next directive.
        let opens_directive = DIRECTIVES.contains(&self.peek(1)) && self.peek(2) != "(";
        if opens_directive && self.here().end == self.token(1).place.start {
            return Err(self.source.error(heads[0].place, "this rule does not end with `.`"));
        }
        match self.eat(".") {
            true => Ok(Clause { heads, body }),
            false => Err(self.expected(if has_body { "`,`, `;` or `.`" } else { "`:-` or `.`" })),
        }
    }

    fn directive(&mut self, file: &mut ParsedFile) -> Result<()> {
        let word = self.name("a directive")?;
        match self.source.at(word) {
            "decl" => self.declaration(file)?,
            "type" => {
                let name = self.name("the name of a type")?;
                let is_defined = self.eat("<:") || self.eat("=");
                if self.peek(0) == "[" {
                    return Err(self.source.error(self.here(), "records are not supported"));
                }
                let parts = if is_defined { self.separated("|", |it| it.name("a type"))? } else { Vec::new() };
                file.types.push((name, parts));
            }
            "input" | "output" | "printsize" => loop {
                let relations = self.separated(",", |it| it.name("the name of a relation"))?;
                let settings = if self.peek(0) == "(" { self.list(|it| it.setting("="))? } else { Vec::new() };
                if relations.len() > 1 && settings.iter().any(|setting| setting.key != "IO") {
                    return Err(self.source.error(settings[0].place, "these settings are for one relation at a time"));
                }
                let settings = if relations.len() > 1 { &settings[..settings.len().min(1)] } else { &settings };
                let directive = |relation| IoDirective { word, relation, settings: settings.to_vec() };
                file.directives.extend(relations.into_iter().map(directive));
                if !self.eat(",") {
                    break;
                }
            },
            "pragma" => file.pragmas.push(self.setting("")?),
            other => {
                let error = self.source.error(word, format!("the directive `.{other}` is not supported"));
                let known = format!("there are .{}", DIRECTIVES.join(", ."));
                return Err(error.suggesting(other, DIRECTIVES).with_hint(known));
            }
        }
        Ok(())
    }

    fn declaration(&mut self, file: &mut ParsedFile) -> Result<()> {
        let names = self.separated(",", |it| it.name("the name of a relation"))?;
        let columns = self.list(|it| {
            let name = it.name("the name of a column")?;
            it.expect(":")?;
            Ok((name, it.name("a type")?))
        })?;
        if let Some((extra, _)) = columns.get(MOST_COLUMNS) {
            return Err(self.source.error(*extra, format!("a relation has at most {MOST_COLUMNS} columns")));
        }
        while self.token(0).kind == TokenKind::Word && self.peek(1) != "(" {
            if !HINTS.contains(&self.peek(0)) {
                return Err(self
                    .source
                    .error(self.here(), format!("the qualifier `{}` is not supported", self.peek(0))));
            }
            self.advance();
        }
        file.declarations.extend(names.into_iter().map(|name| RelationDeclaration { name, columns: columns.clone() }));
        Ok(())
    }

    /// A key and a value, with `between` them unless that is empty.
    fn setting(&mut self, between: &str) -> Result<DirectiveOption> {
        let (place, key) = (self.here(), self.word_or_string("the name of a setting")?);
        if !between.is_empty() {
            self.expect(between)?;
        }
        Ok(DirectiveOption { place, key, value: self.word_or_string("its value")? })
    }

    fn word_or_string(&mut self, what: &str) -> Result<String> {
        let text = match &self.token(0).kind {
            TokenKind::Text(text) => text.clone(),
            TokenKind::Word | TokenKind::Number(_) => self.peek(0).into(),
            _ => return Err(self.expected(what)),
        };
        self.advance();
        Ok(text)
    }
}
