//! Direct calls of the runtime: its index of lists, and its draws and log densities, each compiled for its one family.
//!
//! These calls cannot stop a run. If a call fails, the code makes an ordinary request, which reports the fault.

use crate::function::Translator;
use crate::state::Cached;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use cranelift_codegen::isa::CallConv;
use pel_distributions::Family;
use pel_ir::{Inst, Op};
use pel_runtime::Context;
use pel_runtime::prepared::entries;
use pel_runtime::slots::slot;
use std::mem::offset_of;

impl Translator<'_> {
    pub fn direct_draw(&mut self, family: Family, inst: &Inst) -> Value {
        self.write_back(Cached::Position.bit());
        let drew = self.call_direct(entries(family).draw as *const (), family, inst, I8);
        self.reload(Cached::Position.bit());
        self.random_bytes = 0;
        let failed = self.ins().icmp_imm_u(IntCC::Equal, drew, 0);
        self.fail_if(failed, inst);
        self.load(self.machine_type(inst.out), offset_of!(Context, result))
    }

    pub fn direct_density(&mut self, family: Family, inst: &Inst) -> Value {
        let log = self.call_direct(entries(family).log_density as *const (), family, inst, F64);
        let failed = self.ins().fcmp(FloatCC::Unordered, log, log);
        self.fail_if(failed, inst);
        log
    }

    pub fn direct_list(&mut self, inst: &Inst) -> Option<Value> {
        let entry = match inst.op {
            Op::Length => Context::list_length as *const (),
            _ => Context::list_drop as *const (),
        };
        let mut args = vec![self.context()];
        args.extend(inst.args.iter().map(|&arg| self.word(arg)));
        self.call_rust(CallConv::SystemV, entry, &args, Some(I64))
    }

    fn call_direct(&mut self, entry: *const (), family: Family, inst: &Inst, ty: Type) -> Value {
        for (index, &arg) in inst.args.iter().enumerate() {
            let operand = self.typed(arg);
            self.store(offset_of!(Context, operands) + 8 * index, operand);
        }
        let args = [
            self.context(),
            self.constant(slot(family, self.span) as u64),
        ];
        self.call_rust(CallConv::SystemV, entry, &args, Some(ty))
            .expect("the signature has a result")
    }
}
