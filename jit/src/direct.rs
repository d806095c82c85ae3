//! Direct calls of the runtime's draws and log densities, each compiled for its one family.
//!
//! They cannot stop a run. Where one has no answer, the code goes on to make a request.
#![allow(unsafe_code)]

use crate::function::Translator;
use crate::state::Cached;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use cranelift_codegen::isa::CallConv;
use pel_calculus::builtin::Family;
use pel_ir::{Atom, Inst};
use pel_runtime::Context;
use pel_runtime::prepared::slot;
use std::mem::offset_of;

type Draw = unsafe extern "C" fn(&mut Context, usize, u64, u64) -> u64;
type Density = extern "C" fn(&mut Context, usize, u64, u64, u64) -> f64;

/// The function that leaves a draw in the context's `result`, and gives 0 if it has none.
fn draw_of(family: Family) -> Option<Draw> {
    macro_rules! each {
        ($($name:ident)*) => {
            match family {
                $(Family::$name => {
                    unsafe extern "C" fn draw(
                        context: &mut Context, slot: usize, a: u64, b: u64,
                    ) -> u64 {
                        // SAFETY: compiled code passes the operands of a well-typed draw.
                        let drawn = unsafe { context.quick_draw(Family::$name, slot, [a, b]) };
                        context.result = drawn.unwrap_or(0);
                        drawn.is_some().into()
                    }
                    Some(draw)
                })*
                _ => None,
            }
        };
    }
    each!(Categorical Pick Choose Binomial Geometric Poisson Beta Gamma)
}

fn density_of(family: Family) -> Option<Density> {
    macro_rules! each {
        ($($name:ident)*) => {
            match family {
                $(Family::$name => {
                    extern "C" fn density(
                        context: &mut Context, slot: usize, a: u64, b: u64, x: u64,
                    ) -> f64 {
                        context.quick_density(Family::$name, slot, [a, b], x)
                    }
                    Some(density)
                })*
                _ => None,
            }
        };
    }
    each!(Flip Uniform Binomial Geometric Poisson UniformReal Normal Exponential Beta Gamma)
}

impl Translator<'_> {
    pub fn direct_draw(&mut self, family: Family, inst: &Inst) -> Value {
        let Some(entry) = draw_of(family) else {
            return self.delegate(inst);
        };
        self.write_back(Cached::Position.bit());
        let drew = self.call_direct(entry as *const (), &inst.args, None, I64);
        self.reload(Cached::Position.bit());
        self.random_bytes = 0;
        let failed = self.builder.ins().icmp_imm_u(IntCC::Equal, drew, 0);
        let drawn = self.load(I64, offset_of!(Context, result));
        self.unless(failed, drawn, |this| this.delegate(inst))
    }

    pub fn direct_density(&mut self, family: Family, inst: &Inst) -> Value {
        let (Some(entry), Some((&point, given))) = (density_of(family), inst.args.split_last())
        else {
            return self.delegate(inst);
        };
        let log = self.call_direct(entry as *const (), given, Some(point), F64);
        let failed = self.builder.ins().fcmp(FloatCC::Unordered, log, log);
        self.fail_if(failed, inst);
        log
    }

    fn call_direct(
        &mut self,
        entry: *const (),
        given: &[Atom],
        point: Option<Atom>,
        ty: Type,
    ) -> Value {
        let mut args = vec![self.context(), self.constant(slot(self.span) as u64)];
        let operands = [given[0], given[given.len() - 1]].into_iter().chain(point);
        args.extend(operands.map(|operand| self.word(operand)));
        self.call_rust(CallConv::SystemV, entry, &args, Some(ty))
            .expect("the signature has a result")
    }
}
