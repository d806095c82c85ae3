//! Algorithms on directed graphs.

/// The strongly connected components reachable from `roots`, by Tarjan's algorithm.
///
/// Each component comes after every component that it reaches. Otherwise the order follows the roots and edges.
pub fn components(edges: &[Vec<usize>], roots: impl IntoIterator<Item = usize>) -> Vec<Vec<usize>> {
    const UNSEEN: usize = 0;
    const FINISHED: usize = usize::MAX;
    // While a node is open, `low` is the least position (from 1) in `open` that it reaches.
    let mut low = vec![UNSEEN; edges.len()];
    let mut open = Vec::new();
    let mut found = Vec::new();
    for root in roots {
        let mut path = Vec::new();
        let mut entering = (low[root] == UNSEEN).then_some(root);
        loop {
            if let Some(node) = entering.take() {
                open.push(node);
                low[node] = open.len();
                path.push((node, open.len(), 0));
            }
            let Some((node, position, next)) = path.last_mut() else {
                break;
            };
            match edges[*node].get(*next) {
                Some(&target) if low[target] == UNSEEN => entering = Some(target),
                Some(&target) => {
                    low[*node] = low[*node].min(low[target]);
                    *next += 1;
                }
                None => {
                    if low[*node] == *position {
                        let component = open.split_off(*position - 1);
                        component.iter().for_each(|&member| low[member] = FINISHED);
                        found.push(component);
                    }
                    path.pop();
                }
            }
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn components_come_after_what_they_reach() {
        let edges = [vec![1], vec![2, 3], vec![1], vec![], vec![0], vec![5]];
        assert_eq!(
            components(&edges, [0, 4]),
            [vec![3], vec![1, 2], vec![0], vec![4]]
        );
    }
}
