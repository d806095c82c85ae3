//! Calls from compiled code to the runtime.

use crate::function::Translator;
use crate::state::{ALL, CachedSet, used_by_runtime};
use crate::switch;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{
    AbiParam, Block, BlockArg, InstBuilder, Signature, TrapCode, Type, Value,
};
use cranelift_codegen::isa::CallConv;
use pel_ir::{Inst, Op, TraceOp};
use pel_runtime::context::Mode;
use pel_runtime::{Context, Request, Site};
use std::mem::offset_of;

impl Translator<'_> {
    /// Has the runtime do `inst`, and gives the result.
    pub fn delegate(&mut self, inst: &Inst) -> Value {
        let operands: Vec<Value> = inst.args.iter().map(|&arg| self.word(arg)).collect();
        let fields = used_by_runtime(inst.op, self.shared.program, self.shared.mode);
        self.request(Request::Op(inst.op, operands.len()), &operands, fields);
        self.load(I64, offset_of!(Context, result))
    }

    pub fn delegate_for_real(&mut self, inst: &Inst) -> Value {
        self.delegate(inst);
        self.load(F64, offset_of!(Context, result))
    }

    /// Makes a request that reads or changes `fields`.
    pub fn request(&mut self, request: Request, operands: &[Value], fields: CachedSet) {
        for (index, &operand) in operands.iter().enumerate() {
            self.store(offset_of!(Context, operands) + 8 * index, operand);
        }
        assert!(
            self.sites.len() < self.sites.capacity(),
            "the sites must not move"
        );
        self.sites.push(Site {
            request,
            span: self.span,
        });
        let site = self.constant(self.sites.as_ptr().wrapping_add(self.sites.len() - 1) as u64);
        let fields = if self.shared.mode == Mode::Stepwise {
            ALL
        } else {
            fields
        };
        self.write_back(fields);
        let (convention, entry) = if request == Request::Op(Op::Trace(TraceOp::Pause), 0) {
            (CallConv::SystemV, switch::pause as *const ())
        } else if self.is_rare() {
            (
                CallConv::PreserveAll,
                switch::request_preserving as *const (),
            )
        } else {
            (CallConv::SystemV, switch::request as *const ())
        };
        self.call_rust(convention, entry, &[site], None);
        self.reload(fields);
    }

    pub fn call_rust(
        &mut self,
        convention: CallConv,
        entry: *const (),
        args: &[Value],
        result: Option<Type>,
    ) -> Option<Value> {
        let params = args
            .iter()
            .map(|&arg| AbiParam::new(self.type_of(arg)))
            .collect();
        let signature = self.import(Signature {
            params,
            returns: result.map(AbiParam::new).into_iter().collect(),
            call_conv: convention,
        });
        let entry = self.constant(entry as u64);
        let call = self.ins().call_indirect(signature, entry, args);
        self.builder.inst_results(call).first().copied()
    }

    /// If `failed` holds, has the runtime do `inst`, which then ends the run.
    pub fn fail_if(&mut self, failed: Value, inst: &Inst) {
        let rest = self.builder.create_block();
        self.branch_to_rare(failed, rest, &[]);
        self.delegate(inst);
        self.unreachable();
        self.enter(rest);
    }

    pub fn unreachable(&mut self) {
        self.ins().trap(TrapCode::unwrap_user(1));
    }

    /// Emits `rare` in a cold block that runs if `condition` holds.
    pub fn rarely(&mut self, condition: Value, rare: impl FnOnce(&mut Self)) {
        let rest = self.builder.create_block();
        self.branch_to_rare(condition, rest, &[]);
        rare(self);
        self.ins().jump(rest, &[]);
        self.enter(rest);
    }

    /// Gives `usual`, unless `condition` holds. In that case a cold block runs `rare` and gives its result.
    pub fn unless(
        &mut self,
        condition: Value,
        usual: Value,
        rare: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let rest = self.builder.create_block();
        let result = self.builder.append_block_param(rest, self.type_of(usual));
        self.branch_to_rare(condition, rest, &[usual.into()]);
        let value = rare(self);
        self.ins().jump(rest, &[value.into()]);
        self.enter(rest);
        result
    }

    /// Gives the result of `usual`, unless `condition` holds. In that case the runtime does `inst` instead.
    pub fn or_delegate(
        &mut self,
        condition: Value,
        inst: &Inst,
        ty: Type,
        usual: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let quick = self.builder.create_block();
        let rest = self.builder.create_block();
        let result = self.builder.append_block_param(rest, ty);
        self.branch_to_rare(condition, quick, &[]);
        self.delegate(inst);
        let value = self.load(ty, offset_of!(Context, result));
        self.ins().jump(rest, &[value.into()]);
        self.enter(quick);
        let value = usual(self);
        self.ins().jump(rest, &[value.into()]);
        self.enter(rest);
        result
    }

    fn branch_to_rare(&mut self, condition: Value, otherwise: Block, args: &[BlockArg]) {
        let rare = self.builder.create_block();
        self.builder.set_cold_block(rare);
        if self.is_rare() {
            self.builder.set_cold_block(otherwise);
        }
        self.ins().brif(condition, rare, &[], otherwise, args);
        self.enter(rare);
    }

    fn is_rare(&self) -> bool {
        self.builder
            .current_block()
            .is_some_and(|block| self.builder.func.layout.is_cold(block))
    }

    /// Switches to `block` and seals it. No more jumps to the block may be added.
    pub fn enter(&mut self, block: Block) {
        self.builder.switch_to_block(block);
        self.builder.seal_block(block);
    }
}
