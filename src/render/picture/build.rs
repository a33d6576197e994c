//! What goes into the picture of a function's flow, and of the calls around it.

use super::{EdgeStyle, NodeKind, NodeRow, Picture, PictureEdge, PictureNode};
use crate::arch::Flow;
use crate::project::graphs::{CallGraphNode, CallNeighborhood, FlowGraph};
use crate::project::highlight::{Highlight, HighlightKind};
use crate::project::listing::ListingLine;
use crate::render::layout::FlowDirection;
use crate::render::printable;
use crate::render::table::cut;
use crate::render::tokens::{self, AddressStyle};
use crate::{EdgeKind, FunctionKind, Span};

/// Longer lines and names are cut.
const MOST_COLUMNS: usize = 60;

impl Picture {
    /// Without `instructions`, a node has only its address.
    pub fn of_flow(name: &str, graph: &FlowGraph, highlight: &Highlight, instructions: bool) -> Picture {
        let lines = |node: usize| graph.nodes[node].iter().map(|&line| &graph.listing.lines[line]);
        let edge = |&(from, to, kind): &(usize, usize, EdgeKind)| {
            let ends = lines(from).next_back().zip(lines(to).next());
            let stroke = match kind {
                EdgeKind::Branch => EdgeStyle::Taken,
                EdgeKind::Jump => EdgeStyle::Jump,
                EdgeKind::Table => EdgeStyle::Table,
                EdgeKind::Exception => EdgeStyle::Exception,
                _ if ends.is_some_and(|(last, _)| matches!(last.flow(), Flow::Branch(_))) => EdgeStyle::NotTaken,
                _ => EdgeStyle::Next,
            };
            let is_marked = ends.is_some_and(|(last, first)| highlight.takes(last.span().end, first.span().start));
            PictureEdge { from, to, stroke, is_marked }
        };
        let mut edges: Vec<PictureEdge> = graph.edges.iter().map(edge).collect();
        // The layout walks in this order, so it finds the loops where the compiler laid them.
        edges.sort_by_key(|edge| (edge.from, edge.to != edge.from + 1, edge.to));
        let mut kinds = vec![NodeKind::Exit; graph.nodes.len()];
        edges.iter().for_each(|edge| kinds[edge.from] = NodeKind::Usual);
        let row = |line: &ListingLine| NodeRow {
            tokens: tokens::fit(tokens::of(line, AddressStyle::Instead), MOST_COLUMNS),
            mark: highlight.within(line.span()),
        };
        let node = |(index, kind): (usize, NodeKind)| PictureNode {
            title: lines(index).next().map_or_else(String::new, |line| match &line.label {
                Some(label) if index > 0 && !tokens::has_offset(label) => {
                    shown(&format!("{}  {label}", line.span().start))
                }
                _ => line.span().start.to_string(),
            }),
            kind: if index == 0 { NodeKind::Focus } else { kind },
            mark: lines(index).filter_map(|line| highlight.within(line.span())).max(),
            rows: lines(index).filter(|_| instructions).map(row).collect(),
        };
        Picture::new(name, FlowDirection::Down, kinds.into_iter().enumerate().map(node).collect(), edges, highlight)
    }

    pub fn of_calls(name: &str, graph: &CallNeighborhood, highlight: &Highlight) -> Picture {
        let node = |(index, party): (usize, &CallGraphNode)| {
            let (title, kind, extent) = match party {
                CallGraphNode::Function(it) if it.kind == FunctionKind::Imported => {
                    (shown(&it.name), NodeKind::Outside, &it.extent[..])
                }
                CallGraphNode::Function(it) => (shown(&it.name), NodeKind::Usual, &it.extent[..]),
                CallGraphNode::Slot(name) => (shown(name), NodeKind::Outside, &[][..]),
                CallGraphNode::More(count) => (format!("… {count} more"), NodeKind::Outside, &[][..]),
            };
            let mark = extent.iter().filter_map(|&span| highlight.within(span)).max();
            PictureNode { title, kind: if index == 0 { NodeKind::Focus } else { kind }, mark, rows: Vec::new() }
        };
        let edges = graph.edges.iter().map(|(&(from, to, is_tail), sites)| PictureEdge {
            from,
            to,
            stroke: if is_tail { EdgeStyle::TailCall } else { EdgeStyle::Call },
            is_marked: sites.iter().any(|&site| highlight.within(Span::sized(site, 1)) == Some(HighlightKind::Path)),
        });
        let nodes = graph.nodes.iter().enumerate().map(node).collect();
        Picture::new(name, FlowDirection::Across, nodes, edges.collect(), highlight)
    }

    fn new(
        name: &str,
        direction: FlowDirection,
        nodes: Vec<PictureNode>,
        edges: Vec<PictureEdge>,
        highlight: &Highlight,
    ) -> Picture {
        let fades = highlight.has_path() && nodes.iter().any(|node| node.mark.is_some());
        Picture { title: shown(name), caption: String::new(), direction, nodes, edges, fades }
    }
}

fn shown(name: &str) -> String {
    cut(printable(name).into(), MOST_COLUMNS)
}
