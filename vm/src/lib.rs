//! A register bytecode, and its interpreter.
//!
//! This crate is internal to pel and has no stable API. Use the `pel` crate.

mod bytecode;
mod compile;
mod interpret;
mod registers;

use bytecode::Bytecode;
use pel_ir::Program;
use pel_runtime::context::Mode;
use pel_runtime::image::Image;
use pel_runtime::{Context, Engine};

pub struct Vm {
    program: Program,
    bytecode: Bytecode,
    /// The bytecode holds the addresses of these objects.
    image: Image,
}

impl Vm {
    pub fn new(program: Program, mode: Mode) -> Vm {
        let mut image = Image::new(&program);
        let bytecode = compile::compile(&program, &image, mode);
        image.fill(&program, |id| bytecode.entries[id.index()].into());
        Vm {
            program,
            bytecode,
            image,
        }
    }

    /// The text of the bytecode.
    pub fn listing(&self) -> String {
        self.bytecode.listing(&self.program)
    }
}

#[allow(unsafe_code)]
impl Engine for Vm {
    fn program(&self) -> &Program {
        &self.program
    }

    fn image(&self) -> &Image {
        &self.image
    }

    fn frame_size(&self) -> usize {
        8 * self.bytecode.largest_frame as usize
    }

    fn start(&self, context: &mut Context) {
        assert!(context.belongs_to(self));
        context.begin_run();
        // SAFETY: this is the entry of `main`, which takes nothing, on an empty stack made for it.
        unsafe {
            interpret::run(
                &self.bytecode,
                context,
                self.bytecode.main,
                context.stack.top() as *mut u64,
            )
        }
    }

    unsafe fn resume(&self, context: &mut Context) {
        // SAFETY: the caller says that the context holds a stopped run of this bytecode.
        unsafe { interpret::resume(&self.bytecode, context) }
    }
}
