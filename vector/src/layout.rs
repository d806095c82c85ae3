//! The order in which a function's blocks run, when lanes wait at several of them.
//!
//! The machine always runs the earliest block at which lanes wait, so lanes that took different sides of a branch meet
//! again at its join. The blocks of a loop stand together, and end with a *latch* that gathers the lanes which go round
//! again. So each turn is finished before the next begins, and lanes that have left wait for the others.

use pel_ir::graph::{loop_heads, natural_loop, predecessors};
use pel_ir::{BlockId, Function};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Block(usize),
    /// The latch of the loop with this head.
    Latch(usize),
}

pub struct Layout {
    pub order: Vec<Place>,
    /// The position of each block in `order`, and of its latch if it is the head of a loop.
    pub blocks: Vec<usize>,
    pub latches: Vec<usize>,
    /// The head of the innermost loop that holds each block.
    loops: Vec<Option<usize>>,
}

impl Layout {
    pub fn new(function: &Function) -> Layout {
        let sources = predecessors(function);
        let count = function.blocks.len();
        // For each block, the heads of its loops from the outermost inward. Sorting by these keeps each loop together.
        let mut paths: Vec<Vec<usize>> = vec![Vec::new(); count];
        let mut places = Vec::new();
        for (head, _) in loop_heads(function)
            .into_iter()
            .enumerate()
            .filter(|entry| entry.1)
        {
            for block in natural_loop(&sources, BlockId::new(head)) {
                paths[block.index()].push(head);
            }
            places.push(([&paths[head][..], &[count]].concat(), Place::Latch(head)));
        }
        let path = |block: usize| [&paths[block][..], &[block]].concat();
        places.extend((0..count).map(|block| (path(block), Place::Block(block))));
        places.sort_by(|a, b| a.0.cmp(&b.0));
        let mut layout = Layout {
            order: places.into_iter().map(|entry| entry.1).collect(),
            blocks: vec![0; count],
            latches: vec![0; count],
            loops: paths.iter().map(|path| path.last().copied()).collect(),
        };
        for (position, &place) in layout.order.iter().enumerate() {
            match place {
                Place::Block(block) => layout.blocks[block] = position,
                Place::Latch(head) => layout.latches[head] = position,
            }
        }
        layout
    }

    /// Whether every loop that holds the block `home` also holds the block `other`.
    pub fn is_in_loops_of(&self, other: usize, home: usize) -> bool {
        let holds =
            |head: usize| (self.blocks[head]..self.latches[head]).contains(&self.blocks[other]);
        self.loops[home].is_none_or(holds)
    }
}
