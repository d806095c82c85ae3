//! Control-flow simplification: skips and merges blocks, drops parameters that get only one value,
//! puts the blocks in reverse postorder, and renumbers the variables.
//!
//! A jump to a block that only returns is replaced by that return, which exposes tail calls.

use crate::graph::{predecessors, reverse_postorder};
use crate::liveness::occurrences;
use crate::{Atom, Atoms, Block, BlockId, Exit, Function, Var};

/// Says whether it removed a block or a parameter.
pub fn run(function: &mut Function) -> bool {
    let measure = |function: &Function| {
        function
            .blocks
            .iter()
            .map(|block| 1 + block.params.len())
            .sum::<usize>()
    };
    let before = measure(function);
    reorder(function);
    if function.blocks.len() > 1 {
        skip_empty_blocks(function);
        reorder(function);
        let mut replacements = Replacements::new(function);
        remove_trivial_params(function, &mut replacements);
        merge_blocks(function);
        reorder(function);
        replacements.apply(function);
    }
    renumber(function);
    measure(function) < before
}

/// A substitution: for each variable, the atom that it has been found to equal.
pub struct Replacements(Vec<Option<Atom>>);

impl Replacements {
    pub fn new(function: &Function) -> Replacements {
        Replacements(vec![None; function.vars as usize])
    }

    pub fn set(&mut self, var: Var, atom: Atom) {
        self.0[var.index()] = Some(atom);
    }

    pub fn get(&self, mut atom: Atom) -> Atom {
        while let Some(&Some(next)) = atom.var().and_then(|var| self.0.get(var.index())) {
            atom = next;
        }
        atom
    }

    pub fn apply(&self, function: &mut Function) {
        for atom in function.blocks.iter_mut().flat_map(Block::uses_mut) {
            *atom = self.get(*atom);
        }
    }
}

/// Removes each parameter that `keep` rejects, and the arguments for it.
pub fn retain_params(function: &mut Function, keep: impl Fn(Var) -> bool) {
    for index in 0..function.blocks.len() {
        let exit = &function.blocks[index].exit;
        if let Exit::Jump(target, _) = exit {
            let kept = function.passed(exit).filter(|&(_, param)| keep(param));
            let kept: Atoms = kept.map(|(arg, _)| arg).collect();
            function.blocks[index].exit = Exit::Jump(*target, kept);
        }
    }
    function.blocks[1..]
        .iter_mut()
        .for_each(|block| block.params.retain(|&param| keep(param)));
}

fn reorder(function: &mut Function) {
    let order = reverse_postorder(function);
    if order
        .iter()
        .map(|id| id.index())
        .eq(0..function.blocks.len())
    {
        return;
    }
    let mut places = vec![BlockId(0); function.blocks.len()];
    order
        .iter()
        .enumerate()
        .for_each(|(place, id)| places[id.index()] = BlockId::new(place));
    let mut old: Vec<Option<Block>> = function.blocks.drain(..).map(Some).collect();
    function
        .blocks
        .extend(order.iter().filter_map(|id| old[id.index()].take()));
    function
        .blocks
        .iter_mut()
        .for_each(|block| block.exit.retarget(|target| places[target.index()]));
}

fn skip_empty_blocks(function: &mut Function) {
    let counts = function.use_counts();
    // An empty block can be skipped if only its own exit uses its parameters.
    let skippable = |block: &Block| {
        let own_uses = |param: &Var| occurrences(*param, block.exit.args());
        block.insts.is_empty()
            && !matches!(block.exit, Exit::Branch(..))
            && block.params.len() < 100
            && block
                .params
                .iter()
                .all(|param| counts[param.index()] == own_uses(param))
    };
    let skippable: Vec<bool> = function.blocks.iter().map(skippable).collect();
    for index in (0..function.blocks.len()).rev() {
        let mut exit = function.blocks[index].exit.clone();
        let empty = |target: BlockId| {
            Some(&function.blocks[target.index()])
                .filter(|_| target.index() > index && skippable[target.index()])
        };
        if let Exit::Branch(..) = exit {
            exit.retarget(|target| match empty(target).map(|block| &block.exit) {
                Some(Exit::Jump(next, args)) if args.is_empty() => *next,
                _ => target,
            });
        }
        if let Exit::Branch(_, yes, no) = exit
            && yes == no
        {
            exit = Exit::Jump(yes, Atoms::new());
        }
        if let Exit::Jump(target, args) = &exit
            && let Some(block) = empty(*target)
        {
            let mut next = block.exit.clone();
            for arg in next.args_mut() {
                *arg = block
                    .params
                    .iter()
                    .position(|&param| *arg == Atom::Var(param))
                    .map_or(*arg, |position| args[position]);
            }
            exit = next;
        }
        function.blocks[index].exit = exit;
    }
}

/// Replaces each parameter that only ever gets one value.
fn remove_trivial_params(function: &mut Function, replacements: &mut Replacements) {
    let predecessors = predecessors(function);
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (block, sources) in function.blocks.iter().zip(&predecessors).skip(1) {
            for (position, &param) in block.params.iter().enumerate() {
                let own = Atom::Var(param);
                let passed = sources
                    .iter()
                    .map(|&source| replacements.get(function.argument(source, position)));
                let mut others = passed.filter(|&arg| arg != own);
                if replacements.get(own) == own
                    && let Some(first) = others.next()
                    && others.all(|arg| arg == first)
                {
                    replacements.set(param, first);
                    changed = true;
                }
            }
        }
    }
    retain_params(function, |param| {
        replacements.get(Atom::Var(param)) == Atom::Var(param)
    });
}

fn merge_blocks(function: &mut Function) {
    let predecessors = predecessors(function);
    for index in 0..function.blocks.len() {
        while let Exit::Jump(target, _) = function.blocks[index].exit
            && predecessors[target.index()].len() == 1
        {
            let next = std::mem::replace(
                &mut function.blocks[target.index()],
                Block::new(Vec::new(), Exit::Return(Atom::ZERO)),
            );
            function.blocks[index].insts.extend(next.insts);
            function.blocks[index].exit = next.exit;
        }
    }
}

fn renumber(function: &mut Function) {
    let mut numbers = vec![usize::MAX; function.vars as usize];
    function.vars = 0;
    for var in function.blocks.iter().flat_map(Block::definitions) {
        numbers[var.index()] = function.vars as usize;
        function.vars += 1;
    }
    for block in &mut function.blocks {
        block.renumber(|var| numbers[var.index()]);
    }
}
