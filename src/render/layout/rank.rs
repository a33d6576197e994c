//! Which row each node is in.

use super::LayoutEdge;

pub(super) struct Ranks {
    /// A link whose target's rank is not above its source's runs back.
    pub of: Vec<usize>,
    /// When a depth-first walk first met each node.
    pub met: Vec<usize>,
}

pub(super) fn ranks(count: usize, links: &[LayoutEdge]) -> Ranks {
    let mut successors = vec![Vec::new(); count];
    links.iter().for_each(|link| successors[link.from].push(link.to));
    let (met, postorder) = walk(&successors);
    let mut left = vec![0; count];
    postorder.iter().enumerate().for_each(|(time, &node)| left[node] = time);
    for (node, successors) in successors.iter_mut().enumerate() {
        successors.retain(|&next| left[next] < left[node]);
    }

    let (mut of, mut entering) = (vec![0; count], vec![0; count]);
    for &node in postorder.iter().rev() {
        for &next in &successors[node] {
            of[next] = of[next].max(of[node] + 1);
            entering[next] += 1;
        }
    }
    // A node that more edges leave than enter belongs just above what it leads to.
    for &node in postorder.iter().filter(|&&node| node != 0 && entering[node] < successors[node].len()) {
        of[node] = successors[node].iter().map(|&next| of[next] - 1).min().unwrap_or(0);
    }
    Ranks { of, met }
}

/// When each node is first met, and the nodes in postorder.
fn walk(successors: &[Vec<usize>]) -> (Vec<usize>, Vec<usize>) {
    let (mut met, mut postorder, mut time) = (vec![0; successors.len()], Vec::new(), 0);
    for root in 0..successors.len() {
        let mut stack = if met[root] == 0 { vec![(root, 0)] } else { continue };
        while let Some((node, taken)) = stack.pop() {
            if taken == 0 {
                time += 1;
                met[node] = time;
            }
            match successors[node].get(taken) {
                Some(&next) if met[next] == 0 => stack.extend([(node, taken + 1), (next, 0)]),
                Some(_) => stack.push((node, taken + 1)),
                None => postorder.push(node),
            }
        }
    }
    (met, postorder)
}
