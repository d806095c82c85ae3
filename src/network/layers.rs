//! Layered graph drawing, by the method of Sugiyama, Tagawa and Toda.
//!
//! An edge that passes through a layer gets a thin dummy node there. Each layer is sorted by the barycentre heuristic
//! (the mean position of a node's neighbours), and then each node moves as near to its barycentre as the others allow.

const SWEEPS: usize = 12;
/// Once there are this many dummy nodes, the remaining edges are drawn without any.
const MAX_STAND_INS: usize = 100_000;
const GAP: f64 = 16.0;

pub struct Layers {
    /// The layer and the horizontal centre of each node. The dummy nodes come after the real nodes.
    pub places: Vec<(usize, f64)>,
    /// The nodes along each edge.
    pub paths: Vec<Vec<usize>>,
}

/// `order` has each node after its parents.
pub fn arrange(parents: &[&[usize]], order: &[usize], width: f64) -> Layers {
    let mut depths = depths(parents, order);
    let mut paths = Vec::new();
    for (child, parents) in parents.iter().enumerate() {
        for &parent in *parents {
            let first = depths.len();
            if first < order.len() + MAX_STAND_INS {
                depths.extend(depths[parent] + 1..depths[child]);
            }
            let between: Vec<usize> = (first..depths.len()).collect();
            paths.push([vec![parent], between, vec![child]].concat());
        }
    }
    let mut neighbours = vec![[Vec::new(), Vec::new()]; depths.len()];
    for step in paths.iter().flat_map(|path| path.windows(2)) {
        neighbours[step[1]][0].push(step[0]);
        neighbours[step[0]][1].push(step[1]);
    }
    let mut layers = vec![Vec::new(); depths.iter().max().map_or(0, |deepest| deepest + 1)];
    for (node, &depth) in depths.iter().enumerate() {
        layers[depth].push(node);
    }
    let room = |node: usize| if node < order.len() { width + GAP } else { GAP };
    let mut middles = vec![0.0; depths.len()];
    for sweep in 0..=SWEEPS {
        for layer in &mut layers {
            let wish = |&node: &usize| {
                let near = &neighbours[node][sweep % 2];
                if near.is_empty() {
                    return (node, middles[node]);
                }
                let sum: f64 = near.iter().map(|&other| middles[other]).sum();
                (node, sum / near.len() as f64)
            };
            let mut wishes: Vec<(usize, f64)> = layer.iter().map(wish).collect();
            wishes.sort_by(|a, b| a.1.total_cmp(&b.1));
            *layer = wishes.iter().map(|wish| wish.0).collect();
            settle(&wishes, room, &mut middles);
        }
        layers.reverse();
    }
    let left = (0..depths.len())
        .map(|node| middles[node] - room(node) / 2.0)
        .fold(f64::MAX, f64::min);
    Layers {
        places: depths
            .into_iter()
            .zip(middles.iter().map(|middle| middle - left))
            .collect(),
        paths,
    }
}

/// Longest-path layering. Each node that has children then moves down to the layer just above its highest child.
fn depths(parents: &[&[usize]], order: &[usize]) -> Vec<usize> {
    let mut depths = vec![0; order.len()];
    for &node in order {
        let below_parents = parents[node].iter().map(|&parent| depths[parent] + 1);
        depths[node] = below_parents.max().unwrap_or(0);
    }
    let mut floors = vec![None; order.len()];
    for &node in order.iter().rev() {
        depths[node] = floors[node].unwrap_or(depths[node]);
        for &parent in parents[node] {
            floors[parent] = Some(floors[parent].unwrap_or(usize::MAX).min(depths[node] - 1));
        }
    }
    depths
}

/// Places nodes near their target positions, in order and without overlap, by the pool-adjacent-violators algorithm.
fn settle(wishes: &[(usize, f64)], room: impl Fn(usize) -> f64, middles: &mut [f64]) {
    let mut taken = 0.0;
    // For each block of touching nodes: its shift, and its number of nodes.
    let mut runs: Vec<(f64, usize)> = Vec::new();
    for &(node, wish) in wishes {
        middles[node] = taken + room(node) / 2.0;
        taken += room(node);
        let mut run = (wish - middles[node], 1);
        while let Some(last) = runs.pop_if(|last| last.0 >= run.0) {
            let count = last.1 + run.1;
            let shift = (last.0 * last.1 as f64 + run.0 * run.1 as f64) / count as f64;
            run = (shift, count);
        }
        runs.push(run);
    }
    let shifts = runs
        .into_iter()
        .flat_map(|(shift, count)| std::iter::repeat_n(shift, count));
    for (wish, shift) in wishes.iter().zip(shifts) {
        middles[wish.0] += shift;
    }
}
