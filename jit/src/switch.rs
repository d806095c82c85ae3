//! Stackful coroutines: switches between the thread's stack and the run's stack, and passes requests to the runtime.
//!
//! Compiled code runs on the context's stack, with the context in `r15`. When a request stops the run, the callee-saved
//! registers are pushed on that stack, and no Rust frame remains there. The garbage collector therefore finds all roots
//! on that stack, the enumerator can copy the stack, and dropping a run needs no unwinding.
#![allow(unsafe_code)]

pub use platform::{enter, pause, request, request_preserving, resume};

#[cfg(all(target_arch = "x86_64", unix))]
mod platform {
    use pel_runtime::{Context, Site};
    use std::arch::naked_asm;
    use std::mem::offset_of;

    const HOST: usize = offset_of!(Context, host_stack);
    const POINTER: usize = offset_of!(Context, stack.pointer);

    /// Serves a request, and returns whether the run has stopped.
    unsafe extern "C" fn serve(context: *mut Context, site: &Site) -> bool {
        // SAFETY: compiled code passes its own context, which it leaves alone during the call, and
        // has stored there the operands that the site takes.
        unsafe {
            let context = &mut *context;
            context.serve(site, context.operands);
            context.stopped
        }
    }

    macro_rules! save {
        () => {
            "push rbx; push rbp; push r12; push r13; push r14; push r15"
        };
    }

    macro_rules! restore_and_return {
        () => {
            "pop r15; pop r14; pop r13; pop r12; pop rbp; pop rbx; ret"
        };
    }

    /// Returns to the other stack by a jump, because the processor would mispredict a `ret` as going to the last call.
    macro_rules! restore_and_jump {
        () => {
            "pop r15; pop r14; pop r13; pop r12; pop rbp; pop rbx; pop rax; jmp rax"
        };
    }

    /// Calls `main` on the context's stack, and returns when `main` returns or the run stops.
    ///
    /// # Safety
    ///
    /// `main` must be the compiled `main` of the program that the context was made for.
    #[unsafe(naked)]
    pub unsafe extern "C" fn enter(context: *mut Context, main: *const u8) {
        naked_asm!(
            save!(),
            "mov r15, rdi; mov [r15 + {host}], rsp; mov rsp, [r15 + {top}]",
            "xor ebp, ebp; call rsi",
            "mov rsp, [r15 + {host}]",
            restore_and_return!(),
            host = const HOST,
            top = const offset_of!(Context, stack) + pel_runtime::stack::Stack::TOP_OFFSET,
        )
    }

    /// Returns from the [`request`] that stopped the run.
    ///
    /// # Safety
    ///
    /// The context's stack must be as that request left it.
    #[unsafe(naked)]
    pub unsafe extern "C" fn resume(context: *mut Context) {
        naked_asm!(
            save!(),
            "mov [rdi + {host}], rsp; mov rsp, [rdi + {pointer}]", restore_and_jump!(),
            host = const HOST,
            pointer = const POINTER,
        )
    }

    /// Serves a request. If that stops the run, returns from `enter` or `resume` instead.
    ///
    /// # Safety
    ///
    /// Only compiled code may call it.
    #[unsafe(naked)]
    pub unsafe extern "C" fn request(site: *const Site) {
        naked_asm!(
            "push rax; mov rsi, rdi; mov rdi, r15; call {serve}; pop rcx",
            "test al, al; jnz 2f; ret",
            "2:",
            save!(),
            "mov [r15 + {pointer}], rsp; mov rsp, [r15 + {host}]", restore_and_jump!(),
            serve = sym serve,
            host = const HOST,
            pointer = const POINTER,
        )
    }

    /// Stops the run at the end of a particle's turn, as a request would.
    ///
    /// # Safety
    ///
    /// Only compiled code may call it.
    #[unsafe(naked)]
    pub unsafe extern "C" fn pause(site: *const Site) {
        naked_asm!(
            "mov byte ptr [r15 + {is_paused}], 1",
            save!(),
            "mov [r15 + {pointer}], rsp; mov rsp, [r15 + {host}]", restore_and_jump!(),
            is_paused = const offset_of!(Context, is_paused),
            host = const HOST,
            pointer = const POINTER,
        )
    }

    /// Like [`request`], but preserves every register, so that a rare request causes no spills in the code around it.
    /// Only the low 64 bits of each vector register are saved, since compiled code keeps only scalar floats there.
    ///
    /// # Safety
    ///
    /// Only compiled code may call it.
    #[unsafe(naked)]
    pub unsafe extern "C" fn request_preserving(site: *const Site) {
        naked_asm!(
            "push rax; push rcx; push rdx; push rsi; push rdi",
            "push r8; push r9; push r10; push r11",
            "sub rsp, 128",
            ".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15; movsd [rsp + 8 * \\n], xmm\\n; .endr",
            "call {request}",
            ".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15; movsd xmm\\n, [rsp + 8 * \\n]; .endr",
            "add rsp, 128",
            "pop r11; pop r10; pop r9; pop r8; pop rdi; pop rsi; pop rdx; pop rcx; pop rax; ret",
            request = sym request,
        )
    }
}

/// No `Jit` can be made on other platforms, so these stubs are never called.
#[cfg(not(all(target_arch = "x86_64", unix)))]
mod platform {
    pub use self::{resume as pause, resume as request, resume as request_preserving};

    pub unsafe fn enter(_: *mut pel_runtime::Context, _: *const u8) {
        unreachable!("the JIT does not run on this platform")
    }

    pub unsafe fn resume(_: *mut pel_runtime::Context) {
        unreachable!("the JIT does not run on this platform")
    }
}
