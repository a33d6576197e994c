//! Graphs as pictures: what is shown, whichever format it is written in.

mod build;
mod languages;
mod svg;

use unicode_width::UnicodeWidthStr;

use super::layout::{self, FlowDirection, GraphLayout, LayoutEdge, Point};
use super::tokens::{self, ListingToken};
use crate::project::highlight::HighlightKind;

/// In tenths of a pixel: enough for a character of the usual monospace fonts at 12 pixels.
const CHARACTER_WIDTH: usize = 73;
const LINE_HEIGHT: i64 = 16;
const HEADER_HEIGHT: i64 = 22;
const PADDING: Point = [8, 4];

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum PictureFormat {
    /// An image that is already laid out
    Svg,
    /// Source text for Graphviz
    Dot,
    /// Mermaid source text, for Markdown pages
    Mermaid,
}

pub(crate) struct Picture {
    pub(super) title: String,
    /// A line under the title.
    pub caption: String,
    direction: FlowDirection,
    pub(super) nodes: Vec<PictureNode>,
    pub(super) edges: Vec<PictureEdge>,
    /// Whether what is not marked recedes.
    fades: bool,
}

pub(super) struct PictureNode {
    pub title: String,
    pub kind: NodeKind,
    mark: Option<HighlightKind>,
    rows: Vec<NodeRow>,
}

struct NodeRow {
    tokens: Vec<ListingToken>,
    mark: Option<HighlightKind>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum NodeKind {
    Usual,
    /// The entry, or the function that a call graph is around.
    Focus,
    /// Control leaves the function there, or stops.
    Exit,
    /// An import, or functions that are left out.
    Outside,
}

pub(super) struct PictureEdge {
    pub from: usize,
    pub to: usize,
    pub stroke: EdgeStyle,
    is_marked: bool,
}

/// What an edge stands for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum EdgeStyle {
    Taken,
    NotTaken,
    Jump,
    Next,
    Table,
    Exception,
    Call,
    TailCall,
}

impl Picture {
    pub fn write(&self, format: PictureFormat) -> String {
        match format {
            PictureFormat::Svg => svg::write(self),
            PictureFormat::Dot => languages::dot(self),
            PictureFormat::Mermaid => languages::mermaid(self),
        }
    }

    /// Whether anything in it is highlighted.
    pub fn has_marks(&self) -> bool {
        self.nodes.iter().any(|node| node.mark.is_some())
    }

    /// The size of each node, and where everything goes.
    pub(super) fn arrange(&self) -> (Vec<Point>, GraphLayout) {
        let sizes: Vec<Point> = self.nodes.iter().map(PictureNode::size).collect();
        let class = |edge: &PictureEdge| edge.stroke as u8 * 2 + u8::from(edge.is_marked);
        let links: Vec<LayoutEdge> =
            self.edges.iter().map(|it| LayoutEdge { from: it.from, to: it.to, class: class(it) }).collect();
        let layout = layout::arrange(&sizes, &links, self.direction);
        (sizes, layout)
    }
}

impl PictureNode {
    fn size(&self) -> Point {
        let columns = self.rows.iter().map(|row| tokens::width(&row.tokens)).fold(self.title.width(), usize::max);
        let body = if self.rows.is_empty() { 0 } else { self.rows.len() as i64 * LINE_HEIGHT + 2 * PADDING[1] };
        [text_width(columns) + 2 * PADDING[0], HEADER_HEIGHT + body]
    }
}

impl NodeKind {
    pub fn class(self) -> &'static str {
        ["usual", "focus", "exit", "outside"][self as usize]
    }

    fn fill(self) -> &'static str {
        ["#eef1f5", "#d5e6ff", "#e9e0f7", "#fafbfc"][self as usize]
    }
}

impl EdgeStyle {
    pub fn name(self) -> &'static str {
        ["taken", "not taken", "jump", "next", "table", "exception", "call", "tail call"][self as usize]
    }

    fn colour(self) -> &'static str {
        ["#1f9450", "#d9534a", "#3574d4", "#7b8594", "#9256d9", "#c9780c", "#6b7f9e", "#3574d4"][self as usize]
    }

    fn is_dashed(self) -> bool {
        matches!(self, EdgeStyle::Exception | EdgeStyle::TailCall)
    }
}

impl HighlightKind {
    pub(super) fn name(self) -> &'static str {
        ["path", "moved", "detour", "new"][self as usize]
    }

    fn fill(self) -> &'static str {
        ["#fff2c2", "#dbeaff", "#ffe0cc", "#cdf3d6"][self as usize]
    }

    fn colour(self) -> &'static str {
        ["#dfa100", "#3574d4", "#e0722a", "#1f9450"][self as usize]
    }
}

fn text_width(columns: usize) -> i64 {
    (columns * CHARACTER_WIDTH).div_ceil(10) as i64
}
