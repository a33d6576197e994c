//! The lines of the edges. Each leaves the bottom of a node and enters the top of one, and moves sideways only in the
//! channels between the rows, so none passes through a node. Channel `n` is above row `n`.

use std::collections::BTreeMap;

use super::layers::{Layers, LinkBundle};
use super::tracks::{self, Skyline};
use super::{FlowDirection, GraphLayout, LayoutEdge, Point, Route};

const TRACK_GAP: i64 = 8;
const FAR: i64 = 1 << 40;
const PORT_GAP: i64 = 12;
/// Between a row and the nearest track; an arrowhead fits in it.
const CLEARANCE: i64 = 16;

/// The way from one pin to the next, within one channel. A pin is a waypoint, or a port on a node.
pub(super) struct ChannelHop {
    pub pins: [usize; 2],
    pub channel: usize,
    /// For each pin, whether it is reached from the row above.
    pub above: [bool; 2],
    next: Option<usize>,
}

struct PinWiring {
    /// Of each pin. The vertices' centres come first.
    x: Vec<i64>,
    hops: Vec<ChannelHop>,
    /// The first hop of each link.
    starts: Vec<usize>,
    /// The pins on the bottoms of the nodes and those on the tops, by node and class.
    ports: [BTreeMap<(usize, u8, bool), usize>; 2],
}

pub(super) fn route(
    layers: &Layers,
    sizes: &[Point],
    links: &[LayoutEdge],
    centres: Vec<i64>,
    direction: FlowDirection,
) -> GraphLayout {
    let right = centres.iter().zip(&layers.vertices).map(|(x, it)| x + (it.width + 1) / 2).max().unwrap_or(0);
    let mut wiring =
        PinWiring { x: centres, hops: Vec::new(), starts: vec![0; links.len()], ports: Default::default() };
    let mut lanes = Skyline::default();
    for trunk in &layers.trunks {
        let lane = trunk.first.is_none().then(|| lanes.stack(trunk.ranks.start as i64, trunk.ranks.end as i64));
        wiring.wire(layers, links, trunk, lane.map(|lane| right + CLEARANCE + lane * TRACK_GAP));
    }
    wiring.place_ports(layers, direction);

    let slants = |hop: &ChannelHop| direction == FlowDirection::Across && hop.above[0] != hop.above[1];
    let (tracks, counts) = tracks::assign(&wiring.hops, &wiring.x, layers.rows.len() + 1, slants);
    let mut rooms = vec![0; counts.len()];
    for hop in wiring.hops.iter().filter(|hop| slants(hop)) {
        let rise = (wiring.x[hop.pins[0]] - wiring.x[hop.pins[1]]).abs();
        rooms[hop.channel] = rooms[hop.channel].max((48 + rise / 4).min(200));
    }
    let (mut channels, mut y) = (Vec::new(), 0);
    for (index, &count) in counts.iter().enumerate() {
        let is_unused = count == 0 && (index == 0 || index == layers.rows.len());
        let height = if is_unused { 0 } else { rooms[index].max(2 * CLEARANCE + (count - 1).max(0) * TRACK_GAP) };
        channels.push([y, y + height]);
        let row = layers.rows.get(index).into_iter().flatten();
        y += height + row.filter_map(|&vertex| sizes.get(vertex)).map(|size| size[1]).max().unwrap_or(0);
    }

    let corner = |node: usize| [wiring.x[node] - sizes[node][0] / 2, channels[layers.vertices[node].rank][1]];
    let route = |(link, &start): (&LayoutEdge, &usize)| {
        let mut points = vec![[wiring.x[wiring.hops[start].pins[0]], corner(link.from)[1] + sizes[link.from][1]]];
        let mut x = points[0][0];
        for index in std::iter::successors(Some(start), |&index| wiring.hops[index].next) {
            let (hop, from) = (&wiring.hops[index], x);
            let [top, bottom] = channels[hop.channel];
            x = wiring.x[hop.pins[1]];
            let level = top + (bottom - top - (counts[hop.channel] - 1) * TRACK_GAP) / 2 + tracks[index] * TRACK_GAP;
            let end = |above| if above { top } else { bottom - TRACK_GAP };
            let [enters, leaves] = if slants(hop) { hop.above.map(end) } else { [level; 2] };
            points.extend([[from, enters], [x, leaves]].into_iter().filter(|_| from != x));
        }
        points.push([x, corner(link.to)[1]]);
        points.dedup();
        Route { points, is_back: layers.vertices[link.to].rank <= layers.vertices[link.from].rank }
    };
    GraphLayout {
        size: [wiring.x.iter().copied().fold(right, i64::max), y],
        corners: (0..sizes.len()).map(corner).collect(),
        routes: links.iter().zip(&wiring.starts).map(route).collect(),
    }
}

impl PinWiring {
    /// Adds the hops of a trunk and of its links. One without waypoints runs at `lane`.
    fn wire(&mut self, layers: &Layers, links: &[LayoutEdge], trunk: &LinkBundle, lane: Option<i64>) {
        let (class, back, base) = (links[trunk.links[0]].class, trunk.is_back, self.hops.len());
        let (entrance, last_channel) = (self.port(1, (trunk.target, class, back)), layers.vertices[trunk.target].rank);
        let arrival =
            |pin| ChannelHop { pins: [pin, entrance], channel: last_channel, above: [!back, false], next: None };
        let first = trunk.first.unwrap_or(self.x.len());
        self.x.extend(lane);
        self.hops.extend(lane.map(|_| arrival(first)));
        for (step, rank) in trunk.ranks.clone().enumerate().filter(|_| lane.is_none()) {
            let onward = if back { step.checked_sub(1) } else { Some(step + 1).filter(|&it| it < trunk.ranks.len()) };
            self.hops.push(onward.map_or(arrival(first + step), |onward| ChannelHop {
                pins: [first + step, first + onward],
                channel: rank + usize::from(!back),
                above: [!back, back],
                next: Some(base + onward),
            }));
        }
        for &link in &trunk.links {
            let (source, rank) = (links[link].from, layers.vertices[links[link].from].rank);
            let (pin, next) = match trunk.joined_from(rank, first) {
                joined if joined == trunk.target => (entrance, None),
                _ if lane.is_some() => (first, Some(base)),
                joined => (joined, Some(base + joined - first)),
            };
            let pins = [self.port(0, (source, class, back)), pin];
            self.starts[link] = self.hops.len();
            self.hops.push(ChannelHop { pins, channel: rank + 1, above: [true, back], next });
        }
    }

    fn port(&mut self, side: usize, key: (usize, u8, bool)) -> usize {
        *self.ports[side].entry(key).or_insert_with(|| {
            self.x.push(self.x[key.0]);
            self.x.len() - 1
        })
    }

    /// Spreads each node's ports in the order of where they lead, in line with that if the node reaches so far.
    fn place_ports(&mut self, layers: &Layers, direction: FlowDirection) {
        for side in 0..2 {
            let mut others = vec![Vec::new(); self.x.len() - layers.vertices.len()];
            for hop in &self.hops {
                if let Some(port) = hop.pins[side].checked_sub(layers.vertices.len()) {
                    others[port].push(self.x[hop.pins[1 - side]]);
                }
            }
            let mut wish = |(&(node, _, is_back), &pin): (&(usize, u8, bool), &usize)| {
                let others = &mut others[pin - layers.vertices.len()];
                others.sort_unstable();
                let wish = others[others.len() / 2];
                // An edge that turns takes the outermost port, so that it crosses none of the others.
                (node, if is_back { wish + (wish - self.x[node]).signum() * FAR } else { wish }, pin)
            };
            let mut wishes: Vec<(usize, i64, usize)> = self.ports[side].iter().map(&mut wish).collect();
            wishes.sort_unstable();
            for ports in wishes.chunk_by(|a, b| a.0 == b.0) {
                let (centre, width) = (self.x[ports[0].0], layers.vertices[ports[0].0].width);
                let reach = (width / 2 - PORT_GAP).max(width / 4);
                let (gap, mut limit) = (PORT_GAP.min(2 * reach / ports.len() as i64), centre - reach);
                for &(_, wish, pin) in ports {
                    self.x[pin] = limit.max(match wish - centre {
                        _ if direction == FlowDirection::Across => centre - gap * (ports.len() as i64 - 1) / 2,
                        offset if offset.abs() <= reach => wish,
                        offset => centre + offset.signum() * reach / 2,
                    });
                    limit = self.x[pin] + gap;
                }
                limit = centre + reach;
                for &(.., pin) in ports.iter().rev() {
                    self.x[pin] = self.x[pin].min(limit);
                    limit = self.x[pin] - gap;
                }
            }
        }
    }
}
