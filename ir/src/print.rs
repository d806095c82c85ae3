//! The text of the IR, as `pel emit ir` shows it.

use crate::{Atom, Exit, Function, Op, Program, Repr, Var};
use pel_calculus::literal::quoted;
use std::fmt::{Display, Formatter, Result};

impl Display for Program {
    fn fmt(&self, out: &mut Formatter) -> Result {
        for (index, text) in self.texts.iter().enumerate() {
            writeln!(out, "string {index} = {}", quoted(text))?;
        }
        for (word, real) in (0..).map_while(|word| Some((word, self.reals.exact(word)?))) {
            writeln!(out, "{} = {real}", Atom::Real(word))?;
        }
        for (id, object) in self.statics.iter() {
            let fields: Vec<Atom> = object.fields().collect();
            writeln!(out, "s{} = {}{}", id.0, words(&object.kind), list(&fields))?;
        }
        for (index, groups) in self.vector_loops.iter().enumerate() {
            writeln!(out, "vector.{index}")?;
            groups.iter().try_for_each(|group| write!(out, "{group}"))?;
        }
        self.functions
            .iter()
            .enumerate()
            .try_for_each(|(index, function)| writeln!(out, "f{index} {function}"))
    }
}

impl Display for Function {
    fn fmt(&self, out: &mut Formatter) -> Result {
        writeln!(out, "{}", self.name)?;
        let used = self.use_counts();
        for (index, block) in self.blocks.iter().enumerate() {
            writeln!(out, "  b{index}{}:", list(&block.params))?;
            for inst in &block.insts {
                let result = if used[inst.out.index()] > 0 {
                    format!("{} = ", inst.out)
                } else {
                    String::new()
                };
                writeln!(out, "    {result}{}{}", inst.op, list(&inst.args))?;
            }
            match &block.exit {
                Exit::Jump(target, args) => writeln!(out, "    jump b{}{}", target.0, list(args)),
                Exit::Branch(condition, yes, no) => {
                    writeln!(out, "    branch {condition} b{} b{}", yes.0, no.0)
                }
                Exit::Return(value) => writeln!(out, "    return {value}"),
                Exit::Fault(cause, _) => writeln!(out, "    fault {}", words(cause)),
            }?;
        }
        Ok(())
    }
}

impl Display for Op {
    fn fmt(&self, out: &mut Formatter) -> Result {
        match self {
            Op::Call(callee) => write!(out, "call f{}", callee.0),
            Op::Function(function) => out.write_str(function.name()),
            Op::Cumulative(function) => match function.slope {
                Some(index) => write!(out, "{}.slope.{index}", function.name()),
                None => out.write_str(function.name()),
            },
            _ => out.write_str(&words(self)),
        }
    }
}

/// A variable's letter gives its type: `n` for an Int, `x` for a Real, and `p` for a reference.
impl Display for Var {
    fn fmt(&self, out: &mut Formatter) -> Result {
        let letter = match self.repr {
            Repr::Int => 'n',
            Repr::Real => 'x',
            Repr::Reference => 'p',
        };
        write!(out, "{letter}{}", self.index())
    }
}

impl Display for Atom {
    fn fmt(&self, out: &mut Formatter) -> Result {
        match *self {
            Atom::Var(var) => write!(out, "{var}"),
            Atom::Int(number) => write!(out, "{number}"),
            // Words this small are the indices of exact Reals.
            Atom::Real(word @ 1..1_000_000) => write!(out, "real{word}"),
            Atom::Real(word) => write!(out, "{:?}", f64::from_bits(word)),
            Atom::Bare(index) => write!(out, "#{index}"),
            Atom::Static(id) => write!(out, "s{}", id.0),
            Atom::Code(id) => write!(out, "f{}", id.0),
        }
    }
}

/// Formats a value's `Debug` text in snake case, for example `Real(FromInt)` as `real.from_int`.
pub(crate) fn words(value: &impl std::fmt::Debug) -> String {
    let mut text = String::new();
    for character in format!("{value:?}").replace(')', "").chars() {
        if character.is_uppercase() && text.ends_with(char::is_alphabetic) {
            text.push('_');
        }
        text.push(if character == '(' {
            '.'
        } else {
            character.to_ascii_lowercase()
        });
    }
    text
}

fn list(items: &[impl Display]) -> String {
    if items.is_empty() {
        return String::new();
    }
    let items: Vec<String> = items.iter().map(ToString::to_string).collect();
    format!("({})", items.join(", "))
}
