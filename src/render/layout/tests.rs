//! What holds of every layout.

use super::*;

fn links(pairs: impl IntoIterator<Item = (usize, usize)>) -> Vec<LayoutEdge> {
    pairs.into_iter().map(|(from, to)| LayoutEdge { from, to, class: (from % 3) as u8 }).collect()
}

/// Nodes do not overlap, and each route joins its nodes at right angles, within the picture and through no node.
fn check(sizes: &[Point], links: &[LayoutEdge]) -> GraphLayout {
    let layout = arrange(sizes, links, FlowDirection::Down);
    let area = |node: usize| [layout.corners[node], [0, 1].map(|axis| layout.corners[node][axis] + sizes[node][axis])];
    let meet = |a: [Point; 2], b: [Point; 2]| (0..2).all(|axis| a[0][axis] < b[1][axis] && b[0][axis] < a[1][axis]);
    let sample = || (0..sizes.len()).step_by(sizes.len() / 40 + 1);
    assert!(sample().all(|a| (0..a).all(|b| !meet(area(a), area(b)))));
    for (link, Route { points, .. }) in links.iter().zip(&layout.routes) {
        for (point, [low, high], side) in
            [(points[0], area(link.from), 1), (points[points.len() - 1], area(link.to), 0)]
        {
            assert!((low[0]..=high[0]).contains(&point[0]) && point[1] == [low, high][side][1]);
        }
        assert!(points.iter().all(|point| (0..2).all(|axis| (0..=layout.size[axis]).contains(&point[axis]))));
        for pair in points.windows(2) {
            assert!(pair[0][0] == pair[1][0] || pair[0][1] == pair[1][1]);
            assert!(sample().all(|node| !meet([pair[0].min(pair[1]), pair[0].max(pair[1])], area(node))));
        }
    }
    layout
}

#[test]
fn random_graphs_are_drawn_cleanly() {
    let mut random = fastrand::Rng::with_seed(1);
    for count in (0..30).cycle().take(300) {
        let sizes: Vec<Point> = (0..count).map(|_| [random.i64(40..300), random.i64(20..200)]).collect();
        let links = links((0..random.usize(..=count * 2)).map(|_| (random.usize(..count), random.usize(..count))));
        check(&sizes, &links);
        assert_eq!(arrange(&sizes, &links, FlowDirection::Across).routes.len(), links.len());
    }
}

#[test]
fn only_the_edge_that_closes_a_loop_runs_back() {
    let layout = check(&[[100, 40]; 4], &links([(0, 1), (1, 2), (2, 1), (2, 3)]));
    assert_eq!(layout.routes.iter().map(|route| route.is_back).collect::<Vec<_>>(), [false, false, true, false]);
}

#[test]
fn crossed_edges_are_untangled() {
    let layout = check(&[[100, 40]; 6], &links([(0, 3), (0, 4), (1, 5), (2, 3)]));
    let x = |node: usize| layout.corners[node][0];
    assert_eq!((x(2) < x(0), x(1) < x(0)), (x(3) < x(4), x(5) < x(3)));
}

#[test]
fn thousands_of_long_edges_go_round_the_outside() {
    let (mut random, count) = (fastrand::Rng::with_seed(2), 4000);
    let links = links((1..count).flat_map(|node| [(node - 1, node), (node, random.usize(..count))]));
    check(&vec![[100, 40]; count], &links);
}
