//! The loop over runs, which is compiled into `main`, and the code that counts or collects their results.

use crate::function::Translator;
use crate::state::{ALL, Cached, CachedSet};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};
use pel_runtime::context::{Mode, WINDOW};
use pel_runtime::{Context, Request};
use pel_support::Span;
use std::mem::offset_of;

impl Translator<'_> {
    /// Resets the state that the program uses, as `Context::begin_run` does.
    pub fn begin_run(&mut self, touched: CachedSet) {
        self.reload(Cached::LogWeight.bit());
        if touched & Cached::Fuel.bit() != 0 {
            let fuel = self.load(I64, offset_of!(Context, first_fuel));
            let zero = self.constant(0);
            self.set(Cached::Fuel, fuel);
            self.store(offset_of!(Context, refuelled), zero);
        }
        if touched & Cached::HeapNext.bit() != 0 {
            let start = self.load(I64, offset_of!(Context, heap.start));
            let end = self.load(I64, offset_of!(Context, heap.end));
            self.set(Cached::HeapNext, start);
            self.store(offset_of!(Context, heap.limit), end);
        }
    }

    pub fn finish(&mut self, value: Value, next_run: Block) {
        self.span = Span::default();
        if self.shared.mode == Mode::Gather {
            self.gather(value, next_run);
        }
        if self.shared.mode == Mode::Count {
            let start = self.load(I64, offset_of!(Context, window_start));
            let index = self.builder.ins().isub(value, start);
            let outside = self.builder.ins().icmp_imm_u(
                IntCC::UnsignedGreaterThanOrEqual,
                index,
                WINDOW as i64,
            );
            let inside = self.builder.create_block();
            let rare = self.builder.create_block();
            self.builder.set_cold_block(rare);
            self.builder.ins().brif(outside, rare, &[], inside, &[]);
            self.enter(inside);
            let context = self.context();
            let offset = self.builder.ins().ishl_imm_u(index, 3);
            let slot = self.builder.ins().iadd(context, offset);
            let window = offset_of!(Context, window) as i32;
            let count = self
                .builder
                .ins()
                .load(I64, MemFlagsData::trusted(), slot, window);
            let count = self.builder.ins().iadd_imm_s(count, 1);
            self.builder
                .ins()
                .store(MemFlagsData::trusted(), count, slot, window);
            self.builder.ins().jump(next_run, &[]);
            self.enter(rare);
        }
        self.request(
            Request::Finish,
            &[value],
            if self.shared.mode == Mode::Enumerate {
                ALL
            } else {
                0
            },
        );
        self.builder.ins().jump(next_run, &[]);
    }

    /// Appends a Real to `window` and starts the next run. Falls through if `window` is full or the Real is NaN.
    fn gather(&mut self, value: Value, next_run: Block) {
        let count = self.load(I64, offset_of!(Context, gathered));
        let real = self.builder.ins().bitcast(F64, MemFlagsData::new(), value);
        let is_undefined = self.builder.ins().fcmp(FloatCC::Unordered, real, real);
        let is_full = self
            .builder
            .ins()
            .icmp_imm_u(IntCC::Equal, count, WINDOW as i64);
        let is_unusual = self.builder.ins().bor(is_undefined, is_full);
        let usual = self.builder.create_block();
        let rare = self.builder.create_block();
        self.builder.set_cold_block(rare);
        self.builder.ins().brif(is_unusual, rare, &[], usual, &[]);
        self.enter(usual);
        let context = self.context();
        let offset = self.builder.ins().ishl_imm_u(count, 3);
        let slot = self.builder.ins().iadd(context, offset);
        self.builder.ins().store(
            MemFlagsData::trusted(),
            value,
            slot,
            offset_of!(Context, window) as i32,
        );
        let count = self.builder.ins().iadd_imm_s(count, 1);
        self.store(offset_of!(Context, gathered), count);
        self.builder.ins().jump(next_run, &[]);
        self.enter(rare);
    }

    pub fn end_run(&mut self, next_run: Block, start: Block) {
        self.enter(next_run);
        let left = self.load(I64, offset_of!(Context, runs_left));
        let left = self.builder.ins().iadd_imm_s(left, -1);
        let done = self.builder.create_block();
        self.store(offset_of!(Context, runs_left), left);
        self.builder.set_cold_block(done);
        self.builder.ins().brif(left, start, &[], done, &[]);
        self.enter(done);
        self.leave(left);
    }
}
