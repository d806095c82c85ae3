//! Drops dead lines, and allocates scratch space to the remaining lines.
//!
//! Varying values share slots by linear-scan allocation, so that a strip of rows stays in the fastest cache.

use super::record::Line;
use crate::Effect;
use crate::vector::{ALIGNMENT, Action, GROUP, Group, Operand, STRIP, Stage, VectorInst};

fn has_effect(action: Action) -> bool {
    match action {
        Action::Finite | Action::Expect(_) | Action::Score | Action::Accumulate => true,
        Action::Apply(op) => op.effect() != Effect::None,
        Action::Input(_)
        | Action::Constant(_)
        | Action::Column(_)
        | Action::MultiplyAdd
        | Action::Sum => false,
    }
}

pub fn run(lines: &[Line], stages: &[Stage], rows: usize, mut columns: Vec<Vec<u64>>) -> Group {
    for column in &mut columns {
        column.resize(rows.next_multiple_of(GROUP), column[rows - 1]);
    }
    let mut last_uses: Vec<Option<usize>> = vec![None; lines.len()];
    let mut is_wide: Vec<bool> = stages
        .iter()
        .map(|&stage| stage == Stage::Varying)
        .collect();
    for (index, (action, operands)) in lines.iter().enumerate().rev() {
        if has_effect(*action) {
            last_uses[index].get_or_insert(index);
        }
        if last_uses[index].is_none() {
            continue;
        }
        for &operand in operands {
            last_uses[operand].get_or_insert(index);
            is_wide[operand] |= stages[index] == Stage::Varying;
        }
    }

    let mut group = Group {
        rows,
        columns,
        steps: Vec::new(),
        scratch: 0,
    };
    let mut places = vec![Operand::Scratch(0); lines.len()];
    let mut free = Vec::new();
    for (index, (action, operands)) in lines
        .iter()
        .enumerate()
        .filter(|entry| last_uses[entry.0].is_some())
    {
        if let Action::Column(number) = *action {
            places[index] = Operand::Column(number);
            continue;
        }
        let stage = stages[index];
        let width = if is_wide[index] { STRIP } else { ALIGNMENT };
        let reused = if stage == Stage::Varying {
            free.pop()
        } else {
            None
        };
        let out = reused.unwrap_or_else(|| {
            group.scratch += width;
            group.scratch - width
        });
        places[index] = Operand::Scratch(out);
        group.steps.push(VectorInst {
            action: *action,
            stage,
            operands: operands.iter().map(|&line| places[line]).collect(),
            out,
            width,
        });
        for &line in operands.iter().chain([&index]) {
            if let Operand::Scratch(offset) = places[line]
                && stages[line] == Stage::Varying
                && last_uses[line] == Some(index)
                && !free.contains(&offset)
            {
                free.push(offset);
            }
        }
    }
    group
}
