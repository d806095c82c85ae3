//! Tabling for recursion that is not a loop: calls that need each other's summaries, or that nest without end.
//!
//! Such calls are explored together. A state that makes a recursive call waits, and resumes with each result as it is
//! found, as in tabled logic programming. The weight of that move is an unknown, so the states give polynomial
//! equations. For `def dies () = flip 0.4 || (dies () && dies ())`, the probability x of `true` obeys x = 0.4 + 0.6 x².
//! `solve` writes the equations, and `equations` finds their least solution by Newton's method.
//!
//! There may be infinitely many states, so the likeliest are explored first. Weight that reaches the rest is cut.

mod equations;
mod solve;

use super::calls::key_of;
use super::code::Address;
use super::keys::Keys;
use super::run::{Cursor, Halt};
use super::{Called, Ending, NIL, Result, Solver};
use crate::Mass;
use crate::store::Datum;
use crate::tuning::recursion::*;
use pel_ir::Var;
use rustc_hash::FxHashMap;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A state of a call, or one of its results.
struct Node<W> {
    call: usize,
    content: Content,
    moves: Moves<W>,
    /// The base-2 logarithm of the weight of the first path found from the start of the call to this node.
    likelihood: f64,
    /// How many states had been explored before this one.
    rank: usize,
}

#[derive(Clone, Copy)]
enum Content {
    /// The index of the state's key in `Recursion::states`.
    State(usize),
    Result(Ending),
}

enum Moves<W> {
    Unexplored,
    /// To these nodes, with these weights.
    Direct(Vec<(usize, W)>),
    /// The index of the awaited call, and for each of its result nodes, the node that follows.
    Waiting(usize, Vec<(usize, usize)>),
}

struct Call {
    entry: Address,
    args: Box<[Datum]>,
    start: usize,
    /// The base-2 logarithm of the weight of the first path found from the outermost call to this call.
    likelihood: f64,
    results: Vec<usize>,
    waiters: Vec<Waiter>,
}

/// A node that is suspended at a call, with the key of its state there and the variable for the result.
#[derive(Clone, Copy)]
struct Waiter {
    node: usize,
    key: usize,
    out: Var,
}

struct Recursion<W> {
    nodes: Vec<Node<W>>,
    /// The key of a state ends with the index of its call. `state_nodes` has a key's node once a move leads there.
    states: Keys,
    state_nodes: Vec<Option<usize>>,
    result_nodes: FxHashMap<(usize, Ending), usize>,
    call_keys: Keys,
    calls: Vec<Call>,
    /// The unexplored states, by how likely they are.
    frontier: BinaryHeap<(i64, Reverse<usize>)>,
    /// The results that are yet to be passed to a waiter.
    deliveries: Vec<(Waiter, usize)>,
    bytes: usize,
}

impl<W: Mass> Solver<'_, '_, W> {
    /// What a call of a recursive function gives. If nothing is cut, the calls that it leads to are remembered too.
    pub(super) fn solve_recursion(
        &mut self,
        entry: Address,
        args: &[Datum],
        goal: Datum,
    ) -> Result<Called> {
        self.uses("equations");
        let mut recursion = Recursion {
            nodes: Vec::new(),
            states: Keys::default(),
            state_nodes: Vec::new(),
            result_nodes: FxHashMap::default(),
            call_keys: Keys::default(),
            calls: Vec::new(),
            frontier: BinaryHeap::new(),
            deliveries: Vec::new(),
            bytes: 0,
        };
        let mut cursor = Cursor {
            owner: self.owner,
            goal,
            may_wait: true,
            ..self.cursor()
        };
        self.add_call(&mut recursion, entry, args, 0.0, &mut cursor)?;
        // With a goal, even the least likely result may be the one that is asked for, so no state may be cut.
        let wanted = if goal == NIL {
            self.depth.states
        } else {
            usize::MAX
        };
        let hope_ends = self.steps
            + match W::EXACT {
                _ if self.depth.is_endless || self.calls.endless.contains(&entry) => 0,
                true => HOPEFUL_EXACT_STEPS,
                false => HOPEFUL_STEPS,
            };
        for rank in 0.. {
            if rank >= wanted && self.steps >= hope_ends {
                break;
            }
            let Some((_, Reverse(node))) = recursion.frontier.pop() else {
                break;
            };
            recursion.nodes[node].rank = rank;
            self.explore_node(&mut recursion, node, &mut cursor)?;
            while let Some((waiter, result)) = recursion.deliveries.pop() {
                self.pass_result(&mut recursion, waiter, result, &mut cursor)?;
            }
        }
        self.release(cursor);
        let is_whole = recursion.frontier.is_empty();
        let (count, horizon) = if is_whole {
            (recursion.calls.len(), usize::MAX)
        } else {
            (1, wanted)
        };
        self.calls.endless.extend((!is_whole).then_some(entry));
        self.has_cut |= !is_whole;
        let solved = recursion.solve(count, horizon, self.budget)?;
        self.budget.held -= recursion.bytes;
        let mut results = Vec::new();
        for (call, ends) in recursion.calls.iter().zip(solved) {
            let called = self.one_of(ends)?;
            self.remember(
                call.entry,
                &key_of(call.entry, &call.args, NIL, goal),
                called,
            );
            results.push(called);
        }
        Ok(results[0])
    }

    /// The index of a call. A new call is added to the frontier.
    fn add_call(
        &mut self,
        recursion: &mut Recursion<W>,
        entry: Address,
        args: &[Datum],
        likelihood: f64,
        cursor: &mut Cursor,
    ) -> Result<usize> {
        let (call, is_new) = recursion.call_keys.insert(&key_of(entry, args, NIL, NIL));
        if is_new {
            let start = recursion.nodes.len();
            recursion.calls.push(Call {
                entry,
                args: args.into(),
                start,
                likelihood,
                results: Vec::new(),
                waiters: Vec::new(),
            });
            self.enter(cursor, entry, args);
            cursor.kept = NIL;
            self.add_node(recursion, call, Halt::Early, 0.0, cursor)?;
        }
        Ok(call)
    }

    /// The index of the key of the cursor's state in a call.
    fn add_key(
        &mut self,
        recursion: &mut Recursion<W>,
        call: usize,
        cursor: &mut Cursor,
    ) -> Result<usize> {
        let mut key = self.state(cursor)?;
        key.push(Datum::Word(call as u64));
        let (index, is_new) = recursion.states.insert(&key);
        recursion.state_nodes.extend(is_new.then_some(None));
        Ok(index)
    }

    /// The node for where the cursor has stopped in a call.
    fn add_node(
        &mut self,
        recursion: &mut Recursion<W>,
        call: usize,
        halt: Halt,
        likelihood: f64,
        cursor: &mut Cursor,
    ) -> Result<usize> {
        let next = recursion.nodes.len();
        let (content, node) = match halt {
            Halt::End(ending) => {
                let ending = self.abstracted(ending, cursor);
                (
                    Content::Result(ending),
                    *recursion.result_nodes.entry((call, ending)).or_insert(next),
                )
            }
            _ => {
                let key = self.add_key(recursion, call, cursor)?;
                (
                    Content::State(key),
                    *recursion.state_nodes[key].get_or_insert(next),
                )
            }
        };
        let bytes = MOVE_BYTES + if node == next { NODE_BYTES } else { 0 };
        recursion.bytes += bytes;
        self.budget.hold(bytes)?;
        self.spend(MOVE_WORK)?;
        if node == next {
            recursion.push(call, content, likelihood);
        }
        Ok(node)
    }

    fn return_to(
        &mut self,
        recursion: &Recursion<W>,
        call: usize,
        key: usize,
        cursor: &mut Cursor,
    ) {
        let (address, values) = recursion.states.read(key);
        self.restore(cursor, address, values);
        cursor.start = recursion.calls[call].entry;
    }

    fn explore_node(
        &mut self,
        recursion: &mut Recursion<W>,
        node: usize,
        cursor: &mut Cursor,
    ) -> Result<()> {
        let Node {
            call,
            content: Content::State(key),
            likelihood,
            ..
        } = recursion.nodes[node]
        else {
            unreachable!("the frontier holds only states")
        };
        self.return_to(recursion, call, key, cursor);
        self.states[cursor.owner.index()] += 1;
        let halt = self.run(cursor, false)?;
        if let Halt::Waits(entry, args, out) = halt {
            let waiter = Waiter {
                node,
                key: self.add_key(recursion, call, cursor)?,
                out,
            };
            let likelihood = recursion.calls[call].likelihood + likelihood;
            let callee = self.add_call(recursion, entry, &args, likelihood, cursor)?;
            recursion.nodes[node].moves = Moves::Waiting(callee, Vec::new());
            let Call {
                results, waiters, ..
            } = &mut recursion.calls[callee];
            recursion
                .deliveries
                .extend(results.iter().map(|&result| (waiter, result)));
            waiters.push(waiter);
            return Ok(());
        }
        let mut moves = Vec::new();
        self.for_each_move(halt, cursor, |solver, halt, weight, cursor| {
            let weight = solver.weights[weight.index()].clone();
            let likelihood = likelihood + weight.log2().min(0.0);
            moves.push((
                solver.add_node(recursion, call, halt, likelihood, cursor)?,
                weight,
            ));
            Ok(())
        })?;
        recursion.nodes[node].moves = Moves::Direct(moves);
        Ok(())
    }

    /// Resumes a waiter with a value. Any other ending of the callee also ends the waiter's call.
    fn pass_result(
        &mut self,
        recursion: &mut Recursion<W>,
        waiter: Waiter,
        result: usize,
        cursor: &mut Cursor,
    ) -> Result<()> {
        let Node {
            call, likelihood, ..
        } = recursion.nodes[waiter.node];
        let halt = match recursion.nodes[result].content {
            Content::Result(Ending::Value(value)) => {
                self.return_to(recursion, call, waiter.key, cursor);
                self.deliver(value, waiter.out, None, cursor)?;
                Halt::Early
            }
            Content::Result(ending) => Halt::End(ending),
            Content::State(_) => unreachable!("only results are delivered"),
        };
        let likelihood = likelihood + recursion.nodes[result].likelihood;
        let next = self.add_node(recursion, call, halt, likelihood, cursor)?;
        if let Moves::Waiting(_, moves) = &mut recursion.nodes[waiter.node].moves {
            moves.push((result, next));
        }
        Ok(())
    }
}

impl<W> Recursion<W> {
    fn push(&mut self, call: usize, content: Content, likelihood: f64) {
        let node = self.nodes.len();
        // Each move lowers the priority a little, so that an endless run that never draws cannot starve the others.
        self.nodes.push(Node {
            call,
            content,
            moves: Moves::Unexplored,
            likelihood: likelihood - 0.01,
            rank: usize::MAX,
        });
        let call = &mut self.calls[call];
        if let Content::Result(_) = content {
            self.deliveries
                .extend(call.waiters.iter().map(|&waiter| (waiter, node)));
            call.results.push(node);
        } else {
            let priority = (call.likelihood + likelihood) * 1024.0;
            self.frontier.push((priority as i64, Reverse(node)));
        }
    }
}
