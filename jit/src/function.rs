//! Translates one function: its blocks, its calls and its variables.

use crate::state::{self, ALL, Cached, CachedSet};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{
    self as clif, AbiParam, BlockArg, FuncRef, InstBuilder, MemFlagsData, SigRef, Signature, Type,
    Value,
};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FuncInstBuilder, FunctionBuilder, FunctionBuilderContext, Variable};
use cranelift_jit::JITModule;
use cranelift_module::{FuncId, Module};
use pel_ir::graph::{loop_heads, predecessors};
use pel_ir::{Atom, Block, Exit, Function, FunctionId, Inst, Op, Program, Repr, Var};
use pel_runtime::context::Mode;
use pel_runtime::image::Image;
use pel_runtime::{Context, Request, Site};
use pel_support::Span;
use rustc_hash::FxHashMap;
use std::mem::offset_of;

pub struct Shared<'a> {
    pub program: &'a Program,
    pub image: &'a Image,
    pub mode: Mode,
    pub ids: &'a [FuncId],
    pub touched: Vec<CachedSet>,
}

/// Every argument and result is passed as a word, so all closures of one arity are called alike.
pub fn signature(params: usize) -> Signature {
    Signature {
        params: vec![AbiParam::new(I64); params],
        returns: vec![AbiParam::new(I64)],
        call_conv: CallConv::Tail,
    }
}

pub struct Translator<'a> {
    pub shared: &'a Shared<'a>,
    pub builder: FunctionBuilder<'a>,
    pub sites: &'a mut Vec<Site>,
    pub span: Span,
    pub cached: CachedSet,
    pub cache: [Variable; Cached::EACH.len()],
    pub definitions: Vec<Option<&'a Inst>>,
    /// Marks each `Confirm` whose only use is a `LogScore` right after it. The score's range check replaces its own.
    pub is_scored: Vec<bool>,
    /// How many random bytes may be taken before the buffer must be checked again.
    pub random_bytes: usize,
    /// In `main`, the block that starts the next run.
    pub next_run: Option<clif::Block>,

    module: &'a mut JITModule,
    function: &'a Function,
    values: Vec<Option<Value>>,
    /// Loop inversion: marks the loop headers that are only a test. The test is repeated at the end of the loop, which
    /// saves a jump per iteration, so the variables of such a block have several definitions.
    is_repeated: Vec<bool>,
    redefined: FxHashMap<Var, Variable>,
    is_distant: Vec<bool>,
    /// The stack slot and type of each distant variable that has been defined.
    spilled: FxHashMap<Var, (clif::StackSlot, Type)>,
    blocks: Vec<clif::Block>,
    signatures: FxHashMap<Signature, SigRef>,
    callees: FxHashMap<FunctionId, FuncRef>,
}

pub fn translate(
    shared: &Shared,
    id: FunctionId,
    module: &mut JITModule,
    sites: &mut Vec<Site>,
    out: &mut clif::Function,
    scratch: &mut FunctionBuilderContext,
) {
    let function = &shared.program.functions[id.index()];
    let config = module.target_config();
    out.signature = signature(function.params().len());
    let mut builder = FunctionBuilder::new(out, scratch);
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    let mut translator = Translator {
        shared,
        sites,
        span: Span::default(),
        cached: state::cached_by(function),
        cache: Cached::EACH.map(|field| builder.declare_var(field.machine_type())),
        definitions: function.definitions(),
        is_scored: scored_guesses(function),
        random_bytes: 0,
        next_run: (id == shared.program.main).then(|| builder.create_block()),

        module,
        function,
        values: vec![None; function.vars as usize],
        blocks: function
            .blocks
            .iter()
            .map(|_| builder.create_block())
            .collect(),
        is_repeated: function
            .blocks
            .iter()
            .zip(loop_heads(function))
            .map(|(block, is_head)| is_head && is_test(block))
            .collect(),
        redefined: FxHashMap::default(),
        is_distant: crate::distant::distant_variables(function),
        spilled: FxHashMap::default(),
        signatures: FxHashMap::default(),
        callees: FxHashMap::default(),
        builder,
    };
    translator.enter(entry);
    translator.body(entry, shared.touched[id.index()]);
    translator.builder.seal_all_blocks();
    translator.builder.finalize(config);
}

fn scored_guesses(function: &Function) -> Vec<bool> {
    let counts = function.use_counts();
    let mut is_scored = vec![false; counts.len()];
    for [first, second] in function
        .blocks
        .iter()
        .flat_map(|block| block.insts.array_windows())
    {
        let is_pair = matches!((first.op, second.op), (Op::Confirm(_), Op::LogScore))
            && second.args[0] == Atom::Var(first.out);
        is_scored[first.out.index()] = is_pair && counts[first.out.index()] == 1;
    }
    is_scored
}

fn is_test(block: &Block) -> bool {
    let is_cheap = |inst: &Inst| {
        matches!(
            inst.op,
            Op::Step(_) | Op::Compare(_) | Op::Wrapping(_) | Op::Select
        )
    };
    matches!(block.exit, Exit::Branch(..))
        && block.insts.len() <= 6
        && block.insts.iter().all(is_cheap)
}

impl<'a> Translator<'a> {
    fn body(&mut self, entry: clif::Block, touched: CachedSet) {
        let function = self.function;
        for (index, block) in function.blocks.iter().enumerate() {
            for (position, param) in block.params.iter().enumerate() {
                let ty = self.machine_type(*param);
                self.values[param.index()] = Some(if index == 0 {
                    self.builder.block_params(entry)[position]
                } else {
                    self.builder.append_block_param(self.blocks[index], ty)
                });
            }
        }
        self.reload(ALL);
        self.builder.ins().jump(self.blocks[0], &[]);
        let mut heads = loop_heads(function);
        let predecessors = predecessors(function);
        for (block, &is_repeated) in function.blocks.iter().zip(&self.is_repeated) {
            for target in block.exit.targets() {
                heads[target.index()] |= is_repeated;
            }
        }
        let mut random_bytes = Vec::new();
        let mut stack_is_checked = Vec::new();
        for (index, block) in function.blocks.iter().enumerate() {
            self.builder.switch_to_block(self.blocks[index]);
            if index == 0 && self.next_run.is_some() {
                self.begin_run(touched);
            } else if !heads[index] {
                self.builder.seal_block(self.blocks[index]);
            }
            let earlier = || {
                predecessors[index]
                    .iter()
                    .map(|source| source.index())
                    .filter(|&source| source < index)
            };
            self.random_bytes = earlier()
                .map(|source| random_bytes[source])
                .min()
                .filter(|_| !heads[index])
                .unwrap_or(0);
            // `main` is the outermost frame, so it needs no stack check.
            let mut checked = self.next_run.is_some()
                || (index > 0 && earlier().all(|source| stack_is_checked[source]));
            let params: Vec<Value> = block
                .params
                .iter()
                .filter_map(|param| self.values[param.index()])
                .collect();
            self.block(index, index, &params, &mut checked);
            random_bytes.push(self.random_bytes);
            stack_is_checked.push(checked);
        }
        if let Some(next_run) = self.next_run {
            self.end_run(next_run, self.blocks[0]);
        }
    }

    /// Translates the block `index` as part of the block `place`. The two differ when a loop test is repeated.
    fn block(&mut self, index: usize, place: usize, params: &[Value], stack_is_checked: &mut bool) {
        let block = &self.function.blocks[index];
        for (&param, &value) in block.params.iter().zip(params) {
            self.define(param, Some(value), index);
        }
        let tail_call = block.tail_call().filter(|_| self.next_run.is_none());
        for inst in &block.insts[..block.insts.len() - usize::from(tail_call.is_some())] {
            if inst.op.is_call() && !std::mem::replace(stack_is_checked, true) {
                let pointer = self.ins().get_stack_pointer(I64);
                let limit = self.load(I64, offset_of!(Context, stack.limit));
                let too_deep = self.ins().icmp(IntCC::UnsignedLessThan, pointer, limit);
                self.rarely(too_deep, |this| this.request(Request::Stack, &[], 0));
            }
            self.span = inst.span;
            let value = self.instruction(inst);
            self.define(inst.out, value, index);
        }
        match &block.exit {
            Exit::Jump(target, args) => {
                let args: Vec<Value> = args.iter().map(|&arg| self.typed(arg)).collect();
                if self.is_repeated[target.index()] && target.index() <= place {
                    return self.block(target.index(), place, &args, stack_is_checked);
                }
                let args: Vec<BlockArg> = args.into_iter().map(BlockArg::from).collect();
                self.builder.ins().jump(self.blocks[target.index()], &args);
            }
            Exit::Branch(condition, yes, no) => {
                let condition = self.value(*condition);
                let [yes, no] = [yes, no].map(|target| self.blocks[target.index()]);
                self.ins().brif(condition, yes, &[], no, &[]);
            }
            Exit::Return(_) if let Some(call) = tail_call => _ = self.call(call, true),
            Exit::Return(value) => {
                let value = self.word(*value);
                match self.next_run {
                    Some(next_run) => self.finish(value, next_run),
                    None => self.leave(value),
                }
            }
            Exit::Fault(cause, span) => {
                self.span = *span;
                self.request(Request::Fault(*cause), &[], 0);
                self.unreachable();
            }
        }
    }

    fn define(&mut self, var: Var, value: Option<Value>, block: usize) {
        self.values[var.index()] = value;
        let Some(value) = value else { return };
        let ty = self.type_of(value);
        if self.is_distant[var.index()] {
            let word = clif::StackSlotData::new(clif::StackSlotKind::ExplicitSlot, 8, 3);
            let place = || (self.builder.create_sized_stack_slot(word), ty);
            let slot = self.spilled.entry(var).or_insert_with(place).0;
            self.ins().stack_store(I64, value, slot, 0);
        } else if self.is_repeated[block] {
            let variable = *self
                .redefined
                .entry(var)
                .or_insert_with(|| self.builder.declare_var(ty));
            self.builder.def_var(variable, value);
        }
    }

    /// An operation that has no result gives the word 0.
    fn instruction(&mut self, inst: &Inst) -> Option<Value> {
        match inst.op {
            Op::Call(_) | Op::CallClosure => self.call(inst, false),
            Op::Step(count) => {
                let fuel = self.advance(Cached::Fuel, -i64::from(count));
                let spent = self.ins().icmp_imm_s(IntCC::SignedLessThan, fuel, 0);
                let fields = state::used_by_runtime(inst.op, self.shared.program, self.shared.mode);
                self.rarely(spent, |this| this.request(Request::Fuel, &[], fields));
                None
            }
            Op::Int(op) => Some(self.checked(op, inst)),
            Op::Wrapping(op) => Some(self.wrapping(op, inst)),
            Op::Compare(comparison) => Some(self.compare(comparison, inst)),
            Op::Real(op) if !self.shared.program.reals.is_exact() => self.float(op, inst),
            Op::Function(function) | Op::Guess(function)
                if !self.shared.program.reals.is_exact() =>
            {
                Some(self.function(function, inst))
            }
            Op::Select => Some(self.select(inst)),
            Op::Trace(op) => self.traced(op, inst),
            Op::Mix => Some(self.mix(inst)),
            Op::Mask | Op::OneBit | Op::CountBits => Some(self.on_bits(inst)),
            Op::Length | Op::Drop | Op::Nth => self.direct_list(inst),
            Op::Confirm(_) => Some(self.confirm(inst)),
            Op::Item | Op::Overwrite => Some(self.in_place(inst)),
            Op::Array(op) => Some(self.array(op, inst)),
            Op::Alloc(_)
            | Op::Field(_)
            | Op::Fill(_)
            | Op::Index
            | Op::Tag
            | Op::IsReady
            | Op::Settle
            | Op::Tick
            | Op::Clock
            | Op::SetClock => self.object(inst),
            _ => self.chance(inst),
        }
    }

    fn call(&mut self, inst: &Inst, is_tail: bool) -> Option<Value> {
        let args: Vec<Value> = inst.args.iter().map(|&arg| self.word(arg)).collect();
        let touched = match inst.op {
            Op::Call(callee) if !is_tail => self.shared.touched[callee.index()],
            _ => ALL,
        };
        self.write_back(touched);
        let call = if let Op::Call(callee) = inst.op {
            let callee = self.callee(callee);
            if is_tail {
                self.ins().return_call(callee, &args)
            } else {
                self.ins().call(callee, &args)
            }
        } else {
            let signature = self.import(signature(args.len()));
            let code = self.read_word(I64, args[0], 1);
            if is_tail {
                self.ins().return_call_indirect(signature, code, &args)
            } else {
                self.ins().call_indirect(signature, code, &args)
            }
        };
        let result = *self.builder.inst_results(call).first()?;
        self.reload(touched);
        if touched & Cached::Position.bit() != 0 {
            self.random_bytes = 0;
        }
        Some(result)
    }

    pub fn leave(&mut self, value: Value) {
        self.write_back(ALL);
        self.ins().return_(&[value]);
    }

    /// Appends an instruction to the current block.
    pub fn ins(&mut self) -> FuncInstBuilder<'_, 'a> {
        self.builder.ins()
    }

    pub fn constant(&mut self, word: u64) -> Value {
        self.ins().iconst(I64, word as i64)
    }

    pub fn type_of(&self, value: Value) -> Type {
        self.builder.func.dfg.value_type(value)
    }

    /// The value of an atom, in the Cranelift type with which it was defined.
    pub fn value(&mut self, atom: Atom) -> Value {
        match atom {
            Atom::Var(var) if let Some(&(slot, ty)) = self.spilled.get(&var) => {
                self.ins().stack_load(I64, ty, slot, 0)
            }
            Atom::Var(var) if let Some(&variable) = self.redefined.get(&var) => {
                self.builder.use_var(variable)
            }
            Atom::Var(var) => self.values[var.index()].unwrap_or_else(|| self.constant(0)),
            Atom::Code(id) => {
                let callee = self.callee(id);
                self.ins().func_addr(I64, callee)
            }
            constant => self.constant(self.shared.image.word(constant).unwrap_or(0)),
        }
    }

    /// The kind of register that a variable lives in. An exact Real is an index into a table.
    pub fn machine_type(&self, var: Var) -> Type {
        if self.is_float(var.repr) { F64 } else { I64 }
    }

    fn is_float(&self, repr: Repr) -> bool {
        repr == Repr::Real && !self.shared.program.reals.is_exact()
    }

    /// The value of an atom, in the kind of register that its type has.
    pub fn typed(&mut self, atom: Atom) -> Value {
        if self.is_float(atom.repr()) {
            self.real(atom)
        } else {
            self.word(atom)
        }
    }

    pub fn word(&mut self, atom: Atom) -> Value {
        let value = self.value(atom);
        match self.type_of(value) {
            F64 => self.ins().bitcast(I64, MemFlagsData::new(), value),
            I8 => self.ins().uextend(I64, value),
            _ => value,
        }
    }

    pub fn real(&mut self, atom: Atom) -> Value {
        if let Some(word) = atom.word() {
            return self.ins().f64const(f64::from_bits(word));
        }
        match self.value(atom) {
            value if self.type_of(value) == F64 => value,
            word => self.ins().bitcast(F64, MemFlagsData::new(), word),
        }
    }

    pub fn import(&mut self, signature: Signature) -> SigRef {
        *self
            .signatures
            .entry(signature)
            .or_insert_with_key(|signature| self.builder.import_signature(signature.clone()))
    }

    fn callee(&mut self, id: FunctionId) -> FuncRef {
        *self.callees.entry(id).or_insert_with(|| {
            self.module
                .declare_func_in_func(self.shared.ids[id.index()], self.builder.func)
        })
    }
}
