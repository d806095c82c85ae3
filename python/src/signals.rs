//! Work that runs without the GIL, and that Ctrl-C can stop.

use crate::convert::raise;
use pel::{Error, Handle};
use pyo3::prelude::*;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

const POLL: Duration = Duration::from_millis(50);

/// Does `work` on another thread. A signal that raises an exception interrupts it.
pub fn interruptibly<T: Send>(
    py: Python,
    work: impl FnOnce(Handle) -> Result<T, Error> + Send,
) -> PyResult<T> {
    watched(py, |py| py.check_signals(), work)
}

/// Like [`interruptibly`], but calls `check` periodically, and interrupts the work if `check` raises an exception.
pub fn watched<T: Send>(
    py: Python,
    check: impl Fn(Python) -> PyResult<()> + Sync,
    work: impl FnOnce(Handle) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let handle = Handle::default();
    let (sender, receiver) = channel();
    let mut raised = None;
    let own = handle.clone();
    let result = py.detach(|| {
        std::thread::scope(|scope| {
            let receiver = receiver;
            let worker = scope.spawn(move || (work(own), sender.send(())).0);
            while receiver.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                if raised.is_none()
                    && let Some(Err(error)) = Python::try_attach(&check)
                {
                    raised = Some(error);
                    handle.interrupt();
                }
            }
            worker
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    });
    raised.map_or_else(|| result.map_err(|error| raise(py, error)), Err)
}
