//! Threads, and their stacks. Where the system refuses a thread, the caller does the work itself.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::thread::{Builder, Result as Joined};
use std::time::Duration;

pub fn cores() -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// Runs `work`, on a new stack segment if this one is nearly full.
///
/// Every recursion whose depth the input decides goes through here.
#[inline]
pub fn deep<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, work)
}

/// Locks a mutex even if a thread has panicked with it. That panic is passed on when the thread is joined.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn joined<T>(result: Joined<T>) -> T {
    result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Runs `work` for the first item on the calling thread, and for each other item on a new thread.
///
/// An item whose thread cannot be spawned is dropped before work on the first item starts, and has no result.
pub fn together<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<Option<R>> {
    let mut items = items.into_iter();
    let first = items.next();
    let work = &work;
    std::thread::scope(|scope| {
        let spawn = |item| Builder::new().spawn_scoped(scope, move || work(item)).ok();
        let threads: Vec<_> = items.map(spawn).collect();
        let own = first.map(|item| Some(work(item)));
        let others = threads
            .into_iter()
            .map(|thread| Some(joined(thread?.join())));
        own.into_iter().chain(others).collect()
    })
}

/// The result for each item, in order. At most `threads` threads share the work.
pub fn map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    threads: usize,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let items: Vec<T> = items.into_iter().collect();
    let workers = 0..threads.min(items.len());
    let waiting = Mutex::new(items.into_iter().enumerate());
    let worker = |_| {
        let taken = std::iter::from_fn(|| lock(&waiting).next());
        Vec::from_iter(taken.map(|(index, item)| (index, work(item))))
    };
    let mut done: Vec<(usize, R)> = together(workers, worker)
        .into_iter()
        .flatten()
        .flatten()
        .collect();
    done.sort_by_key(|entry| entry.0);
    done.into_iter().map(|entry| entry.1).collect()
}

/// Runs `work`, which never polls the limits, on its own thread, and calls `check` periodically while waiting. If
/// `check` fails, the thread is detached and its result is dropped.
pub fn abandonable<T: Send + 'static, E>(
    check: impl Fn() -> Result<(), E>,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, E> {
    const STACK: usize = 16 << 20;
    const INTERVAL: Duration = Duration::from_millis(20);
    let work = Arc::new(Mutex::new(Some(work)));
    let run = move || {
        let taken = lock(&work).take();
        taken.expect("the work is taken once")()
    };
    let run_here = run.clone();
    let (sender, receiver) = channel::<()>();
    // The channel closes when the work ends, even by a panic.
    let Ok(thread) = Builder::new()
        .stack_size(STACK)
        .spawn(move || (run(), sender).0)
    else {
        return Ok(run_here());
    };
    while receiver.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
        check()?;
    }
    Ok(joined(thread.join()))
}
