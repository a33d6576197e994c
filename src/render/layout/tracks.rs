//! The level at which each edge runs sideways within a channel.

use std::collections::BTreeMap;

use super::route::ChannelHop;

/// Lines on one track end at least twice this far apart.
const MARGIN: i64 = 4;

/// The height of a pile of intervals, by the place from which it holds.
#[derive(Default)]
pub(super) struct Skyline(BTreeMap<i64, i64>);

impl Skyline {
    /// Drops an interval on the pile, and gives the level at which it comes to rest.
    pub fn stack(&mut self, left: i64, right: i64) -> i64 {
        let at = |place| self.0.range(..=place).next_back().map_or(0, |(_, &height)| height);
        let (before, after) = (at(left), at(right + 1));
        let level = self.0.extract_if(left..=right, |_, _| true).fold(before, |level, (_, height)| level.max(height));
        self.0.extend([(left, level + 1), (right + 1, after)]);
        level
    }
}

/// The track of each hop that needs one, and how many each of the `channels` has. `x` is that of each pin.
pub(super) fn assign(
    hops: &[ChannelHop],
    x: &[i64],
    channels: usize,
    slants: impl Fn(&ChannelHop) -> bool,
) -> (Vec<i64>, Vec<i64>) {
    let mut leaving = vec![0; x.len()];
    hops.iter().for_each(|hop| leaving[hop.pins[0]] += 1);
    // Hops that fan out from one pin share a track, and so do the others that meet at one.
    let mut nets: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for (index, hop) in hops.iter().enumerate().filter(|(_, hop)| x[hop.pins[0]] != x[hop.pins[1]] && !slants(hop)) {
        let end = usize::from(leaving[hop.pins[0]] == 1);
        nets.entry((hop.channel, end, hop.pins[end])).or_default().push(index);
    }
    let mut nets: Vec<Vec<usize>> = nets.into_values().collect();
    nets.sort_by_cached_key(|net| net.iter().map(|&index| precedence(&hops[index], x)).max());

    let (mut tracks, mut counts) = (vec![0; hops.len()], vec![0; channels]);
    let mut piles: Vec<Skyline> = std::iter::repeat_with(Skyline::default).take(channels).collect();
    for net in nets {
        let ends = net.iter().flat_map(|&index| hops[index].pins).map(|pin| x[pin]);
        let (left, right) = ends.fold((i64::MAX, i64::MIN), |(left, right), x| (left.min(x), right.max(x)));
        let channel = hops[net[0]].channel;
        let track = piles[channel].stack(left - MARGIN, right + MARGIN);
        counts[channel] = counts[channel].max(track + 1);
        net.into_iter().for_each(|index| tracks[index] = track);
    }
    (tracks, counts)
}

/// The order from the top in which hops do not cross needlessly: turns nest, and steps to one side form a stair.
fn precedence(hop: &ChannelHop, x: &[i64]) -> (u8, i64) {
    let [from, to] = hop.pins.map(|pin| x[pin]);
    let (upper, lower) = if hop.above[0] { (from, to) } else { (to, from) };
    match hop.above {
        [true, true] => (0, (from - to).abs()),
        [false, false] => (3, -(from - to).abs()),
        _ if upper < lower => (1, -upper),
        _ => (2, upper),
    }
}
