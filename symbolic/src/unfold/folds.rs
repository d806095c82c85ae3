//! Folds over lists of random length.
//!
//! Unfolded naively, `sum xs` returns at a different depth for each length, and after a `filter` each position of `xs`
//! depends on every test. Here such a list is treated as a fixed sequence of optional cells, and the fold becomes a
//! chain in which an absent cell leaves the total unchanged.

use super::{FALSE, IfReached, TRUE, Unfolder};
use crate::store::{Datum, Fields};
use crate::{GiveUp, Mass};
use pel_calculus::builtin::Comparison::{Equal, NotEqual};
use pel_ir::{Atom, Block, Exit, Function, FunctionId, Inst, Op};

/// The positions of the list and of the running total among a function's parameters.
#[derive(Clone, Copy)]
pub struct Fold {
    list: usize,
    total: usize,
}

/// The field of a cell that holds the rest.
const REST: usize = 1;

impl Fold {
    /// Recognises a left fold: a function that returns its total for the empty list, and otherwise always tail-calls
    /// itself on the rest with only the total changed. Then `f t (x :: rest)` equals `f (f t [x]) rest`.
    pub fn recognise(id: FunctionId, function: &Function) -> Option<Fold> {
        fn work(block: &Block) -> impl Iterator<Item = &Inst> {
            let insts = block.insts.iter();
            insts.filter(|inst| !matches!(inst.op, Op::Step(_)))
        }
        let entry = &function.blocks[0];
        let params = function.params();
        let place = |atom: Atom| params.iter().position(|&param| Atom::Var(param) == atom);
        let test = work(entry).next().filter(|_| work(entry).count() == 1)?;
        let (list, empty) = match (test.op, &test.args[..], &entry.exit) {
            (Op::Compare(Equal), &[list, Atom::NIL], &Exit::Branch(on, empty, _))
            | (Op::Compare(NotEqual), &[list, Atom::NIL], &Exit::Branch(on, _, empty))
                if on == Atom::Var(test.out) =>
            {
                (list, empty)
            }
            _ => return None,
        };
        let base = &function.blocks[empty.index()];
        let (Exit::Return(total), None) = (&base.exit, work(base).next()) else {
            return None;
        };
        let fold = Fold {
            list: place(list)?,
            total: place(*total).filter(|_| *total != list)?,
        };
        let is_field = |inst: &&Inst| matches!(inst.op, Op::Field(_)) && inst.args[0] == list;
        let fields: Vec<&Inst> = function.insts().filter(is_field).collect();
        let rests = fields
            .iter()
            .filter(|inst| inst.op == Op::Field(REST as u32));
        let rests: Vec<Atom> = rests.map(|inst| Atom::Var(inst.out)).collect();
        let is_passed = |(index, &arg): (usize, &Atom)| match index {
            _ if index == fold.list => rests.contains(&arg),
            _ => index == fold.total || place(arg) == Some(index),
        };
        let mut turns = 0;
        for (index, block) in function.blocks.iter().enumerate() {
            // Only the first test may lead to the block for the empty list.
            if index > 0 && block.exit.targets().any(|target| target == empty) {
                return None;
            }
            if index != empty.index() && matches!(block.exit, Exit::Return(_)) {
                let call = block.tail_call().filter(|call| call.op == Op::Call(id))?;
                call.args
                    .iter()
                    .enumerate()
                    .all(is_passed)
                    .then(|| turns += 1)?;
            }
        }
        let uses = |wanted: &[Atom]| function.uses().filter(|atom| wanted.contains(atom)).count();
        (turns > 0 && uses(&rests) == turns && uses(&[list]) == 1 + fields.len()).then_some(fold)
    }
}

impl<W: Mass> Unfolder<'_, '_, '_, W> {
    /// Like [`Unfolder::merge_all`], but records an optional cell where one value is the other with a cell prepended.
    /// Nothing is recorded if a guard has made the merged value invalid for some runs.
    pub(super) fn merge_noting_cells(
        &mut self,
        [condition, negation]: [Datum; 2],
        yes: &[Datum],
        no: &[Datum],
    ) -> Result<Fields, GiveUp> {
        let before = self.partial_tables;
        let merged = self.merge_all(condition, yes, no)?;
        let all = merged.iter().zip(yes.iter().zip(no));
        for (&list, (&yes, &no)) in all.filter(|_| self.partial_tables == before) {
            for (is_present, cell, rest) in [(condition, yes, no), (negation, no, yes)] {
                let fields = self.store.get(cell).map(|cell| cell.1);
                if fields.and_then(|fields| fields.get(REST)) == Some(&rest) && list != rest {
                    self.optional_cells.insert(list, (is_present, cell));
                }
            }
        }
        Ok(merged)
    }

    /// The fold that `callee` is, if the first cell of its list may be absent.
    pub(super) fn random_fold(&self, callee: FunctionId, args: &[Datum]) -> Option<Fold> {
        self.folds[callee.index()].filter(|fold| {
            let list = args[fold.list];
            matches!(list, Datum::Mixture(_)) || self.optional_cells.contains_key(&list)
        })
    }

    pub(super) fn fold(&mut self, callee: FunctionId, fold: Fold, mut args: Fields) -> IfReached {
        let mut list = args[fold.list];
        let mut goes_on = TRUE;
        // The calls on single cells must not count as recursive calls of the enclosing activation.
        let outer = self.active[callee.index()].take();
        while let Some((is_present, cell)) = self.next_cell(list, &mut goes_on)?
            && let Some((kind, fields @ [_, _, ..])) = self.store.get(cell)
        {
            let mut fields = Fields::from(fields);
            list = std::mem::replace(&mut fields[REST], FALSE);
            args[fold.list] = self.store.object(kind, fields);
            let given = args.clone();
            let old = args[fold.total];
            let is_absent = self.not(is_present)?;
            args[fold.total] = match self.guarded(is_present, |this| this.call(callee, given))? {
                Some(new) if is_present == TRUE => new,
                Some(new) => self.merge_noting_cells([is_present, is_absent], &[new], &[old])?[0],
                None => old,
            };
        }
        self.active[callee.index()] = outer;
        Ok(Some(args[fold.total]))
    }

    /// Whether the first cell of `list` is present, and that cell. `goes_on` is whether the list
    /// has not ended before it.
    fn next_cell(&mut self, list: Datum, goes_on: &mut Datum) -> IfReached<(Datum, Datum)> {
        if let Some(&(is_present, cell)) = self.optional_cells.get(&list) {
            return Ok(Some((self.and(*goes_on, is_present)?, cell)));
        }
        let (shape, Some(&cell)) = (self.shape(list), self.objects(list).first()) else {
            return Ok(None);
        };
        let is_cell = self.map(&[shape], |_, words| u64::from(words[0] != 0))?;
        *goes_on = self.and(*goes_on, is_cell)?;
        Ok((*goes_on != FALSE).then_some((*goes_on, cell)))
    }
}
