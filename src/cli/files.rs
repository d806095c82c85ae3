//! Atomic output: each file is written to a temporary file in the same folder, and renamed when it is complete.

use crate::arguments::require;
use crate::input::InputFlags;
use crate::terminal::cannot;
use pel::Error;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

/// Refuses, before any work is done, a file that cannot be made or that is one of the inputs.
pub fn check(path: &Path, program: &InputFlags) -> Result<(), Error> {
    let target = target(path);
    let is_input = target.is_file() && program.files().any(|input| self::target(input) == target);
    require(
        !is_input,
        &format!("{} is an input, so it is not overwritten", path.display()),
    )?;
    folder(&target)
        .metadata()
        .map(drop)
        .map_err(|error| unwritable(path, &error))
}

pub fn replace(path: &Path, write: impl FnOnce(&mut File) -> io::Result<()>) -> Result<(), Error> {
    let attempt = || {
        let target = target(path);
        let old = target.metadata().ok();
        // Pipes, devices and files that standard output is redirected to are written directly.
        let is_stream = ["/dev/stdout", "/dev/stderr", "/dev/fd"]
            .iter()
            .any(|name| path.starts_with(name));
        if is_stream || old.as_ref().is_some_and(|old| !old.is_file()) {
            return write(&mut File::options().append(true).open(path)?);
        }
        let permissions = old.map_or(PermissionsExt::from_mode(0o666), |old| old.permissions());
        let mut file = tempfile::Builder::new()
            .permissions(permissions)
            .tempfile_in(folder(&target))
            .map_err(|error| error.kind())?;
        write(file.as_file_mut())?;
        file.persist(&target).map(drop).map_err(|error| error.error)
    };
    match attempt() {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(unwritable(path, &error)),
        _ => Ok(()),
    }
}

/// The path with symbolic links resolved, or the path itself if that fails.
fn target(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or(path.into())
}

fn folder(path: &Path) -> &Path {
    let named = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    named.unwrap_or(Path::new("."))
}

fn unwritable(path: &Path, error: &io::Error) -> Error {
    cannot(&format!("write {}", path.display()), error)
}
