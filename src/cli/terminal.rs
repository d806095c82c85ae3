//! Standard output, standard error, the exit status, progress and Ctrl-C.

use indicatif::{HumanCount, HumanDuration, ProgressBar};
use pel::{Diagnostic, Error, Handle};
use std::io::{ErrorKind, IsTerminal, Write};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// Why a command failed, and its exit status.
pub struct Failure {
    pub status: u8,
    pub diagnostic: Diagnostic,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        let status = match error {
            Error::Usage(_) => 2,
            Error::Limit { .. } => 3,
            _ => 1,
        };
        Failure {
            status,
            diagnostic: error.diagnostic().clone(),
        }
    }
}

/// The work that Ctrl-C should interrupt.
static CURRENT: Mutex<Option<Handle>> = Mutex::new(None);

/// The message of each warning that has been reported.
static WARNINGS: Mutex<Vec<String>> = Mutex::new(Vec::new());

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn warnings() -> Vec<String> {
    lock(&WARNINGS).clone()
}

/// Makes Ctrl-C interrupt the work that is being watched. A second Ctrl-C, or a Ctrl-C while no work is watched, ends
/// the process.
pub fn catch_interrupts() {
    static HANDLER: Once = Once::new();
    let interrupt = || match lock(&CURRENT).take() {
        Some(handle) => handle.interrupt(),
        None => {
            report(&Diagnostic::new("interrupted", ""));
            std::process::exit(3)
        }
    };
    HANDLER.call_once(|| _ = ctrlc::set_handler(interrupt));
}

/// Writes a result to standard output. A broken pipe is not an error.
pub fn print(text: &str) -> Result<(), Error> {
    print_by(|out| out.write_all(text.as_bytes()))
}

/// Like [`print`], for a result that is written piece by piece.
pub fn print_by(write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<(), Error> {
    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(cannot("write the result", error))
        }
        _ => Ok(()),
    }
}

/// The error for input or output that failed.
pub fn cannot(action: &str, error: impl std::fmt::Display) -> Error {
    Error::Compile(Diagnostic::new(format!("cannot {action}: {error}"), ""))
}

pub fn note(text: &str) {
    _ = writeln!(std::io::stderr(), "{text}");
}

pub fn report(diagnostic: &Diagnostic) {
    if diagnostic.is_warning() {
        lock(&WARNINGS).push(diagnostic.message().into());
    }
    note(&diagnostic.render(has_colour(&std::io::stderr())));
}

pub fn has_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// The time that the planned runs will yet take, at the pace since `first`, which is when they were first seen.
fn time_left(handle: &Handle, first: &mut Option<(Instant, u64)>) -> Option<Duration> {
    let (runs, planned) = (handle.runs(), handle.planned_runs());
    let (since, before) = first.take().unwrap_or((Instant::now(), runs));
    *first = planned.map(|_| (since, before));
    let ratio = planned?.checked_sub(runs)? as f64 / (runs - before) as f64;
    Duration::try_from_secs_f64(ratio * since.elapsed().as_secs_f64()).ok()
}

/// While this lives, Ctrl-C interrupts the work that has its handle, and a terminal shows progress.
pub struct Watch {
    /// When the timeout began.
    pub started: Instant,
    handle: Handle,
    progress: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Watch {
    pub fn start() -> Watch {
        Watch::since(Instant::now())
    }

    pub fn since(started: Instant) -> Watch {
        let handle = Handle::default();
        *lock(&CURRENT) = Some(handle.clone());
        catch_interrupts();
        let progress = std::io::stderr().is_terminal().then(|| {
            let (sender, receiver) = channel();
            let handle = handle.clone();

            let thread = std::thread::spawn(move || {
                let bar = ProgressBar::new_spinner();
                let mut first = None;
                while receiver.recv_timeout(Duration::from_millis(400))
                    == Err(RecvTimeoutError::Timeout)
                {
                    let runs = match handle.runs() {
                        0 => "working".into(),
                        runs => format!("{} runs", HumanCount(runs)),
                    };
                    let seconds = started.elapsed().as_secs();
                    let left = time_left(&handle, &mut first).map_or(String::new(), |left| {
                        format!(", about {} left", HumanDuration(left))
                    });
                    bar.set_message(format!(
                        "{runs}, {seconds} s{left}; Ctrl-C prints what is known so far"
                    ));
                    bar.tick();
                }
                bar.finish_and_clear();
            });
            (sender, thread)
        });
        Watch {
            started,
            handle,
            progress,
        }
    }

    pub fn handle(&self) -> Handle {
        self.handle.clone()
    }

    /// Clears the progress, so that `result` can be printed.
    pub fn finish<T>(self, result: T) -> T {
        lock(&CURRENT).take();
        if let Some((sender, thread)) = self.progress {
            drop(sender);
            _ = thread.join();
        }
        result
    }
}
