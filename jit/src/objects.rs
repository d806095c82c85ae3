//! Code generation for objects, thunks and events.

use crate::function::Translator;
use crate::state::Cached;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Type, Value};
use pel_ir::{Atom, FIRST_ADDRESS, Inst, Kind, Op};
use pel_runtime::context::Mode;
use pel_runtime::heap::{READY, header};
use pel_runtime::{Context, Request};
use std::mem::offset_of;

/// The offset of a field from the object's address.
fn place(field: u32) -> i32 {
    8 * (field as i32 + 1)
}

impl Translator<'_> {
    pub fn object(&mut self, inst: &Inst) -> Option<Value> {
        let flags = MemFlagsData::trusted();
        let clock = offset_of!(Context, clock);
        let ty = self.machine_type(inst.out);
        let first = match (inst.op, inst.args.first()) {
            (Op::Alloc(kind), _) => return Some(self.allocate(kind, &inst.args)),
            (_, Some(&first)) => self.word(first),
            (_, None) => self.load(I64, clock),
        };
        match inst.op {
            Op::Field(index) => {
                return Some(self.ins().load(ty, flags, first, place(index)));
            }
            Op::Index => {
                let index = self.word(inst.args[1]);
                let address = self.shifted(first, index);
                return Some(self.ins().load(ty, flags, address, place(0)));
            }
            Op::Tag => {
                // A constructor without fields is not an address, so the load reads the context instead, and its result
                // is discarded.
                let is_index =
                    self.ins()
                        .icmp_imm_u(IntCC::UnsignedLessThan, first, FIRST_ADDRESS as i64);
                let context = self.context();
                let address = self.ins().select(is_index, context, first);
                let tag = self.ins().uload16(I64, flags, address, 0);
                return Some(self.ins().select(is_index, first, tag));
            }
            Op::IsReady => {
                let tag = self.ins().uload16(I64, flags, first, 0);
                return Some(self.ins().icmp_imm_u(IntCC::Equal, tag, READY as i64));
            }
            Op::Clock => return Some(first),
            Op::Settle if self.shared.mode == Mode::Enumerate => _ = self.delegate(inst),
            Op::Settle => {
                let ready = self.constant(READY);
                self.ins().istore16(flags, ready, first, 0);
                self.fill(first, 0, inst.args[1]);
            }
            Op::Fill(index) => self.fill(first, index, inst.args[1]),
            _ => {
                let time = self.ins().iadd_imm_s(first, i64::from(inst.op == Op::Tick));
                self.store(clock, time);
            }
        }
        None
    }

    fn allocate(&mut self, kind: Kind, fields: &[Atom]) -> Value {
        let size = i64::from(place(fields.len() as u32));
        let next = self.get(Cached::HeapNext);
        let limit = self.load(I64, offset_of!(Context, heap.limit));
        let end = self.ins().iadd_imm_s(next, size);
        let is_full = self.ins().icmp(IntCC::UnsignedGreaterThan, end, limit);
        // After this branch the address is a block parameter, so Cranelift cannot keep it as an offset from another
        // object, which would hide it from the garbage collector.
        self.rarely(is_full, |this| {
            this.request(Request::Heap(fields.len() + 1), &[], Cached::HeapNext.bit())
        });
        let object = self.get(Cached::HeapNext);
        let header = self.constant(header(kind, fields.len()));
        self.advance(Cached::HeapNext, size);
        self.write_word(object, 0, header);
        for (index, &field) in (0..).zip(fields) {
            self.fill(object, index, field);
        }
        object
    }

    fn fill(&mut self, object: Value, index: u32, atom: Atom) {
        let value = self.value(atom);
        let value = if self.type_of(value) == F64 {
            value
        } else {
            self.word(atom)
        };
        self.write_word(object, index as usize + 1, value);
    }

    /// `address` advanced by `index` words.
    pub fn shifted(&mut self, address: Value, index: Value) -> Value {
        let offset = self.ins().ishl_imm_u(index, 3);
        self.ins().iadd(address, offset)
    }

    pub fn read_word(&mut self, ty: Type, object: Value, word: usize) -> Value {
        let offset = 8 * word as i32;
        self.ins().load(ty, MemFlagsData::trusted(), object, offset)
    }

    pub fn write_word(&mut self, object: Value, word: usize, value: Value) {
        let flags = MemFlagsData::trusted();
        self.ins().store(flags, value, object, 8 * word as i32);
    }
}
