//! The fields of the context that a function keeps in registers.
//!
//! A function caches the fields that its own instructions use. Around a call it writes back and reloads the fields that
//! the callee may touch, and it writes back all cached fields before it returns.

use crate::function::Translator;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Type, Value};
use pel_ir::{Function, Op, Program};
use pel_runtime::Context;
use pel_runtime::context::Mode;
use pel_support::components;
use std::mem::offset_of;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cached {
    Position,
    Bits,
    HeapNext,
    Fuel,
    /// This field is write-through: every change is also stored to the context.
    LogWeight,
}

/// A set of [`Cached`] fields, one bit for each.
pub type CachedSet = u8;

pub const RANDOM: CachedSet = Cached::Position.bit() | Cached::Bits.bit();
pub const ALL: CachedSet =
    RANDOM | Cached::HeapNext.bit() | Cached::Fuel.bit() | Cached::LogWeight.bit();

impl Cached {
    pub const EACH: [Cached; 5] = [
        Cached::Position,
        Cached::Bits,
        Cached::HeapNext,
        Cached::Fuel,
        Cached::LogWeight,
    ];

    pub fn machine_type(self) -> Type {
        if self == Cached::LogWeight { F64 } else { I64 }
    }

    pub const fn bit(self) -> CachedSet {
        1 << self as u8
    }

    fn offset(self) -> usize {
        match self {
            Cached::Position => {
                offset_of!(Context, random) + pel_distributions::random::Random::POSITION_OFFSET
            }
            Cached::Bits => offset_of!(Context, random.bits),
            Cached::HeapNext => offset_of!(Context, heap.next),
            Cached::Fuel => offset_of!(Context, fuel),
            Cached::LogWeight => offset_of!(Context, log_weight),
        }
    }
}

/// The fields that the inline code for `op` uses.
fn used_in_line(op: Op) -> CachedSet {
    match op {
        Op::Bit => RANDOM,
        Op::Byte | Op::Coin | Op::Below | Op::Unit => Cached::Position.bit(),
        Op::Alloc(_)
        | Op::Array(_)
        | Op::Sort(_)
        | Op::SortRecords(_)
        | Op::Fresh
        | Op::Query(_) => Cached::HeapNext.bit(),
        Op::LogScore => Cached::LogWeight.bit(),
        Op::Step(_) => Cached::Fuel.bit(),
        _ => 0,
    }
}

pub fn cached_by(function: &Function) -> CachedSet {
    function
        .insts()
        .fold(0, |fields, inst| fields | used_in_line(inst.op))
}

/// The fields that the runtime reads or changes when it performs `op`.
pub fn used_by_runtime(op: Op, program: &Program, mode: Mode) -> CachedSet {
    match op {
        Op::Draw(_) | Op::Score | Op::LogScore | Op::Observe if mode == Mode::Enumerate => ALL,
        // If one of these operations ends a run, the next run continues the same random stream.
        Op::Observe | Op::Score | Op::LogScore => RANDOM | used_in_line(op),
        Op::Step(_) if program.count_every_call => RANDOM | used_in_line(op),
        Op::Draw(_) => RANDOM,

        _ => used_in_line(op),
    }
}

/// For each function, the fields that a call of it may touch.
pub fn touched(program: &Program, mode: Mode) -> Vec<CachedSet> {
    if mode == Mode::Stepwise {
        return vec![ALL; program.functions.len()];
    }
    let direct = |function: &Function| {
        function.insts().fold(0, |fields, inst| {
            fields | used_by_runtime(inst.op, program, mode)
        })
    };
    let mut touched: Vec<CachedSet> = program.functions.iter().map(direct).collect();
    let anything = touched.iter().fold(0, |all, fields| all | fields);
    let mut callees = vec![Vec::new(); touched.len()];
    for (index, function) in program.functions.iter().enumerate() {
        for inst in function.insts() {
            match inst.op {
                Op::Call(callee) => callees[index].push(callee.index()),
                Op::CallClosure => touched[index] = anything,
                _ => {}
            }
        }
    }
    for component in components(&callees, 0..touched.len()) {
        let reached = component
            .iter()
            .flat_map(|&member| callees[member].iter().copied().chain([member]));
        let fields = reached.fold(0, |fields, function| fields | touched[function]);
        component
            .iter()
            .for_each(|&member| touched[member] = fields);
    }
    touched
}

impl Translator<'_> {
    pub fn context(&mut self) -> Value {
        self.ins().get_pinned_reg(I64)
    }

    pub fn load(&mut self, ty: Type, offset: usize) -> Value {
        let context = self.context();
        self.ins()
            .load(ty, MemFlagsData::trusted(), context, offset as i32)
    }

    pub fn store(&mut self, offset: usize, value: Value) {
        let context = self.context();
        self.ins()
            .store(MemFlagsData::trusted(), value, context, offset as i32);
    }

    pub fn get(&mut self, field: Cached) -> Value {
        self.builder.use_var(self.cache[field as usize])
    }

    pub fn set(&mut self, field: Cached, value: Value) {
        if self.cached & field.bit() == 0 {
            return self.store(field.offset(), value);
        }
        self.builder.def_var(self.cache[field as usize], value);
    }

    /// Adds to a cached field, and gives its new value.
    pub fn advance(&mut self, field: Cached, amount: i64) -> Value {
        let old = self.get(field);
        let new = self.ins().iadd_imm_s(old, amount);
        self.set(field, new);
        new
    }

    pub fn write_back(&mut self, fields: CachedSet) {
        for field in self.among(fields & !Cached::LogWeight.bit()) {
            let value = self.get(field);
            self.store(field.offset(), value);
        }
    }

    pub fn reload(&mut self, fields: CachedSet) {
        for field in self.among(fields) {
            let value = self.load(field.machine_type(), field.offset());
            self.set(field, value);
        }
    }

    fn among(&self, fields: CachedSet) -> impl Iterator<Item = Cached> + use<> {
        let fields = fields & self.cached;
        Cached::EACH
            .into_iter()
            .filter(move |field| fields & field.bit() != 0)
    }
}
