//! A function for the page: its lines, and its graph already laid out. `data.js` reads this form.

use serde_json::{Value as Json, json};

use crate::project::highlight::{Highlight, HighlightKind};
use crate::project::listing::{Comments, ListingLine};
use crate::render::layout::Route;
use crate::render::picture::Picture;
use crate::render::printable;
use crate::render::tokens::{self, AddressStyle, ListingToken, TokenRole};
use crate::{Function, Project, Result};

pub(super) struct FunctionEncoder<'a> {
    project: &'a Project,
    comments: Comments,
    patched: Highlight,
}

impl<'a> FunctionEncoder<'a> {
    pub fn new(project: &'a Project) -> Result<FunctionEncoder<'a>> {
        let mut patched = Highlight::default();
        project.patches()?.iter().for_each(|patch| patched.add_patch(patch));
        Ok(FunctionEncoder { project, comments: project.comments()?, patched })
    }

    pub fn function(&self, function: &Function) -> Result<Json> {
        let graph = self.project.flow_graph(function.entry, &self.comments)?;
        let picture = Picture::of_flow(&function.name, &graph, &self.patched, true);
        let (sizes, layout) = picture.arrange();
        let lines = &graph.listing.lines;
        let follows = |index: usize| index > 0 && lines[index - 1].span().end == lines[index].span().start;
        let lines = lines.iter().enumerate().map(|(index, line)| self.line(line, follows(index)));
        let nodes = graph.nodes.iter().enumerate().map(|(index, lines)| {
            let runs = lines.chunk_by(|a, b| a + 1 == *b).map(|run| json!([run[0], run.len()]));
            let (node, area) = (&picture.nodes[index], layout.corners[index].into_iter().chain(sizes[index]));
            // The usual title is the address of its first line.
            let title = if node.title.contains(' ') { &node.title } else { "" };
            array(area.map(Json::from).chain([node.kind.class().into(), title.into()]).chain(runs))
        });
        let edges = picture.edges.iter().zip(&layout.routes).map(|(edge, route)| {
            let head = [edge.from.into(), edge.to.into(), edge.stroke.name().into(), route.is_back.into()];
            array(head.into_iter().chain(steps(route).map(Json::from)))
        });
        Ok(array([array(lines), array(nodes), array(edges), json!(layout.size)]))
    }

    /// Its address is left out if it `follows` the last line.
    fn line(&self, line: &ListingLine, follows: bool) -> Json {
        let token = |token: ListingToken| match (token.role, token.target) {
            (TokenRole::Plain, None) => token.text.into(),
            (role, None) => json!([role.class(), token.text]),
            (role, Some(target)) => json!([role.class(), token.text, target.to_string()]),
        };
        let addr = if follows { String::new() } else { line.span().start.to_string() };
        let label = printable(line.label.as_deref().unwrap_or_default());
        let mark = self.patched.within(line.span()).map_or("", HighlightKind::name);
        let head = [addr, hex::encode(line.instruction.bytes()), label.into(), mark.into()].map(Json::from);
        array(head.into_iter().chain(tokens::of(line, AddressStyle::Instead).into_iter().map(token)))
    }
}

/// The first point, and then the length of each stretch. They run down and sideways by turns.
fn steps(route: &Route) -> impl Iterator<Item = i64> {
    let lengths = route.points.windows(2).map(|pair| pair[1][0] - pair[0][0] + pair[1][1] - pair[0][1]);
    route.points[0].into_iter().chain(lengths)
}

fn array(items: impl IntoIterator<Item = Json>) -> Json {
    items.into_iter().collect()
}
