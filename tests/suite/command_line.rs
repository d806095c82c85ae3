//! The command line: its formats, streams and exit codes.

use crate::support::{command, pel};
use std::io::{Read, Write};
use std::process::Stdio;

#[test]
fn the_three_formats() {
    let source = "type T = A | B Int String\ndef main = (A <+> B (-1) \"=x\", [0.5])";
    let outputs = ["table", "json", "csv"].map(|format| {
        pel(&[
            "exact",
            "--engine",
            "vm",
            "--rational",
            "-e",
            source,
            "--format",
            format,
        ])
        .stdout
    });
    insta::assert_snapshot!(outputs.join("\n"));
}

#[test]
fn exit_codes() {
    assert_eq!(pel(&["run", "-e", "-1"]).status, 0);
    assert_eq!(pel(&["run", "missing.pel"]).status, 1);
    assert_eq!(pel(&["run", "-e", "1", "--set", "n=2"]).status, 1);
    assert_eq!(pel(&["run"]).status, 2);
    assert_eq!(pel(&["sample", "-e", "1", "-n", "0"]).status, 2);
    assert_eq!(pel(&["exact", "-e", "1", "--tolerance", "2"]).status, 2);
    let stopped = pel(&[
        "sample",
        "-e",
        "def f n = f (n + 1)  def main = f 0 + 1",
        "--timeout",
        "0.05",
        "--format",
        "json",
    ]);
    assert_eq!(
        (
            stopped.status,
            stopped.json()["limit"].as_str(),
            stopped.json()["unresolved"].as_f64()
        ),
        (3, Some("time"), Some(1.0))
    );
}

#[test]
fn a_program_can_come_from_standard_input() {
    let mut child = command()
        .args(["check", "-"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(b"\\f x. [f (f x)]")
        .unwrap();
    assert_eq!(
        child.wait_with_output().unwrap().stdout,
        b"(a -> a) -> a -> List a\n"
    );
}

#[test]
fn run_says_whether_it_sampled_and_with_what_seed() {
    assert_eq!(
        pel(&["run", "-e", "flip 0.5", "--format", "json"]).json()["method"],
        "exact"
    );
    let arguments = [
        "run",
        "-e",
        "uniform_real 0 1 + 0.5",
        "-n",
        "1e3",
        "--format",
        "json",
    ];
    let first = pel(&arguments).json();
    assert_eq!(first["method"], "sample");
    assert_eq!(
        pel(&[&arguments[..], &["--seed", &first["seed"].to_string()]].concat()).json(),
        first
    );
}

#[test]
fn each_stage_can_be_printed() {
    let emit = |stage, strategy| {
        pel(&[
            "emit",
            stage,
            "-O0",
            "--strategy",
            strategy,
            "-e",
            "gen a. (\\x. x == x) ((1 <+> 2) <+a> 3)",
        ])
        .stdout
    };
    insta::assert_snapshot!(
        ["cbn", "cbv", "strict"]
            .map(|strategy| emit("pel", strategy))
            .join("\n")
            + "\n"
            + &emit("ir", "strict")
    );
    assert!(
        emit("bytecode", "strict").contains("CallClosure")
            || emit("bytecode", "strict").contains("Call(")
    );
    assert!(emit("clif", "strict").contains("icmp"));
}

#[test]
fn a_closed_pipe_is_no_error() {
    for arguments in [
        [
            "exact",
            "--all",
            "--tolerance",
            "0",
            "-e",
            "uniform 1 20000",
        ],
        [
            "sample",
            "-n1e15",
            "--draws",
            "/dev/stdout",
            "-e",
            "flip 0.5",
        ],
    ] {
        let mut child = command()
            .args(arguments)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        child
            .stdout
            .take()
            .unwrap()
            .read_exact(&mut [0; 5])
            .unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
    }
}
