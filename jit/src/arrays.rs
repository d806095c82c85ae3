//! Code generation for the fast paths of array operations. See [`pel_runtime::arrays`].

use crate::function::Translator;
use crate::state::Cached;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};
use pel_ir::{ArrayOp, Inst};
use pel_runtime::Context;
use pel_runtime::arrays::{
    ALLOWANCE, INDEX, ITEMS, LENGTH, OLD_ITEM, STORE, SUCCESSOR, VERSION_WORDS,
};
use pel_runtime::heap::READY;
use std::mem::offset_of;

impl Translator<'_> {
    pub fn array(&mut self, op: ArrayOp, inst: &Inst) -> Value {
        if matches!(op, ArrayOp::OfList | ArrayOp::Make) {
            return self.delegate(inst);
        }
        let array = self.word(inst.args[inst.args.len() - 1]);
        let tag = self.ins().uload16(I64, MemFlagsData::trusted(), array, 0);
        let is_version = self.ins().icmp_imm_u(IntCC::Equal, tag, READY as i64);
        let first = self.read_word(I64, array, STORE);
        let store = self.ins().select(is_version, first, array);
        let length = self.read_word(I64, store, LENGTH);
        if op == ArrayOp::Length {
            let is_stale = self.ins().icmp_imm_u(IntCC::Equal, tag, 0);
            return self.unless(is_stale, length, |this| this.delegate(inst));
        }
        let index = self.word(inst.args[0]);
        let is_outside = self
            .ins()
            .icmp(IntCC::UnsignedGreaterThanOrEqual, index, length);
        if op == ArrayOp::Set {
            return self.set_item(inst, [array, store, index], is_outside);
        }
        let ty = self.machine_type(inst.out);
        self.or_delegate(is_outside, inst, ty, |this| {
            let shifted = this.shifted(store, index);
            this.read_word(ty, shifted, ITEMS)
        })
    }

    /// Translates `Item` or `Overwrite`. Their array operand is always a store, never a version.
    pub fn in_place(&mut self, inst: &Inst) -> Value {
        let store = self.word(inst.args[inst.args.len() - 1]);
        let index = self.word(inst.args[0]);
        let length = self.read_word(I64, store, LENGTH);
        let is_outside = self
            .ins()
            .icmp(IntCC::UnsignedGreaterThanOrEqual, index, length);
        self.fail_if(is_outside, inst);
        let shifted = self.shifted(store, index);
        if let [_, item, _] = inst.args[..] {
            let item = self.typed(item);
            self.write_word(shifted, ITEMS, item);
            return store;
        }
        self.read_word(self.machine_type(inst.out), shifted, ITEMS)
    }

    fn set_item(
        &mut self,
        inst: &Inst,
        [array, store, index]: [Value; 3],
        is_outside: Value,
    ) -> Value {
        let item = self.word(inst.args[1]);
        let allowance = self.read_word(I64, store, ALLOWANCE);
        let epoch = self.load(I64, offset_of!(Context, heap.epoch));
        let is_spent = self
            .ins()
            .icmp(IntCC::UnsignedLessThanOrEqual, allowance, epoch);
        let version = self.get(Cached::HeapNext);
        let end = self.ins().iadd_imm_s(version, 8 * VERSION_WORDS as i64);
        let limit = self.load(I64, offset_of!(Context, heap.limit));
        let is_full = self.ins().icmp(IntCC::UnsignedGreaterThan, end, limit);
        let needs_copy = self.ins().bor(is_outside, is_spent);
        let is_unusual = self.ins().bor(needs_copy, is_full);
        self.or_delegate(is_unusual, inst, I64, |this| {
            this.set(Cached::HeapNext, end);
            let shifted = this.shifted(store, index);
            let old_item = this.read_word(I64, shifted, ITEMS);
            let allowance = this.ins().iadd_imm_s(allowance, -1);
            let [newest, stale] =
                [READY, 0].map(|tag| this.constant(pel_runtime::arrays::version_header(tag)));
            let zero = this.constant(0);
            let writes = [
                (shifted, ITEMS, item),
                (store, ALLOWANCE, allowance),
                (version, 0, newest),
                (version, STORE, store),
                (array, 0, stale),
                (array, STORE, zero),
                (array, SUCCESSOR, version),
                (array, INDEX, index),
                (array, OLD_ITEM, old_item),
            ];
            for (object, word, value) in writes {
                this.write_word(object, word, value);
            }
            version
        })
    }
}
