//! Pictures in the languages of programs that do their own layout. Nodes are known by number, never by name.

use std::collections::BTreeMap;

use super::{Picture, PictureNode};
use crate::project::highlight::HighlightKind;
use crate::render::escape;
use crate::render::layout::FlowDirection;

const BORDER: &str = "#aab3c0";

pub(super) fn dot(picture: &Picture) -> String {
    let direction = if picture.direction == FlowDirection::Down { "TB" } else { "LR" };
    let heading = format!("{}\\n{}", escape::dot(&picture.title), escape::dot(&picture.caption));
    let mut lines = vec![
        "digraph {".into(),
        format!(r#"  graph [label="{heading}", labelloc=t, rankdir={direction}, fontname=monospace];"#),
        r#"  node [shape=box, style="filled,rounded", fontname=monospace, fontsize=10];"#.into(),
    ];
    for (index, node) in picture.nodes.iter().enumerate() {
        let label: String = text(node).map(|line| escape::dot(&line) + "\\l").collect();
        let (fill, border) = colours(node);
        lines.push(format!(r#"  n{index} [label="{label}", fillcolor="{fill}", color="{border}"];"#));
    }
    for edge in &picture.edges {
        let style = if edge.stroke.is_dashed() { ", style=dashed" } else { "" };
        let weight = if edge.is_marked { ", penwidth=3" } else { "" };
        let (from, to, colour, name) = (edge.from, edge.to, edge.stroke.colour(), edge.stroke.name());
        lines.push(format!(r#"  n{from} -> n{to} [color="{colour}", tooltip="{name}"{style}{weight}];"#));
    }
    lines.join("\n") + "\n}\n"
}

pub(super) fn mermaid(picture: &Picture) -> String {
    let mut lines = vec![format!("flowchart {}", if picture.direction == FlowDirection::Down { "TD" } else { "LR" })];
    for (index, node) in picture.nodes.iter().enumerate() {
        let label: Vec<String> = text(node).map(|line| escape::mermaid(&line)).collect();
        let (fill, border) = colours(node);
        // An empty label is a syntax error.
        lines.push(format!(r#"  n{index}["{} "]"#, label.join("<br>")));
        lines.push(format!("  style n{index} fill:{fill},stroke:{border},color:#1f2530,text-align:left"));
    }
    let mut numbers: BTreeMap<_, Vec<String>> = BTreeMap::new();
    for (index, edge) in picture.edges.iter().enumerate() {
        lines.push(format!("  n{} {} n{}", edge.from, if edge.stroke.is_dashed() { "-.->" } else { "-->" }, edge.to));
        numbers.entry((edge.stroke, edge.is_marked)).or_default().push(index.to_string());
    }
    for ((stroke, is_marked), numbers) in numbers {
        let (numbers, width) = (numbers.join(","), if is_marked { 4 } else { 1 });
        lines.push(format!("  linkStyle {numbers} stroke:{},stroke-width:{width}px", stroke.colour()));
    }
    lines.join("\n") + "\n"
}

/// The lines of a node. Colour is for the node as a whole, so a line that a patch wrote says so.
fn text(node: &PictureNode) -> impl Iterator<Item = String> {
    let rows = node.rows.iter().map(|row| {
        let mark = row.mark.filter(|mark| *mark != HighlightKind::Path).map(|mark| format!("  ({})", mark.name()));
        row.tokens.iter().map(|token| &*token.text).chain(mark.as_deref()).collect()
    });
    std::iter::once(node.title.clone()).chain(rows)
}

fn colours(node: &PictureNode) -> (&'static str, &'static str) {
    node.mark.map_or((node.kind.fill(), BORDER), |mark| (mark.fill(), mark.colour()))
}
