//! Layered drawing of a directed graph: ranks, an order within each, coordinates, and routes for the edges.
//!
//! Every step is iterative and runs a fixed number of rounds over a bounded number of vertices. Long edges of one class
//! to one node share a trunk, which keeps the many jumps to a function's exit from filling the picture.

mod layers;
mod order;
mod place;
mod rank;
mod route;
#[cfg(test)]
mod tests;
mod tracks;

/// An x and a y, or a width and a height, in pixels.
pub(crate) type Point = [i64; 2];

#[derive(Clone, Copy)]
pub(crate) struct LayoutEdge {
    pub from: usize,
    pub to: usize,
    /// Only links of one class may share a line.
    pub class: u8,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FlowDirection {
    /// From the top, with edges at right angles.
    Down,
    /// From the left, with forward edges slanting from rank to rank.
    Across,
}

pub(crate) struct GraphLayout {
    pub size: Point,
    /// The top left of each node.
    pub corners: Vec<Point>,
    /// One for each link.
    pub routes: Vec<Route>,
}

pub(crate) struct Route {
    pub points: Vec<Point>,
    /// Whether it runs against the direction, to close a cycle.
    pub is_back: bool,
}

/// Lays out nodes of `sizes`. Cycles are broken as a walk from the first node meets them.
pub(crate) fn arrange(sizes: &[Point], links: &[LayoutEdge], direction: FlowDirection) -> GraphLayout {
    let turn = |[x, y]: Point| if direction == FlowDirection::Across { [y, x] } else { [x, y] };
    let sizes: Vec<Point> = sizes.iter().copied().map(turn).collect();
    let mut layers = layers::Layers::new(&sizes, links, &rank::ranks(sizes.len(), links));
    order::untangle(&mut layers);
    let centres = place::centres(&layers, if direction == FlowDirection::Across { 8 } else { 28 });
    let mut layout = route::route(&layers, &sizes, links, centres, direction);
    let points = layout.routes.iter_mut().flat_map(|route| &mut route.points);
    points.chain(&mut layout.corners).chain([&mut layout.size]).for_each(|pair| *pair = turn(*pair));
    layout
}
