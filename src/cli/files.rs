//! Output files. Each is written beside its place, and moved there only when it is complete.

use pel::{Diagnostic, Error};
use std::fs::File;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

pub fn replace(path: &Path, write: impl FnOnce(&mut File) -> io::Result<()>) -> Result<(), Error> {
    let attempt = || {
        // A link is followed, and a pipe or a device is written as it is.
        let target = path.canonicalize().unwrap_or(path.into());
        let old = target.metadata().ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return write(&mut File::options().write(true).open(path)?);
        }
        let permissions = old.map_or(PermissionsExt::from_mode(0o666), |old| old.permissions());
        let mut file = tempfile::Builder::new()
            .permissions(permissions)
            .tempfile_in(target.parent().unwrap_or(Path::new(".")))?;
        write(file.as_file_mut())?;
        file.persist(&target)
            .map(|_| ())
            .map_err(|error| error.error)
    };
    attempt().map_err(|error| {
        Error::Compile(Diagnostic::plain(
            format!("cannot write {}: {error}", path.display()),
            "",
        ))
    })
}
