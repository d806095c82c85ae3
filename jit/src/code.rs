//! Owns a program's machine code, and all the data that the code points to.
#![allow(unsafe_code)]

use crate::function::{Shared, signature, translate};
use crate::state;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::FunctionBuilderContext;
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, default_libcall_names};
use pel_ir::{FunctionId, Program};
use pel_runtime::context::Mode;
use pel_runtime::image::Image;
use pel_runtime::{Context, Engine, Site};
use std::error::Error;
use std::mem::ManuallyDrop;

const MAX_OPTIMISED: usize = 5000;
/// A relative call reaches 2 GiB in each direction, so all the code must lie in one smaller address range.
const MAX_ARENA: usize = 1 << 30;

/// A generous bound on the address space that the code of `program` needs. Only the pages that are used cost memory.
fn arena_size(program: &Program) -> usize {
    let operands: usize = program
        .functions
        .iter()
        .map(|function| function.uses().count())
        .sum();
    ((1 << 20) + 1024 * program.size() + 64 * operands).min(MAX_ARENA)
}

/// A compiled program. Dropping it frees the code, so every run borrows it through the run's context.
pub struct Jit {
    program: Program,
    module: ManuallyDrop<JITModule>,
    main: *const u8,
    frame_size: usize,
    image: Image,
    sites: Vec<Site>,
    listing: String,
}

// SAFETY: once `new` has returned, the module and the code are only read until they are dropped,
// and all that a run changes is in its own context.
unsafe impl Send for Jit {}
// SAFETY: as above.
unsafe impl Sync for Jit {}

impl Jit {
    /// `listed` says whether to keep the text of the Cranelift IR.
    pub fn new(program: Program, mode: Mode, listed: bool) -> Result<Jit, Box<dyn Error>> {
        if !crate::IS_SUPPORTED {
            return Err("the JIT needs an x86-64 processor".into());
        }
        let mut flags = settings::builder();
        // Cranelift's optimiser sinks each value to its first use. In a very long function this keeps so many values
        // live that register allocation takes quadratic time.
        let is_long = program.largest_function() > MAX_OPTIMISED;
        flags.set("opt_level", if is_long { "none" } else { "speed" })?;
        flags.set("enable_verifier", &cfg!(debug_assertions).to_string())?;
        flags.set("unwind_info", "false")?;
        // Tail calls need frame pointers.
        flags.enable("preserve_frame_pointers")?;
        flags.enable("enable_pinned_reg")?;
        let isa = cranelift_native::builder()?.finish(settings::Flags::new(flags))?;
        let mut builder = JITBuilder::with_isa(isa, default_libcall_names());
        builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(arena_size(
            &program,
        ))?));
        let module = ManuallyDrop::new(JITModule::new(builder));
        let image = Image::new(&program);
        // Compiled code points into `sites`, so it must never reallocate. Each instruction or exit adds only a few.
        let sizes = program.functions.iter().map(|function| function.size() + 1);
        let sites = Vec::with_capacity(4 * sizes.sum::<usize>());
        let mut jit = Jit {
            program,
            module,
            main: std::ptr::null(),
            frame_size: 0,
            image,
            sites,
            listing: String::new(),
        };
        jit.compile(mode, listed)?;
        Ok(jit)
    }

    fn compile(&mut self, mode: Mode, listed: bool) -> Result<(), Box<dyn Error>> {
        let mut ids: Vec<FuncId> = Vec::new();
        for function in &self.program.functions {
            ids.push(
                self.module
                    .declare_anonymous_function(&signature(function.params().len()))?,
            );
        }
        let shared = Shared {
            program: &self.program,
            image: &self.image,
            mode,
            ids: &ids,
            touched: state::touched(&self.program, mode),
        };
        let mut context = self.module.make_context();
        let mut scratch = FunctionBuilderContext::new();
        for (index, function) in self.program.functions.iter().enumerate() {
            translate(
                &shared,
                FunctionId::new(index),
                &mut self.module,
                &mut self.sites,
                &mut context.func,
                &mut scratch,
            );
            self.module
                .define_function(ids[index], &mut context)
                .map_err(|error| format!("{error:?}"))?;
            let frame = context
                .compiled_code()
                .and_then(|code| code.buffer.frame_layout())
                .map_or(0, |layout| layout.frame_to_fp_offset);
            self.frame_size = self
                .frame_size
                .max(frame as usize + 16 + 8 * function.params().len());
            if listed {
                self.listing +=
                    &format!("; f{index} {}\n{}\n", function.name, context.func.display());
            }
            self.module.clear_context(&mut context);
        }
        self.module.finalize_definitions()?;
        let address = |id: FunctionId| self.module.get_finalized_function(ids[id.index()]);
        self.main = address(self.program.main);
        self.image.fill(&self.program, |id| address(id) as u64);
        Ok(())
    }

    pub fn listing(&self) -> &str {
        &self.listing
    }
}

impl Drop for Jit {
    fn drop(&mut self) {
        // SAFETY: nothing borrows `self`, so none of the code is running, and the module is taken
        // once.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}

impl Engine for Jit {
    fn program(&self) -> &Program {
        &self.program
    }

    fn image(&self) -> &Image {
        &self.image
    }

    fn frame_size(&self) -> usize {
        self.frame_size
    }

    fn start(&self, context: &mut Context) {
        assert!(context.belongs_to(self));
        // SAFETY: `main` was compiled from the verified, well-typed program that the context is
        // for.
        unsafe { crate::switch::enter(context, self.main) }
    }

    unsafe fn resume(&self, context: &mut Context) {
        // SAFETY: the caller says that the context holds a stopped run of this code.
        unsafe { crate::switch::resume(context) }
    }
}
