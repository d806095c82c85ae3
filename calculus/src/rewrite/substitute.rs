//! Substitution, shifting and projection on de Bruijn terms. Each operation skips the subterms that it cannot change.

use super::{Expr, Kind};
use pel_support::deep;
use rustc_hash::FxHashMap;

/// Counts the nodes that have been built or visited, so that a budget can bound the time taken.
#[derive(Debug, Default)]
pub struct Work(pub u64);

/// The numbers of variables and of labels bound between the root of a walk and a subterm.
type Depth = (u32, u32);

enum Visit {
    Keep,
    Replace(Expr),
    /// Visit the children, and rebuild the node with this kind.
    Rebuild(Kind),
    /// Visit this child in the node's place.
    Instead(usize),
}

struct Walk<'a, F> {
    work: &'a mut Work,
    visit: F,
    /// Memoised results for large shared subterms, so that sharing is preserved.
    done: FxHashMap<(usize, Depth), Expr>,
}

impl<F: FnMut(&mut Work, &Expr, Depth) -> Visit> Walk<'_, F> {
    fn term(&mut self, term: &Expr, depth: Depth) -> Expr {
        let kind = match (self.visit)(self.work, term, depth) {
            Visit::Keep => return term.clone(),
            Visit::Replace(replacement) => return replacement,
            Visit::Instead(child) => return deep(|| self.term(&term[child], depth)),
            Visit::Rebuild(kind) => kind,
        };
        let key = term
            .shared_address()
            .filter(|_| term.size > 32)
            .map(|address| (address, depth));
        if let Some(done) = key.and_then(|key| self.done.get(&key)) {
            return done.clone();
        }
        self.work.0 += 1;
        let child = |index: usize| {
            let (variables, labels) = term.binds(index);
            self.term(&term[index], (depth.0 + variables, depth.1 + labels))
        };
        let rebuilt = deep(|| Expr::new(kind, (0..term.children.len()).map(child)));
        self.done.extend(key.map(|key| (key, rebuilt.clone())));
        rebuilt
    }
}

impl Work {
    fn walk(&mut self, term: &Expr, visit: impl FnMut(&mut Work, &Expr, Depth) -> Visit) -> Expr {
        Walk {
            work: self,
            visit,
            done: FxHashMap::default(),
        }
        .term(term, (0, 0))
    }

    /// Shifts every free variable and label. For a negative shift, the indices that are removed must not occur.
    pub fn shift(&mut self, term: &Expr, variables: i32, labels: i32) -> Expr {
        self.walk(term, |_, term, depth| match term.kind {
            _ if (variables == 0 || term.variables <= depth.0)
                && (labels == 0 || term.labels_needed() <= depth.1) =>
            {
                Visit::Keep
            }
            Kind::Variable(index) => {
                Visit::Rebuild(Kind::Variable(index.wrapping_add_signed(variables)))
            }
            _ => Visit::Rebuild(relabelled(&term.kind, depth.1, |label| {
                label.wrapping_add_signed(labels)
            })),
        })
    }

    /// Applies `change` to the index of each free label.
    pub fn relabel(&mut self, term: &Expr, change: impl Fn(u32) -> u32) -> Expr {
        self.walk(term, |_, term, depth| {
            match term.labels_needed() <= depth.1 {
                true => Visit::Keep,
                false => Visit::Rebuild(relabelled(&term.kind, depth.1, &change)),
            }
        })
    }

    /// Substitutes `arguments` for the variables bound around `body`. The first argument is for the outermost variable.
    pub fn substitute(&mut self, body: &Expr, arguments: &[Expr]) -> Expr {
        let mut moved: FxHashMap<(usize, Depth), Expr> = FxHashMap::default();
        self.walk(body, |work, term, depth| match term.kind {
            _ if term.variables <= depth.0 => Visit::Keep,
            Kind::Variable(index) => {
                let Some(which) = arguments.len().checked_sub((index - depth.0) as usize + 1)
                else {
                    return Visit::Rebuild(Kind::Variable(index - arguments.len() as u32));
                };
                let argument = &arguments[which];
                if depth == (0, 0) || (argument.variables == 0 && !argument.has_labels()) {
                    return Visit::Replace(argument.clone());
                }
                let shift = || work.shift(argument, depth.0 as i32, depth.1 as i32);
                Visit::Replace(moved.entry((which, depth)).or_insert_with(shift).clone())
            }
            _ => Visit::Rebuild(term.kind.clone()),
        })
    }

    /// The paper's projection (§6): each choice on `label` becomes its left side (0) or its right
    /// (1).
    pub fn project(&mut self, term: &Expr, label: u32, side: usize) -> Expr {
        self.walk(term, |_, term, depth| match term.kind {
            _ if !term.has_label(label + depth.1) => Visit::Keep,
            Kind::Choice(own) if own == label + depth.1 => Visit::Instead(side),
            _ => Visit::Rebuild(term.kind.clone()),
        })
    }

    /// Removes a two-way generator: gives its `body` projected to one side.
    pub fn branch(&mut self, body: &Expr, side: usize) -> Expr {
        let projection = self.project(body, 0, side);
        self.shift(&projection, 0, -1)
    }

    /// Removes a many-valued generator: gives its `body` with `outcome` substituted for the event's outcome.
    pub fn decide(&mut self, body: &Expr, outcome: &Expr) -> Expr {
        let decided = self.walk(body, |work, term, depth| match term.kind {
            _ if !term.has_label(depth.1) => Visit::Keep,
            Kind::Outcome(_) => {
                Visit::Replace(work.shift(outcome, depth.0 as i32, depth.1 as i32 + 1))
            }
            // An event whose outcomes are `true` and `false` may be read by a choice.
            Kind::Choice(own) if own == depth.1 => Visit::Instead(usize::from(
                *outcome != Expr::constant(crate::types::Constructor::TRUE),
            )),
            _ => Visit::Rebuild(term.kind.clone()),
        });
        self.shift(&decided, 0, -1)
    }
}

/// `kind`, with `change` applied to its label, unless that label is one of the `bound` innermost labels.
fn relabelled(kind: &Kind, bound: u32, change: impl Fn(u32) -> u32) -> Kind {
    let changed = |label: u32| change(label - bound).wrapping_add(bound);
    match *kind {
        Kind::Choice(label) if label >= bound => Kind::Choice(changed(label)),
        Kind::Outcome(label) if label >= bound => Kind::Outcome(changed(label)),
        _ => kind.clone(),
    }
}
