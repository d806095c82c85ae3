//! The commands, and which flags each takes.

use crate::arguments::{DrawFlags, ExactFlags, Format, LimitFlags, SamplingFlags, Stage};
use crate::ask::QuestionFlags;
use crate::input::InputFlags;
use clap::{Parser, Subcommand};
use std::path::PathBuf;

/// A compiler for probabilistic programs
#[derive(Parser)]
#[command(
    name = "pel",
    version,
    after_help = "Example:\n  pel run -e 'uniform 1 6 + uniform 1 6'"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Give the exact answer if it comes quickly, and else sample by the method that suits the program
    #[command(after_help = "Example:\n  pel run -e 'max (uniform 1 20) (uniform 1 20)'")]
    Run(QuestionFlags<DrawFlags>),
    /// Find the distribution of the result
    #[command(after_help = "Example:\n  pel exact --rational -e 'uniform 1 6 + uniform 1 6'")]
    Exact(QuestionFlags<ExactFlags>),
    /// Estimate the distribution, with standard errors
    #[command(after_help = "Example:\n  pel sample -n 1e5 --seed 1 -e 'uniform_real 0 1 < 0.3'")]
    Sample(QuestionFlags<DrawFlags>),
    /// Show a program under the three strategies, side by side
    #[command(after_help = "Example:\n  pel compare -e '(\\x. x == x) (true <+> false)'")]
    Compare {
        #[command(flatten)]
        program: InputFlags,
        #[command(flatten)]
        sampling: SamplingFlags,
        #[command(flatten)]
        limits: LimitFlags,
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Try expressions and definitions one at a time
    #[command(after_help = "Example:\n  pel repl examples/craps.pel")]
    Repl {
        /// A program whose declarations to start with
        file: Option<PathBuf>,
        #[command(flatten)]
        limits: LimitFlags,
    },
    /// Print a script that completes pel's commands in a shell
    #[command(after_help = "Example:\n  source <(pel completions bash)")]
    Completions { shell: clap_complete::Shell },
    /// Print the program's type
    #[command(after_help = "Example:\n  pel check -e '\\f x. f (x <+> x)'")]
    Check {
        #[command(flatten)]
        program: InputFlags,
        /// Print the derivation of the type
        #[arg(long)]
        derivation: bool,
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Rewrite a term as the paper does; it may be open and untyped
    #[command(
        after_help = "Example:\n  pel reduce --trace -e 'gen a. (\\x. x == x) (true <+a> false)'"
    )]
    Reduce {
        #[command(flatten)]
        program: InputFlags,
        #[command(flatten)]
        reduce: crate::reduce::Reduce,
        #[command(flatten)]
        limits: LimitFlags,
    },
    /// Print one stage of compilation
    #[command(
        after_help = "Example:\n  pel emit pel --strategy cbv -e '(\\x. x == x) (true <+> false)'"
    )]
    Emit {
        stage: Stage,
        #[command(flatten)]
        program: InputFlags,
    },
}
