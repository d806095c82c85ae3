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

/// The word of the context at which `window` starts.
const WINDOW_WORD: usize = offset_of!(Context, window) / 8;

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
            let index = self.ins().isub(value, start);
            let outside =
                self.ins()
                    .icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, index, WINDOW as i64);
            self.record_unless(outside, index, next_run, |this, slot| {
                let count = this.read_word(I64, slot, WINDOW_WORD);
                let count = this.ins().iadd_imm_s(count, 1);
                this.write_word(slot, WINDOW_WORD, count);
            });
        }
        let is_enumerating = self.shared.mode == Mode::Enumerate;
        let fields = if is_enumerating { ALL } else { 0 };
        self.request(Request::Finish, &[value], fields);
        self.ins().jump(next_run, &[]);
    }

    /// Appends a Real to `window` and starts the next run. Falls through if `window` is full or the Real is NaN.
    fn gather(&mut self, value: Value, next_run: Block) {
        let count = self.load(I64, offset_of!(Context, gathered));
        let real = self.ins().bitcast(F64, MemFlagsData::new(), value);
        let is_undefined = self.ins().fcmp(FloatCC::Unordered, real, real);
        let is_full = self.ins().icmp_imm_u(IntCC::Equal, count, WINDOW as i64);
        let is_unusual = self.ins().bor(is_undefined, is_full);
        self.record_unless(is_unusual, count, next_run, |this, slot| {
            this.write_word(slot, WINDOW_WORD, value);
            let count = this.ins().iadd_imm_s(count, 1);
            this.store(offset_of!(Context, gathered), count);
        });
    }

    /// Emits `record` and starts the next run, or falls through to a cold block if `is_unusual` holds. `record` is
    /// given the context's address, advanced by `index` words.
    fn record_unless(
        &mut self,
        is_unusual: Value,
        index: Value,
        next_run: Block,
        record: impl FnOnce(&mut Self, Value),
    ) {
        let usual = self.builder.create_block();
        let rare = self.builder.create_block();
        self.builder.set_cold_block(rare);
        self.ins().brif(is_unusual, rare, &[], usual, &[]);
        self.enter(usual);
        let context = self.context();
        let slot = self.shifted(context, index);
        record(self, slot);
        self.ins().jump(next_run, &[]);
        self.enter(rare);
    }

    pub fn end_run(&mut self, next_run: Block, start: Block) {
        self.enter(next_run);
        let left = self.load(I64, offset_of!(Context, runs_left));
        let left = self.ins().iadd_imm_s(left, -1);
        let done = self.builder.create_block();
        self.store(offset_of!(Context, runs_left), left);
        self.builder.set_cold_block(done);
        self.ins().brif(left, start, &[], done, &[]);
        self.enter(done);
        self.leave(left);
    }
}
