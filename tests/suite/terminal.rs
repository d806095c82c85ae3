//! The REPL, progress, colour and Ctrl-C, on a pseudo-terminal.

use rexpect::process::WaitStatus;
use rexpect::session::{PtySession, spawn_command};
use std::path::Path;
use std::process::Command;

/// This only ends a test that has already failed.
const PATIENCE_MS: u64 = 120_000;

fn start(arguments: &[&str], variables: &[(&str, &Path)]) -> PtySession {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pel"));
    command
        .args(arguments)
        .env("TERM", "xterm")
        .env_remove("NO_COLOR");
    command.envs(variables.iter().copied());
    spawn_command(command, Some(PATIENCE_MS)).unwrap()
}

fn status(session: &mut PtySession) -> i32 {
    session.exp_eof().unwrap();
    match session.process().wait().unwrap() {
        WaitStatus::Exited(_, status) => status,
        other => panic!("{other:?}"),
    }
}

/// Types a line at the next prompt, and waits for a reply.
fn enter(session: &mut PtySession, keys: &str, reply: &str) {
    // The editor switches bracketed paste on once it has the terminal, and off when it has a line.
    session.exp_string("\x1b[?2004h").unwrap();
    session.send(&format!("{keys}\r")).unwrap();
    session.flush().unwrap();
    session.exp_string("\x1b[?2004l").unwrap();
    session.exp_regex(reply).unwrap();
}

#[test]
fn the_repl_recalls_lines_and_survives_ctrl_c() {
    let home = tempfile::tempdir().unwrap();
    let variables = [("HOME", home.path())];
    let mut session = start(&["repl", "--max-steps", "1e18"], &variables);
    enter(&mut session, "def die () =", "\n");
    enter(&mut session, "uniform 1 4", "\n");
    enter(&mut session, "def spin n = spin (n + 1 - 1)", "\n");
    enter(&mut session, "spin 0 + 1", "Ctrl-C prints");
    session.send_control('c').unwrap();
    session.exp_string("interrupted").unwrap();
    enter(&mut session, "die () > 1", r"true +0\.750000");
    enter(&mut session, "40 + 2", r"42 +1\.000000");
    session.exp_string("\x1b[?2004h").unwrap();
    session.send_control('d').unwrap();
    assert_eq!(status(&mut session), 0);

    let mut later = start(&["repl"], &variables);
    enter(&mut later, "\x1b[A + 1", r"43 +1\.000000");
    enter(&mut later, ":quit", "\n");
    assert_eq!(status(&mut later), 0);
}

#[test]
fn ctrl_c_prints_the_samples_so_far() {
    let mut session = start(&["sample", "-n", "1e15", "-e", "flip 0.5"], &[]);
    session.exp_regex(r"\d,\d{3},\d{3} runs").unwrap();
    session.send_control('c').unwrap();
    session.exp_regex(r"true +0\.(49|50)").unwrap();
    session.exp_string("interrupted").unwrap();
    assert_eq!(status(&mut session), 3);
}

#[test]
fn colour_is_left_out_on_request() {
    let has_colour = |variables| {
        let mut session = start(&["check", "-e", "nope"], variables);
        session.exp_eof().unwrap().contains('\x1b')
    };
    let refusal = [("NO_COLOR", Path::new("1"))];
    assert!(has_colour(&[]) && !has_colour(&refusal));
}
