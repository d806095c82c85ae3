//! Passes the tables of `memo` from call to call as an ordinary value, so that no engine needs mutable state.
//!
//! A function is *stateful* if a call of it may read or write the tables. It gets two copies that take the tables as
//! their first parameter. One returns them beside its result. The other serves where nothing needs them afterwards, so
//! it keeps its result and its tail calls. The function itself starts with no tables, which suits `main` and a closure that a
//! query calls. Stateful code calls a closure through a function that tests which code the closure has.

use crate::{
    Atom, Atoms, Block, BlockId, Exit, Function, FunctionId, Inst, Kind, Op, Origin, Program, Repr,
    tidy,
};
use indexmap::IndexSet;
use pel_calculus::builtin::Comparison;

/// The types of a closure's argument and result.
type Signature = (Repr, Repr);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Callee {
    Function(FunctionId),
    Closure(Signature),
}

struct Threader<'a> {
    originals: &'a [Function],
    read: FunctionId,
    write: FunctionId,
    is_stateful: Vec<bool>,
    is_code: Vec<bool>,
    /// Each copy that is needed, with whether it returns the tables. The copies will follow the originals in this order.
    copies: IndexSet<(Callee, bool)>,
}

/// Removes the calls of `read` and `write`, which stand for the two primitives.
pub fn thread(program: &mut Program, [read, write]: [FunctionId; 2]) {
    let originals = program.functions.clone();
    let mut threader = Threader {
        originals: &originals,
        read,
        write,
        is_stateful: (0..originals.len())
            .map(|index| index == read.index() || index == write.index())
            .collect(),
        is_code: program.closure_codes(),
        copies: IndexSet::new(),
    };
    threader.find_stateful();
    for (id, function) in (0..).map(FunctionId).zip(&mut program.functions) {
        if threader.is_stateful[id.index()] && (threader.is_code[id.index()] || id == program.main)
        {
            threader.start_afresh(id, function);
        }
    }
    while let Some(&(callee, returns_tables)) = threader
        .copies
        .get_index(program.functions.len() - originals.len())
    {
        let mut function = match callee {
            Callee::Function(id) => originals[id.index()].clone(),
            Callee::Closure(signature) => threader.dispatcher(signature),
        };
        let is_dispatcher = matches!(callee, Callee::Closure(_));
        threader.pass_tables(&mut function, returns_tables, is_dispatcher);
        program.add_function(function);
    }
}

impl Threader<'_> {
    fn stateful_codes(&self, (argument, result): Signature) -> impl Iterator<Item = FunctionId> {
        let fits = move |&index: &usize| {
            let function = &self.originals[index];
            self.is_code[index]
                && self.is_stateful[index]
                && function.result == result
                && matches!(function.params(), [_, own] if own.repr == argument)
        };
        (0..self.originals.len()).filter(fits).map(FunctionId::new)
    }

    fn stateful_callee(&self, inst: &Inst) -> Option<Callee> {
        match inst.op {
            Op::Call(id) => self.is_stateful[id.index()].then_some(Callee::Function(id)),
            Op::CallClosure => {
                let signature = (inst.args[1].repr(), inst.out.repr);
                self.stateful_codes(signature)
                    .next()
                    .map(|_| Callee::Closure(signature))
            }
            _ => None,
        }
    }

    fn find_stateful(&mut self) {
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (index, function) in self.originals.iter().enumerate().rev() {
                if !self.is_stateful[index]
                    && function
                        .insts()
                        .any(|inst| self.stateful_callee(inst).is_some())
                {
                    (self.is_stateful[index], has_changed) = (true, true);
                }
            }
        }
    }

    fn copy_of(&mut self, callee: Callee, returns_tables: bool) -> Op {
        let index = self.copies.insert_full((callee, returns_tables)).0;
        Op::Call(FunctionId::new(self.originals.len() + index))
    }

    fn start_afresh(&mut self, id: FunctionId, function: &mut Function) {
        let params = function.params().to_vec();
        let args: Atoms = [Atom::NIL]
            .into_iter()
            .chain(params.iter().copied().map(Atom::Var))
            .collect();
        function.blocks = vec![Block::new(params, Exit::Return(Atom::ZERO))];
        let call = self.copy_of(Callee::Function(id), false);
        function.blocks[0].exit =
            Exit::Return(function.append(BlockId(0), function.result, call, &args));
        tidy::run(function);
    }

    /// A function that calls a closure, and makes that a direct call if the closure's code is stateful.
    fn dispatcher(&self, signature: Signature) -> Function {
        let mut function = Function {
            name: "call".into(),
            result: signature.1,
            ..Function::default()
        };
        let params = [Repr::Reference, signature.0].map(|repr| function.fresh(repr));
        let args = params.map(Atom::Var);
        let unfinished = || Block::new(Vec::new(), Exit::Return(Atom::ZERO));
        let mut here = function.add_block(Block {
            params: params.into(),
            ..unfinished()
        });
        let code = function.append(here, Repr::Reference, Op::Field(0), &args[..1]);
        let finish = |function: &mut Function, block: BlockId, call: Op| {
            function.blocks[block.index()].exit =
                Exit::Return(function.append(block, signature.1, call, &args));
        };
        for id in self.stateful_codes(signature) {
            let is_it = function.append(
                here,
                Repr::Int,
                Op::Compare(Comparison::Equal),
                &[code, Atom::Code(id)],
            );
            let [yes, no] = [(); 2].map(|()| function.add_block(unfinished()));
            function.blocks[here.index()].exit = Exit::Branch(is_it, yes, no);
            finish(&mut function, yes, Op::Call(id));
            here = no;
        }
        finish(&mut function, here, Op::CallClosure);
        function
    }

    /// Makes a function take the tables, and gives each of its blocks a parameter for them. No jump goes back yet.
    fn pass_tables(&mut self, function: &mut Function, returns_tables: bool, is_dispatcher: bool) {
        let count = function.blocks.len();
        let mut is_needed_from = vec![false; count];
        for index in (0..count).rev() {
            let mut block = function.blocks[index].clone();
            let callee_of = |inst: &Inst| {
                self.stateful_callee(inst)
                    .filter(|_| !is_dispatcher || inst.op != Op::CallClosure)
            };
            let callees: Vec<Option<Callee>> = block.insts.iter().map(callee_of).collect();
            let last = callees.iter().rposition(Option::is_some);
            let is_needed_after = returns_tables
                || block
                    .exit
                    .targets()
                    .any(|target| is_needed_from[target.index()]);
            is_needed_from[index] = is_needed_after || last.is_some();
            let tail_call = block.tail_call().map(|inst| inst.out);
            block.params.insert(0, function.fresh(Repr::Reference));
            let mut tables = Atom::Var(block.params[0]);
            let mut returned_pair = None;
            let mut insts = Vec::new();
            for (position, (inst, callee)) in std::mem::take(&mut block.insts)
                .into_iter()
                .zip(callees)
                .enumerate()
            {
                let Inst { out, span, .. } = inst;
                let args: Atoms = [tables]
                    .into_iter()
                    .chain(inst.args.iter().copied())
                    .collect();
                let copy = |value| Inst::new(out, Op::Select, &[Atom::ONE, value, value], span);
                match callee {
                    None => insts.push(inst),
                    Some(Callee::Function(id)) if id == self.read => insts.push(copy(tables)),
                    Some(Callee::Function(id)) if id == self.write => {
                        tables = inst.args[0];
                        insts.push(copy(Atom::ZERO));
                    }
                    Some(callee) if !is_needed_after && Some(position) == last => {
                        insts.push(Inst::new(out, self.copy_of(callee, false), &args, span))
                    }
                    Some(callee) => {
                        let pair = function.emit_as(
                            Repr::Reference,
                            &mut insts,
                            self.copy_of(callee, true),
                            &args,
                            span,
                        );
                        if tail_call == Some(out) {
                            returned_pair = Some(pair);
                        } else {
                            insts.push(Inst::new(out, Op::Field(0), &[pair], span));
                            tables = function.emit_as(
                                Repr::Reference,
                                &mut insts,
                                Op::Field(1),
                                &[pair],
                                span,
                            );
                        }
                    }
                }
            }
            match &mut block.exit {
                Exit::Jump(_, args) => args.insert(0, tables),
                Exit::Return(value) if returns_tables => {
                    let pair = || {
                        function.emit(
                            &mut insts,
                            Op::Alloc(Kind::Product),
                            &[*value, tables],
                            Default::default(),
                        )
                    };
                    *value = returned_pair.unwrap_or_else(pair);
                }
                exit => exit.retarget(|target| {
                    function.add_block(Block::of(
                        Vec::new(),
                        Exit::Jump(target, [tables][..].into()),
                    ))
                }),
            }
            function.blocks[index] = Block { insts, ..block };
        }
        if returns_tables {
            function.result = Repr::Reference;
        }
        // The laws of a library function do not hold for a copy with other parameters.
        if function.origin.is_library() {
            function.origin = Origin::Library(None);
        }
        tidy::run(function);
    }
}
