//! Code generation for traced operations, such as those that write the gradient tape. See [`pel_runtime::tape`].

use crate::function::Translator;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};
use pel_ir::{Inst, TraceOp};
use pel_runtime::Context;
use pel_runtime::noise::{Margin, Stream};
use pel_runtime::tape::{BOX, Buffer, Edge, Node};
use std::mem::offset_of;

const NODES: usize = offset_of!(Context, trace.tape.nodes);
const EDGES: usize = offset_of!(Context, trace.tape.edges);
const ADJOINT: i32 = offset_of!(Node, adjoint) as i32;
const NODE: i32 = offset_of!(Edge, node) as i32;
const PARENT: i32 = offset_of!(Edge, parent) as i32;
const SLOPE: i32 = offset_of!(Edge, slope) as i32;
const MARGINS: usize = offset_of!(Context, trace.margins);
const SITE: i32 = offset_of!(Margin, site) as i32;
const HOLDS: i32 = offset_of!(Margin, holds) as i32;
const GAP: i32 = offset_of!(Margin, gap) as i32;
const NEXT: i32 = offset_of!(Stream, next) as i32;
const READY: i32 = offset_of!(Stream, ready) as i32;
const START: i32 = offset_of!(Stream, start) as i32;
const OUTCOMES: i32 = offset_of!(Stream, outcomes) as i32;
const _: () = assert!(size_of::<Margin>() == 16);
const _: () =
    assert!(size_of::<Node>() == 16 && size_of::<Edge>() == 16 && offset_of!(Node, value) == 0);

impl Translator<'_> {
    pub fn traced(&mut self, op: TraceOp, inst: &Inst) -> Option<Value> {
        let flags = MemFlagsData::trusted();
        let args: Vec<Value> = inst.args.iter().map(|&arg| self.typed(arg)).collect();
        match op {
            TraceOp::Event(_)
            | TraceOp::Noise(_)
            | TraceOp::Mass
            | TraceOp::Pause
            | TraceOp::Like
            | TraceOp::Point
            | TraceOp::Replicate(_) => {
                return Some(self.delegate(inst));
            }
            TraceOp::Source(_) => {
                let stream = self.stream(args[0]);
                let [next, ready, start] =
                    [NEXT, READY, START].map(|at| self.ins().load(I64, flags, stream, at));
                let is_spent = self.ins().icmp(IntCC::Equal, next, ready);
                return Some(self.or_delegate(is_spent, inst, F64, |this| {
                    let later = this.ins().iadd_imm_s(next, 1);
                    this.ins().store(flags, later, stream, NEXT);
                    let offset = this.ins().ishl_imm_u(next, 3);
                    let place = this.ins().iadd(start, offset);
                    this.ins().load(F64, flags, place, 0)
                }));
            }
            TraceOp::Margin => {
                let [holds, site] = [0, 2].map(|index| self.word(inst.args[index]));
                self.append(MARGINS, inst, |this, place| {
                    this.ins().istore32(flags, site, place, SITE);
                    this.ins().istore8(flags, holds, place, HOLDS);
                    this.ins().store(flags, args[1], place, GAP);
                });
                let stream = self.stream(site);
                let place = self.ins().iadd(stream, holds);
                return Some(self.ins().uload8(I64, flags, place, OUTCOMES));
            }
            TraceOp::Path => return Some(self.load(I64, offset_of!(Context, trace.path))),
            TraceOp::SetPath => self.store(offset_of!(Context, trace.path), args[0]),
            TraceOp::Temperature => {
                return Some(self.load(F64, offset_of!(Context, trace.temperature)));
            }
            TraceOp::LogPrior => {
                let old = self.load(F64, offset_of!(Context, trace.log_prior));
                let new = self.ins().fadd(old, args[0]);
                self.store(offset_of!(Context, trace.log_prior), new);
            }
            TraceOp::Coordinate => {
                let taken = self.load(I64, offset_of!(Context, trace.taken));
                let dimension = self.load(I64, offset_of!(Context, trace.dimension));
                let is_spent = self.ins().icmp(IntCC::Equal, taken, dimension);
                self.fail_if(is_spent, inst);
                let node = self.ins().iadd_imm_s(taken, 1);
                self.store(offset_of!(Context, trace.taken), node);
                return Some(self.ins().bor_imm_s(node, (BOX << 32) as i64));
            }
            TraceOp::Node => {
                let zero = self.constant(0);
                return Some(self.append(NODES, inst, |this, place| {
                    this.ins().store(flags, args[0], place, 0);
                    this.ins().store(flags, zero, place, ADJOINT);
                }));
            }
            TraceOp::Edge => {
                let [node, parent] = [0, 1].map(|index| self.word(inst.args[index]));
                self.append(EDGES, inst, |this, place| {
                    this.ins().istore32(flags, node, place, NODE);
                    this.ins().istore32(flags, parent, place, PARENT);
                    this.ins().store(flags, args[2], place, SLOPE);
                });
            }
            TraceOp::Accumulate => {
                let place = self.item(NODES, args[0]);
                let old = self.ins().load(F64, flags, place, ADJOINT);
                let new = self.ins().fadd(old, args[1]);
                self.ins().store(flags, new, place, ADJOINT);
            }
            TraceOp::Boxed => {
                let value = self.word(inst.args[0]);
                let boxed = self.ins().bor_imm_s(args[1], (BOX << 32) as i64);
                return Some(self.ins().select(args[1], boxed, value));
            }
            TraceOp::NodeOf => {
                let word = self.word(inst.args[0]);
                let node = self.ins().bxor_imm_s(word, (BOX << 32) as i64);
                let high = self.ins().ushr_imm_u(node, 32);
                let zero = self.constant(0);
                return Some(self.ins().select(high, zero, node));
            }
            TraceOp::ValueOf => {
                let word = self.word(inst.args[0]);
                let place = self.item(NODES, args[1]);
                let stored = self.ins().load(I64, flags, place, 0);
                let value = self.ins().select(args[1], stored, word);
                return Some(self.ins().bitcast(F64, MemFlagsData::new(), value));
            }
        }
        None
    }

    /// The address of a site's stream.
    fn stream(&mut self, site: Value) -> Value {
        let first = self.load(I64, offset_of!(Context, trace.streams));
        let offset = self.ins().imul_imm_s(site, size_of::<Stream>() as i64);
        self.ins().iadd(first, offset)
    }

    /// The address of an item in the buffer at this offset of the context.
    fn item(&mut self, buffer: usize, index: Value) -> Value {
        let start = self.load(I64, buffer + offset_of!(Buffer<Node>, address));
        let offset = self.ins().ishl_imm_u(index, 4);
        self.ins().iadd(start, offset)
    }

    /// Appends an item that `write` fills in, and gives its index. If the buffer is full, the runtime does `inst`.
    fn append(
        &mut self,
        buffer: usize,
        inst: &Inst,
        write: impl FnOnce(&mut Self, Value),
    ) -> Value {
        let counter = buffer + offset_of!(Buffer<Node>, length);
        let length = self.load(I64, counter);
        let capacity = self.load(I64, buffer + offset_of!(Buffer<Node>, capacity));
        let is_full = self.ins().icmp(IntCC::Equal, length, capacity);
        self.or_delegate(is_full, inst, I64, |this| {
            let place = this.item(buffer, length);
            write(this, place);
            let longer = this.ins().iadd_imm_s(length, 1);
            this.store(counter, longer);
            length
        })
    }
}
