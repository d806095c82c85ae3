//! Backward slicing from the evidence: finds all that the weight of a run depends on.
//!
//! Conditionals have been outlined, so control dependence is tracked per function: if anything in a function is needed,
//! all its branches are. The analysis is field-insensitive. Under call-by-name, every variable counts as needed.

use crate::{Atom, Exit, Inst, Op, Program};

#[derive(Clone, Copy, Default, PartialEq)]
struct Role {
    is_result_needed: bool,
    /// Whether a call of the function may reach evidence, and whether it may make a draw that is needed.
    weighs: bool,
    draws: bool,
}

pub struct Relevance {
    /// For each function, whether each variable is needed.
    needed: Vec<Vec<bool>>,
    roles: Vec<Role>,
    /// The combined role of all closures, thunks and events, which is used for indirect calls.
    unknown: Role,
    has_changed: bool,
}

pub fn is_evidence(op: Op) -> bool {
    matches!(op, Op::Observe | Op::Score | Op::LogScore)
}

pub fn is_indirect(op: Op) -> bool {
    matches!(op, Op::CallClosure | Op::Force | Op::Read)
}

impl Relevance {
    pub fn new(program: &Program) -> Relevance {
        let all = program.by_name;
        let role = Role {
            is_result_needed: all,
            ..Role::default()
        };
        let mut relevance = Relevance {
            needed: program
                .functions
                .iter()
                .map(|function| vec![all; function.vars as usize])
                .collect(),
            roles: vec![role; program.functions.len()],
            unknown: role,
            has_changed: true,
        };
        let is_code = program.closure_codes();
        let mut order: Vec<usize> = (0..program.functions.len()).collect();
        while std::mem::take(&mut relevance.has_changed) {
            for &index in &order {
                relevance.visit(program, index, is_code[index]);
            }
            order.reverse();
        }
        relevance
    }

    pub fn is_needed(&self, function: usize, atom: Atom) -> bool {
        atom.var()
            .is_none_or(|var| self.needed[function][var.index()])
    }

    pub fn is_result_needed(&self, function: usize) -> bool {
        self.roles[function].is_result_needed
    }

    pub fn matters(&self, function: usize) -> bool {
        self.roles[function] != Role::default()
    }

    pub fn is_kept(&self, function: usize, inst: &Inst) -> bool {
        let role = self.role_of(inst.op);
        self.needed[function][inst.out.index()]
            || role.weighs
            || role.draws
            || matches!(inst.op, Op::Step(_) | Op::Tick)
    }

    /// Whether a call may lead to a draw that is needed.
    pub fn leads_to_event(&self, op: Op) -> bool {
        self.role_of(op).draws
    }

    fn role_of(&self, op: Op) -> Role {
        match op {
            Op::Call(callee) => self.roles[callee.index()],
            _ if is_indirect(op) => self.unknown,
            _ => Role {
                weighs: is_evidence(op),
                ..Role::default()
            },
        }
    }

    fn need(&mut self, function: usize, atom: Atom) {
        if let Atom::Var(var) = atom {
            self.has_changed |= raise(&mut self.needed[function][var.index()], true);
        }
    }

    fn visit(&mut self, program: &Program, index: usize, is_code: bool) {
        let function = &program.functions[index];
        let is_used = is_code && self.unknown.is_result_needed;
        self.has_changed |= raise(&mut self.roles[index].is_result_needed, is_used);
        for block in function.blocks.iter().rev() {
            match &block.exit {
                &Exit::Return(result) if self.roles[index].is_result_needed => {
                    self.need(index, result)
                }
                &Exit::Branch(condition, ..) if self.matters(index) => self.need(index, condition),
                exit => {
                    for (arg, param) in function.passed(exit) {
                        if self.needed[index][param.index()] {
                            self.need(index, arg);
                        }
                    }
                }
            }
            for inst in block.insts.iter().rev() {
                if self.is_kept(index, inst) {
                    self.keep(program, index, inst);
                }
            }
        }
        if is_code {
            self.has_changed |= raise(&mut self.unknown.weighs, self.roles[index].weighs);
            self.has_changed |= raise(&mut self.unknown.draws, self.roles[index].draws);
        }
    }

    fn keep(&mut self, program: &Program, index: usize, inst: &Inst) {
        let role = self.role_of(inst.op);
        let is_needed = self.needed[index][inst.out.index()];
        let draws = role.draws || matches!(inst.op, Op::Draw(_));
        self.has_changed |= raise(&mut self.roles[index].weighs, role.weighs);
        self.has_changed |= raise(&mut self.roles[index].draws, draws);
        if is_indirect(inst.op) {
            self.has_changed |= raise(&mut self.unknown.is_result_needed, is_needed);
        }
        let Op::Call(callee) = inst.op else {
            return inst.args.iter().for_each(|&arg| self.need(index, arg));
        };
        self.has_changed |= raise(&mut self.roles[callee.index()].is_result_needed, is_needed);
        let params = program.functions[callee.index()].params();
        for (&arg, param) in inst.args.iter().zip(params) {
            if self.needed[callee.index()][param.index()] {
                self.need(index, arg);
            }
        }
    }
}

/// Sets `flag` if `holds`, and says whether that changed it.
pub fn raise(flag: &mut bool, holds: bool) -> bool {
    holds && !std::mem::replace(flag, true)
}
