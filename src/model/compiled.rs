//! A program compiled for an engine, and a model's cache of compiled samplers.

use crate::answer::value::Value;
use crate::error::Error;
use crate::options::{Engine, SampleOptions};
use pel_distributions::Reals;
use pel_ir::{Form, Program, Target};
use pel_runtime::context::Mode;
use pel_runtime::lanes::Lanes;
use pel_runtime::value::tokens;
use pel_support::limits::{Bounds, Overrun};
use pel_support::platform::threads::{abandonable, lock};
use std::sync::{Arc, Mutex};

/// A function larger than this takes seconds to compile, so the VM is the better choice for it.
const MAX_JIT_FUNCTION: usize = 50_000;
/// A program up to this size compiles so quickly that the limits are not checked meanwhile.
const QUICK_JIT_PROGRAM: usize = 2_000;
/// The memory that Cranelift takes for each instruction of the function that it is compiling.
const JIT_BYTES_PER_INSTRUCTION: usize = 8 << 10;

pub struct Compiled {
    pub engine: Arc<dyn pel_runtime::Engine>,
    /// The engine that was chosen: `Vm` or `Jit`.
    pub choice: Engine,
    pub mode: Mode,
    pub lanes: Option<Arc<Lanes>>,
}

impl Compiled {
    pub fn new(
        choice: Engine,
        program: Program,
        mode: Mode,
        bounds: &Bounds,
    ) -> Result<Compiled, Error> {
        let largest = program.largest_function();
        let has_room =
            largest <= QUICK_JIT_PROGRAM || largest * JIT_BYTES_PER_INSTRUCTION <= bounds.room();
        let suits_jit = machine::IS_SUPPORTED && largest <= MAX_JIT_FUNCTION && has_room;
        // The VM gives the same answers, so it stands in for a JIT that was left out of the build.
        if choice == Engine::Vm || !cfg!(feature = "jit") || (choice == Engine::Auto && !suits_jit)
        {
            let engine = Arc::new(pel_vm::Vm::new(program, mode));
            return Ok(Compiled {
                engine,
                choice: Engine::Vm,
                mode,
                lanes: None,
            });
        }
        let stopped = |overrun| Error::before_any_run(overrun, Engine::Jit);
        if !has_room {
            return Err(stopped(Overrun::Memory));
        }
        let engine = if program.size() <= QUICK_JIT_PROGRAM {
            machine::compile(program, mode)?
        } else {
            abandonable(|| bounds.poll(), move || machine::compile(program, mode))
                .map_err(stopped)??
        };
        Ok(Compiled {
            engine,
            choice: Engine::Jit,
            mode,
            lanes: None,
        })
    }

    /// Lets the sampler run the program in vector lanes, if it has a form for them.
    pub fn with_lanes(self, is_forced: bool) -> Compiled {
        let choice = self.choice;
        let replayer = move |program: &Program, bounds: &Bounds| {
            let program = pel_ir::for_replay(program, bounds)?;
            let compiled = Compiled::new(choice, program.clone(), Mode::Record, bounds);
            let on_vm = |_| Arc::new(pel_vm::Vm::new(program, Mode::Record)) as _;
            Ok(compiled.map_or_else(on_vm, |compiled| compiled.engine))
        };
        let program = self.engine.program().for_lanes.clone();
        Compiled {
            lanes: program.map(|program| Lanes::new(program, is_forced, Box::new(replayer)).into()),
            ..self
        }
    }

    /// The value of a sampled result.
    pub fn value(&self, key: &[u64]) -> Value {
        Value(tokens(self.engine.program(), &Reals::Float, key))
    }
}

pub use machine::clif;

fn no_machine_code(reason: impl std::fmt::Display) -> Error {
    let message = format!("cannot make machine code: {reason}");
    Error::compile(message, "use `--engine vm`")
}

#[cfg(feature = "jit")]
mod machine {
    use super::{Arc, Error, Mode, Program, no_machine_code};
    pub use pel_jit::IS_SUPPORTED;
    use pel_jit::Jit;

    pub fn compile(program: Program, mode: Mode) -> Result<Arc<dyn pel_runtime::Engine>, Error> {
        let jit = Jit::new(program, mode, false).map_err(no_machine_code)?;
        Ok(Arc::new(jit))
    }

    pub fn clif(program: Program, mode: Mode) -> Result<String, Error> {
        let jit = Jit::new(program, mode, true).map_err(no_machine_code)?;
        Ok(jit.listing().into())
    }
}

#[cfg(not(feature = "jit"))]
mod machine {
    use super::{Arc, Error, Mode, Program, no_machine_code};

    pub const IS_SUPPORTED: bool = false;
    const REASON: &str = "pel was built without its feature `jit`";

    pub fn compile(_: Program, _: Mode) -> Result<Arc<dyn pel_runtime::Engine>, Error> {
        Err(no_machine_code(REASON))
    }

    pub fn clif(_: Program, _: Mode) -> Result<String, Error> {
        Err(no_machine_code(REASON))
    }
}

/// All that compiled code depends on, besides the model and the limit on memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code {
    pub target: Target,
    /// `None`, except for MCMC and SMC.
    pub form: Option<Form>,
    pub engine: Engine,
    pub rational: bool,
    pub counts_every_call: bool,
    pub keeps_draws: bool,
}

impl Code {
    pub const SAMPLER: Code = Code {
        target: Target::Sampler,
        form: None,
        engine: Engine::Auto,
        rational: false,
        counts_every_call: false,
        keeps_draws: false,
    };

    pub fn for_sampling(options: &SampleOptions) -> Code {
        Code {
            engine: options.engine,
            counts_every_call: options.limits.max_steps.is_some(),
            ..Code::SAMPLER
        }
    }
}

/// A cache of compiled code, which is freed with the last clone of its model. The key includes the memory limit, since the
/// optimiser precomputes less when memory is short.
pub struct Cache<T>(Mutex<Vec<(Key, T)>>);

type Key = (Code, usize);

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Cache(Mutex::default())
    }
}

impl<T: Clone> Cache<T> {
    /// Threads that ask at the same time wait for one compilation.
    pub fn get(
        &self,
        code: Code,
        max_memory: usize,
        compile: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut kept = lock(&self.0);
        let settings = (code, max_memory);
        if let Some((_, known)) = kept.iter().find(|entry| entry.0 == settings) {
            return Ok(known.clone());
        }
        let compiled = compile()?;
        // Evict the entries for other memory limits, so that the cache stays small if the limit keeps changing.
        kept.retain(|entry| entry.0.1 == max_memory);
        kept.push((settings, compiled.clone()));
        Ok(compiled)
    }
}

impl<T> std::fmt::Debug for Cache<T> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Cache").finish_non_exhaustive()
    }
}
