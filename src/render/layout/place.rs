//! Where each vertex is along its row.
//!
//! Vertices that should be in line are joined into rigid columns. Each round moves the columns towards their neighbours
//! and then apart again, so that a crowd can shift as a whole.

use std::collections::BTreeMap;

use super::layers::Layers;

const ROUNDS: usize = 40;
/// How much harder an edge between two nodes pulls than one to a trunk, so that the code stays together.
const NODE_PULL: usize = 5;
const STRAIGHTENING_ROUNDS: usize = 6;
/// Between a waypoint and another, and between one and a node.
const LINE_GAP: i64 = 10;
const LINE_TO_NODE_GAP: i64 = 16;

#[derive(Clone, Default)]
struct VertexColumn {
    /// The columns that edges join it to.
    pulls: Vec<usize>,
    /// The columns to its left and to its right, each with the least distance between the centres.
    sides: [Vec<(usize, f64)>; 2],
}

/// A boundary between two rows that no column spans, so that all below it can slide as one.
struct RowBoundary {
    first_below: usize,
    /// The columns that edges join across it.
    joins: Vec<(usize, usize)>,
}

/// The centre of each vertex, with `gap` between nodes. Nothing reaches left of 0.
pub(super) fn centres(layers: &Layers, gap: i64) -> Vec<i64> {
    let column_of = align(layers);
    let columns = columns(layers, &column_of, gap);
    let order = from_the_left(&columns);
    let seams = seams(layers, &column_of);
    let mut x = vec![0.0; columns.len()];
    separate(&columns, &order, &mut x);
    for round in 0..ROUNDS {
        for step in 0..columns.len() {
            let index = if round % 2 == 1 { step } else { columns.len() - 1 - step };
            let pulls = &columns[index].pulls;
            x[index] = pulls.iter().fold(x[index], |sum, &other| sum + x[other]) / (pulls.len() + 1) as f64;
        }
        separate(&columns, &order, &mut x);
        slide(&seams, &mut x);
    }
    for round in 0..STRAIGHTENING_ROUNDS {
        for step in 0..order.len() {
            let index = order[if round % 2 == 0 { step } else { order.len() - 1 - step }];
            x[index] = straightened(&columns[index], &x).unwrap_or(x[index]);
        }
    }
    let centres: Vec<i64> = column_of.iter().map(|&column| x[column].round() as i64).collect();
    let left = centres.iter().zip(&layers.vertices).map(|(x, vertex)| x - vertex.width / 2).min().unwrap_or(0);
    centres.into_iter().map(|x| x - left).collect()
}

/// The column of each vertex, numbered from the top. Trunks are joined first, and no two columns cross.
fn align(layers: &Layers) -> Vec<usize> {
    let (positions, vertices) = (layers.positions(), &layers.vertices);
    let (mut column_of, mut count) = (vec![usize::MAX; vertices.len()], 0);
    for row in &layers.rows {
        let in_trunk = |&lower: &usize| {
            let upper = vertices[lower].neighbours[0].iter().find(|&&upper| upper.min(lower) >= layers.nodes)?;
            Some((*upper, lower))
        };
        let in_sequence = |&lower: &usize| match vertices[lower].neighbours[0][..] {
            [upper] if upper.max(lower) < layers.nodes && vertices[upper].neighbours[1].len() == 1 => {
                Some((upper, lower))
            }
            _ => None,
        };
        let mut joined = BTreeMap::new();
        for (upper, lower) in row.iter().filter_map(in_trunk).chain(row.iter().filter_map(in_sequence)) {
            let (above, below) = (positions[upper], positions[lower]);
            if joined.range(..below).next_back().is_none_or(|(_, &it)| it < above)
                && joined.range(below..).next().is_none_or(|(_, &it)| it > above)
            {
                joined.insert(below, above);
                column_of[lower] = column_of[upper];
            }
        }
        for &vertex in row {
            if column_of[vertex] == usize::MAX {
                column_of[vertex] = count;
                count += 1;
            }
        }
    }
    column_of
}

fn columns(layers: &Layers, column_of: &[usize], gap: i64) -> Vec<VertexColumn> {
    let mut columns = vec![VertexColumn::default(); column_of.iter().max().map_or(0, |last| last + 1)];
    for (index, (vertex, &own)) in layers.vertices.iter().zip(column_of).enumerate() {
        for &other in vertex.neighbours[1].iter().chain(&vertex.beside).filter(|&&it| column_of[it] != own) {
            let weight = pull(layers, index, other);
            columns[own].pulls.extend(std::iter::repeat_n(column_of[other], weight));
            columns[column_of[other]].pulls.extend(std::iter::repeat_n(own, weight));
        }
    }
    for pair in layers.rows.iter().flat_map(|row| row.windows(2)) {
        let gap = [LINE_GAP, LINE_TO_NODE_GAP, gap][pair.iter().filter(|&&vertex| vertex < layers.nodes).count()];
        let distance = ((layers.vertices[pair[0]].width + layers.vertices[pair[1]].width) / 2 + gap) as f64;
        let (left, right) = (column_of[pair[0]], column_of[pair[1]]);
        if columns[left].sides[1].last() != Some(&(right, distance)) {
            columns[left].sides[1].push((right, distance));
            columns[right].sides[0].push((left, distance));
        }
    }
    columns
}

fn pull(layers: &Layers, a: usize, b: usize) -> usize {
    if a.max(b) < layers.nodes { NODE_PULL } else { 1 }
}

fn seams(layers: &Layers, column_of: &[usize]) -> Vec<RowBoundary> {
    let seam = |row: &Vec<usize>| {
        let mut joins = Vec::new();
        for &lower in row {
            for &upper in &layers.vertices[lower].neighbours[0] {
                joins.extend(std::iter::repeat_n((column_of[upper], column_of[lower]), pull(layers, upper, lower)));
            }
        }
        let first_below = row.iter().map(|&vertex| column_of[vertex]).min()?;
        (!joins.is_empty() && joins.iter().all(|(upper, lower)| upper != lower))
            .then_some(RowBoundary { first_below, joins })
    };
    layers.rows.iter().filter_map(seam).collect()
}

/// Centres what is below each seam under what is above it. Pulls alone leave a long sequence leaning to one side.
fn slide(seams: &[RowBoundary], x: &mut [f64]) {
    let mut shifts = vec![0.0; x.len()];
    for RowBoundary { first_below, joins } in seams {
        shifts[*first_below] =
            joins.iter().map(|&(upper, lower)| x[upper] - x[lower]).sum::<f64>() / joins.len() as f64;
    }
    let mut shift = 0.0;
    for (x, own) in x.iter_mut().zip(shifts) {
        shift += own;
        *x += shift;
    }
}

/// The columns, each after all that are to its left.
fn from_the_left(columns: &[VertexColumn]) -> Vec<usize> {
    let mut waiting: Vec<usize> = columns.iter().map(|column| column.sides[0].len()).collect();
    let mut order: Vec<usize> = (0..columns.len()).filter(|&index| waiting[index] == 0).collect();
    let mut done = 0;
    while let Some(&index) = order.get(done) {
        done += 1;
        for &(right, _) in &columns[index].sides[1] {
            waiting[right] -= 1;
            order.extend((waiting[right] == 0).then_some(right));
        }
    }
    order
}

/// Pushing overlaps to the right keeps every distance, and so does pushing them to the left; so their mean does too.
fn separate(columns: &[VertexColumn], order: &[usize], x: &mut [f64]) {
    let mut rightwards = x.to_vec();
    for &index in order {
        for &(left, distance) in &columns[index].sides[0] {
            rightwards[index] = rightwards[index].max(rightwards[left] + distance);
        }
    }
    for &index in order.iter().rev() {
        for &(right, distance) in &columns[index].sides[1] {
            x[index] = x[index].min(x[right] - distance);
        }
    }
    x.iter_mut().zip(rightwards).for_each(|(x, other)| *x = (*x + other) / 2.0);
}

/// As near to the median of what pulls it as there is room for.
fn straightened(column: &VertexColumn, x: &[f64]) -> Option<f64> {
    let mut pulls: Vec<f64> = column.pulls.iter().map(|&other| x[other]).collect();
    pulls.sort_by(f64::total_cmp);
    let median = (pulls.get(pulls.len() / 2)? + pulls[(pulls.len() - 1) / 2]) / 2.0;
    let clear = column.sides[0].iter().fold(median, |it, &(left, distance)| it.max(x[left] + distance));
    Some(column.sides[1].iter().fold(clear, |it, &(right, distance)| it.min(x[right] - distance)))
}
