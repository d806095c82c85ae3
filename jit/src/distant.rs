//! Early spilling: a *distant* value, which is used far from its definition, is kept in a stack slot.
//!
//! Register allocation takes time quadratic in the number of values that are live at once, such as the items of a long
//! list. Spilling the distant values bounds that number.

use pel_ir::Function;

/// A value is distant if a use comes more than this many instructions after its definition.
const REACH: usize = 150;
/// A function up to this size needs no early spilling, because even quadratic time is short.
const SMALL: usize = 1500;

/// Whether each variable of `function` is distant.
pub fn distant_variables(function: &Function) -> Vec<bool> {
    let mut is_distant = vec![false; function.vars as usize];
    if function.size() <= SMALL {
        return is_distant;
    }
    let mut made = vec![0; is_distant.len()];
    let mut now = 0;
    for block in &function.blocks {
        block
            .params
            .iter()
            .for_each(|param| made[param.index()] = now);
        let insts = block
            .insts
            .iter()
            .map(|inst| (&inst.args[..], Some(inst.out)));
        for (args, out) in insts.chain([(block.exit.args(), None)]) {
            now += 1;
            for var in args.iter().filter_map(|arg| arg.var()) {
                is_distant[var.index()] |= now - made[var.index()] > REACH;
            }
            out.into_iter().for_each(|out| made[out.index()] = now);
        }
    }
    is_distant
}
