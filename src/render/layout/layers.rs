//! The graph in rows, with a waypoint wherever a trunk passes one.

use std::collections::BTreeMap;

use super::rank::Ranks;
use super::{LayoutEdge, Point};

/// The trunks that would take the waypoints past this many go round the outside of the picture instead.
const MOST_WAYPOINTS: usize = 60_000;
/// Following one link past this many rows costs about as much as one waypoint.
const ROWS_PER_WAYPOINT: usize = 32;

pub(super) struct Layers {
    /// The nodes, and after them the waypoints.
    pub vertices: Vec<LayerVertex>,
    pub nodes: usize,
    pub rows: Vec<Vec<usize>>,
    pub trunks: Vec<LinkBundle>,
}

#[derive(Default)]
pub(super) struct LayerVertex {
    pub rank: usize,
    pub width: i64,
    /// Its neighbours in the row above and in the row below.
    pub neighbours: [Vec<usize>; 2],
    /// The nodes of its own row at which a trunk that runs back turns.
    pub beside: Vec<usize>,
}

/// The links of one class that reach one node from one side.
pub(super) struct LinkBundle {
    pub target: usize,
    pub is_back: bool,
    pub links: Vec<usize>,
    /// The rows that it passes.
    pub ranks: std::ops::Range<usize>,
    /// The vertex in the first of those, which the others follow; none if it goes round the outside.
    pub first: Option<usize>,
}

impl Layers {
    pub fn new(sizes: &[Point], links: &[LayoutEdge], ranks: &Ranks) -> Layers {
        let node = |(size, &rank): (&Point, &usize)| LayerVertex { rank, width: size[0], ..LayerVertex::default() };
        let vertices = sizes.iter().zip(&ranks.of).map(node).collect();
        let rows = vec![Vec::new(); ranks.of.iter().max().map_or(0, |last| last + 1)];
        let mut layers = Layers { vertices, nodes: sizes.len(), rows, trunks: Vec::new() };
        let (mut keys, mut spent) = (ranks.met.clone(), 0);
        for mut trunk in trunks(links, &ranks.of) {
            spent += trunk.ranks.len() + trunk.ranks.len() * trunk.links.len() / ROWS_PER_WAYPOINT;
            if spent <= MOST_WAYPOINTS || trunk.ranks.is_empty() {
                trunk.first = Some(layers.vertices.len());
                layers.thread(&trunk, links);
                keys.resize(layers.vertices.len(), ranks.met[trunk.target]);
            }
            layers.trunks.push(trunk);
        }
        for (index, vertex) in layers.vertices.iter().enumerate() {
            layers.rows[vertex.rank].push(index);
        }
        layers.rows.iter_mut().for_each(|row| row.sort_by_key(|&vertex| keys[vertex]));
        layers
    }

    /// The place of each vertex in its row.
    pub fn positions(&self) -> Vec<usize> {
        let mut positions = vec![0; self.vertices.len()];
        self.rows.iter().flat_map(|row| row.iter().enumerate()).for_each(|(place, &vertex)| positions[vertex] = place);
        positions
    }

    fn thread(&mut self, trunk: &LinkBundle, links: &[LayoutEdge]) {
        let first = self.vertices.len();
        self.vertices.extend(trunk.ranks.clone().map(|rank| LayerVertex { rank, ..LayerVertex::default() }));
        let end = self.vertices.len();
        (first + 1..end).for_each(|lower| self.join(lower - 1, lower));
        if trunk.is_back {
            self.vertices[first].beside.push(trunk.target);
        } else if first < end {
            self.join(end - 1, trunk.target);
        }
        for source in trunk.links.iter().map(|&link| links[link].from) {
            let joined = trunk.joined_from(self.vertices[source].rank, first);
            if trunk.is_back { self.vertices[joined].beside.push(source) } else { self.join(source, joined) }
        }
    }

    fn join(&mut self, upper: usize, lower: usize) {
        self.vertices[upper].neighbours[1].push(lower);
        self.vertices[lower].neighbours[0].push(upper);
    }
}

impl LinkBundle {
    /// The vertex at which a link from a node of `rank` joins it, given its `first` waypoint.
    pub fn joined_from(&self, rank: usize, first: usize) -> usize {
        let rank = if self.is_back { rank } else { rank + 1 };
        if self.ranks.contains(&rank) { first + rank - self.ranks.start } else { self.target }
    }
}

/// The shortest first.
fn trunks(links: &[LayoutEdge], rank: &[usize]) -> Vec<LinkBundle> {
    let mut groups: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for (index, link) in links.iter().enumerate() {
        groups.entry((link.to, rank[link.to] <= rank[link.from], link.class)).or_default().push(index);
    }
    let trunk = |((target, is_back, _), members): ((usize, bool, u8), Vec<usize>)| {
        let (own, below) = (rank[target], members.iter().map(|&link| rank[links[link].from] + 1));
        let ranks = if is_back { own..below.fold(own, usize::max) } else { below.fold(own, usize::min)..own };
        LinkBundle { target, is_back, links: members, ranks, first: None }
    };
    let mut trunks: Vec<LinkBundle> = groups.into_iter().map(trunk).collect();
    trunks.sort_by_key(|trunk| trunk.ranks.len());
    trunks
}
