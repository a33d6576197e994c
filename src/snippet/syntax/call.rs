//! Statements that an expansion can take the place of.

use std::ops::Range;

use super::body::{Statement, StatementKind};
use super::tokens::{Token, after, at, outer, split};

/// `f(x);`, `(void)f(x);`, `y = f(x);`, `int y = f(x);` or `return f(x);`.
pub(crate) struct CallStatement {
    /// The token that names the callee.
    pub callee: usize,
    pub arguments: Vec<Range<usize>>,
    pub uses_value: bool,
}

impl CallStatement {
    pub fn of(tokens: &[Token], statement: &Statement) -> Option<CallStatement> {
        let Range { start, end } = statement.range;
        if !matches!(statement.kind, StatementKind::Simple | StatementKind::Declaration(_))
            || at(tokens, end - 1) != ";"
        {
            return None;
        }
        let open = outer(tokens, start..end - 1).last().filter(|&it| it > start && at(tokens, it) == "(")?;
        let callee = Some(open - 1).filter(|&it| tokens[it].is_name() && after(tokens, open) == end - 1)?;
        let before: Vec<&str> = outer(tokens, start..callee).map(|it| at(tokens, it)).collect();
        let uses_value = match before[..] {
            [] => false,
            ["("] if at(tokens, start + 1) == "void" && callee == start + 3 => false,
            ["return"] => true,
            [.., "="] if !before.iter().any(|it| matches!(*it, "," | "?")) => true,
            _ => return None,
        };
        Some(CallStatement { callee, arguments: split(tokens, open + 1..end - 2), uses_value })
    }
}
