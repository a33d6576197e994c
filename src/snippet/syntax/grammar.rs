//! What tree-sitter's C grammar says of snippet files and arguments: whether they are C, and what each word is.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use tree_sitter::{Node, ParseOptions, ParseState, Parser, Tree};

use super::tokens;
use crate::{Error, ErrorKind, Result};

/// Recovery from errors can take time in the square of the input.
const PATIENCE: Duration = Duration::from_secs(10);

/// How a word is used, where that is more than reading a variable or naming a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WordRole {
    /// A member, or a parameter of a prototype.
    Unrelated,
    Tag,
    Label,
    Assigned,
    Addressed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ArgumentForm {
    Name,
    /// `a[i]`, `a.b` or `a->b`.
    Element,
    /// `*p`.
    Pointee,
    /// Another expression that binds tighter than any operator.
    Primary,
    Comma,
    Other,
}

/// Parses a file, and returns the roles of its words by their offsets.
pub(crate) fn roles(text: &str) -> Result<HashMap<usize, WordRole>> {
    let tree = parse(text)?;
    if tree.root_node().has_error() {
        return Err(fault(text, tree.root_node()));
    }
    let mut roles = HashMap::new();
    let mut cursor = tree.walk();
    let mut waiting = vec![(tree.root_node(), None, false)];
    while let Some((node, role, in_body)) = waiting.pop() {
        let own = match node.kind() {
            "field_identifier" => Some(WordRole::Unrelated),
            "statement_identifier" => Some(WordRole::Label),
            _ => role,
        };
        roles.extend(own.filter(|_| node.child_count() == 0).map(|it| (node.start_byte(), it)));
        let operator = node.child_by_field_name("operator").map(|it| it.kind());
        cursor.reset(node);
        let mut has_child = cursor.goto_first_child();
        while has_child {
            let role = match (node.kind(), cursor.field_name()) {
                ("assignment_expression", Some("left")) | ("update_expression", _) => Some(WordRole::Assigned),
                ("gnu_asm_output_operand", Some("value")) => Some(WordRole::Assigned),
                ("gnu_asm_goto_list", _) => Some(WordRole::Label),
                ("pointer_expression", _) if operator == Some("&") => Some(WordRole::Addressed),
                ("field_expression", _) if operator == Some(".") => role,
                ("struct_specifier" | "union_specifier" | "enum_specifier", Some("name")) => Some(WordRole::Tag),
                ("parameter_declaration", Some("declarator")) if in_body => Some(WordRole::Unrelated),
                (_, Some("symbol")) => Some(WordRole::Unrelated),
                ("parenthesized_expression" | "parenthesized_declarator", _) | (_, Some("declarator")) => role,
                _ => None,
            };
            waiting.push((cursor.node(), role, in_body || node.kind() == "compound_statement"));
            has_child = cursor.goto_next_sibling();
        }
    }
    Ok(roles)
}

/// The outermost operation of an expression, or nothing if it is none.
pub(crate) fn form(expression: &str) -> Option<ArgumentForm> {
    let mut lexed = tokens::lex(expression);
    if !tokens::pair(&mut lexed.tokens) || !lexed.directives.is_empty() {
        return None;
    }
    let tree = parse(&format!("int f() {{ return {expression}\n; }}")).ok()?;
    let block = tree.root_node().child(0)?.child_by_field_name("body")?;
    if tree.root_node().has_error() || block.named_child_count() != 1 {
        return None;
    }
    let outermost = block.named_child(0)?.named_child(0)?;
    let mut node = outermost;
    while node.kind() == "parenthesized_expression" {
        node = node.named_child(0)?;
    }
    Some(match node.kind() {
        "identifier" if node == outermost => ArgumentForm::Name,
        "identifier" | "subscript_expression" | "field_expression" => ArgumentForm::Element,
        "pointer_expression" if node.child(0)?.kind() == "*" => ArgumentForm::Pointee,
        "call_expression" | "string_literal" | "concatenated_string" | "char_literal" | "true" | "false" | "null" => {
            ArgumentForm::Primary
        }
        // The grammar takes a sign for part of the number.
        "number_literal" if !expression.starts_with(['-', '+']) => ArgumentForm::Primary,
        _ if node != outermost => ArgumentForm::Primary,
        "comma_expression" => ArgumentForm::Comma,
        _ => ArgumentForm::Other,
    })
}

/// An error at a byte of a snippet file.
pub(crate) fn error_at(text: &str, offset: usize, message: &str) -> Error {
    let before = &text[..text.floor_char_boundary(offset)];
    let column = before.chars().rev().take_while(|it| *it != '\n').count() + 1;
    Error::new(ErrorKind::Format, format!("line {}, column {column}: {message}", before.matches('\n').count() + 1))
}

fn parse(text: &str) -> Result<Tree> {
    let mut parser = Parser::new();
    parser
        .set_language(&tree_sitter_c::LANGUAGE.into())
        .map_err(|it| Error::new(ErrorKind::Unsupported, it.to_string()))?;
    let (started, mut reached) = (Instant::now(), 0);
    let mut progress = |state: &ParseState| {
        reached = state.current_byte_offset();
        if started.elapsed() > PATIENCE { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let mut read = |offset: usize, _| text.as_bytes().get(offset..).unwrap_or_default();
    let tree = parser.parse_with_options(&mut read, None, Some(ParseOptions::new().progress_callback(&mut progress)));
    tree.ok_or_else(|| error_at(text, reached, "parsing takes too long").with_hint("check that the file is C"))
}

fn fault(text: &str, mut node: Node) -> Error {
    while let Some(child) = node.children(&mut node.walk()).find(Node::has_error) {
        node = child;
    }
    let rest = text.get(node.start_byte()..node.end_byte()).unwrap_or_default().lines().next().unwrap_or_default();
    let message = match node.is_missing() {
        true => format!("expected `{}`", node.kind()),
        false => format!("cannot parse `{}`", &rest[..rest.floor_char_boundary(40)]),
    };
    error_at(text, node.start_byte(), &message).with_hint("a snippet file has to be C before its macros are expanded")
}
