//! Inline `exp`, `log`, `pow`, `sin` and `cos`. The code is generated from the formulas that the VM evaluates, so the bits agree.

use crate::function::Translator;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Type, Value};
use pel_distributions::Kernel;
use pel_distributions::formula::{BitOperator, Direct, Handle, Machine, Operator, Processor, Term};
use pel_ir::{Atom, Inst};
use std::cell::RefCell;
use std::collections::BTreeMap;

impl Translator<'_> {
    /// Emits the formula inline. The runtime handles operands that fail the formula's preconditions.
    pub fn kernel(&mut self, kernel: Kernel, inst: &Inst) -> Value {
        let atoms = [inst.args[0], inst.args[inst.args.len() - 1]];
        let operands = atoms.map(|atom| self.real(atom));
        let known = atoms
            .into_iter()
            .zip(operands)
            .filter_map(|(atom, operand)| match atom {
                Atom::Real(bits) => Some((handle(operand), bits)),
                _ => None,
            });
        let machine = &Emitter {
            translator: RefCell::new(self),
            needs: RefCell::default(),
            known: RefCell::new(known.collect()),
        };
        let [x, y] = operands.map(|operand| Term {
            machine,
            handle: handle(operand),
        });
        let result = machine.read(kernel.run(x, y).handle, F64);
        let needs = machine.needs.take();
        let rest = self.builder.create_block();
        let rare = self.builder.create_block();
        let found = self.builder.append_block_param(rest, F64);
        self.builder.set_cold_block(rare);
        for (value, least, most) in needs {
            let next = self.builder.create_block();
            let is_unusual = self.outside(value, least, most);
            self.ins().brif(is_unusual, rare, &[], next, &[]);
            self.enter(next);
        }
        self.ins().jump(rest, &[result.into()]);
        self.enter(rare);
        let slow = self.delegate_for_real(inst);
        self.ins().jump(rest, &[slow.into()]);
        self.enter(rest);
        found
    }
}

struct Emitter<'t, 'a> {
    translator: RefCell<&'t mut Translator<'a>>,
    needs: RefCell<Vec<(Value, f64, f64)>>,
    /// The bits of each constant. What depends only on these is worked out now, such as the logarithm in `pow 10 x`.
    known: RefCell<BTreeMap<Handle, u64>>,
}

fn handle(value: Value) -> Handle {
    value.as_u32().into()
}

impl Emitter<'_, '_> {
    fn bits(&self, handle: Handle) -> Option<u64> {
        self.known.borrow().get(&handle).copied()
    }

    /// The bits of a value, in a register of this type.
    fn read(&self, handle: Handle, ty: Type) -> Value {
        let value = Value::from_u32(handle as u32);
        let mut translator = self.translator.borrow_mut();
        if translator.type_of(value) == ty {
            value
        } else {
            translator.ins().bitcast(ty, MemFlagsData::new(), value)
        }
    }
}

impl Machine for Emitter<'_, '_> {
    fn constant(&self, number: f64) -> Handle {
        let made = handle(self.translator.borrow_mut().ins().f64const(number));
        self.known.borrow_mut().insert(made, number.to_bits());
        made
    }

    fn operate(&self, operator: Operator, left: Handle, right: Handle) -> Handle {
        if let Some((a, b)) = self.bits(left).zip(self.bits(right)) {
            return self.constant(f64::from_bits(Direct::default().operate(operator, a, b)));
        }
        let [a, b] = [left, right].map(|operand| self.read(operand, F64));
        let mut translator = self.translator.borrow_mut();
        let ins = translator.ins();
        handle(match operator {
            Operator::Add => ins.fadd(a, b),
            Operator::Subtract => ins.fsub(a, b),
            Operator::Multiply => ins.fmul(a, b),
            Operator::Divide => ins.fdiv(a, b),
        })
    }
}

impl Processor for Emitter<'_, '_> {
    fn integer(&self, number: i64) -> Handle {
        let made = handle(self.translator.borrow_mut().constant(number as u64));
        self.known.borrow_mut().insert(made, number as u64);
        made
    }

    fn on_bits(&self, operator: BitOperator, left: Handle, right: Handle) -> Handle {
        if let Some((a, b)) = self.bits(left).zip(self.bits(right)) {
            return self.integer(Direct::default().on_bits(operator, a, b) as i64);
        }
        let [a, b] = [left, right].map(|operand| self.read(operand, I64));
        let mut translator = self.translator.borrow_mut();
        let ins = translator.ins();
        handle(match operator {
            BitOperator::Add => ins.iadd(a, b),
            BitOperator::Subtract => ins.isub(a, b),
            BitOperator::And => ins.band(a, b),
            BitOperator::ShiftLeft => ins.ishl(a, b),
            BitOperator::ShiftRight => ins.sshr(a, b),
        })
    }

    fn float(&self, integer: Handle) -> Handle {
        if let Some(bits) = self.bits(integer) {
            return self.constant(bits as i64 as f64);
        }
        let integer = self.read(integer, I64);
        let mut translator = self.translator.borrow_mut();
        handle(translator.ins().fcvt_from_sint(F64, integer))
    }

    fn row<const ROWS: usize, const WIDTH: usize>(
        &self,
        table: &'static [[f64; WIDTH]; ROWS],
        index: Handle,
    ) -> [Handle; WIDTH] {
        if let Some(bits) = self.bits(index) {
            return table[bits as usize % ROWS].map(|number| self.constant(number));
        }
        let index = self.read(index, I64);
        let mut translator = self.translator.borrow_mut();
        let start = translator.constant(table.as_ptr() as u64);
        let row = translator.ins().band_imm_s(index, ROWS as i64 - 1);
        let offset = translator.ins().imul_imm_s(row, 8 * WIDTH as i64);
        let address = translator.ins().iadd(start, offset);
        let flags = MemFlagsData::trusted().with_readonly().with_can_move();
        std::array::from_fn(|column| {
            handle(
                translator
                    .ins()
                    .load(F64, flags, address, 8 * column as i32),
            )
        })
    }

    fn require(&self, value: Handle, least: f64, most: f64) {
        if self
            .bits(value)
            .is_some_and(|bits| (least..=most).contains(&f64::from_bits(bits)))
        {
            return;
        }
        let value = self.read(value, F64);
        self.needs.borrow_mut().push((value, least, most));
    }
}
