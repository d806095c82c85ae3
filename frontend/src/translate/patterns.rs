//! Translates decision trees to nested `Case` terms, each of which tests one value.
//!
//! Under call-by-name, a variable bound at or above a tested position must agree with the test's outcome, so it stands
//! for a term rebuilt from the constructors on the path. An arm that several leaves reach becomes a function.

use super::{Checked, Pending, Translator, conditional, records};
use crate::diagnostic::Result;
use crate::matches::{Branch, Decision, DecisionId, Position};
use crate::syntax::{BinderId, Clause, ExprId, Pattern, PatternId};
use pel_calculus::term::{Arm, Name, Term, TermId, Test};
use pel_calculus::types::{Constructor, Repr};
use pel_support::deep;
use rustc_hash::FxHashMap;

/// What stands for a position on the current path.
#[derive(Clone)]
enum Found {
    Named(Name),
    /// The term being matched. It has no name, so it may be used only once.
    Subject(TermId),
    Tested(Test, Vec<Position>),
}

/// What an arm leads to.
#[derive(Clone, Copy)]
enum Body<'p> {
    Expr(ExprId),
    /// The matches on a function's remaining parameters, and then its body.
    Parameters(&'p [(PatternId, Name)], ExprId),
    /// A function that several leaves call, and the representation of its result.
    Shared(Name, Repr),
}

/// An arm's guard, if any, and its body.
type Guarded<'p> = (Option<ExprId>, Body<'p>);

type Path = FxHashMap<Position, Found>;

impl Translator<'_> {
    /// The lambda with these parameters.
    pub(super) fn function(&mut self, parameters: &[PatternId], body: ExprId) -> Result<TermId> {
        let mut names = Vec::new();
        let mut matched = Vec::new();
        for &pattern in parameters {
            names.push(self.plain_name(pattern).unwrap_or_else(|| {
                matched.push((pattern, self.name_for_pattern("p", pattern)));
                matched[matched.len() - 1].1
            }));
        }
        let body = self.body(Body::Parameters(&matched, body))?;
        Ok(self.lambda(&names, body))
    }

    pub(super) fn matching(&mut self, subject: ExprId, arms: &[Clause]) -> Result<TermId> {
        let subject = self.expr(subject)?;
        let first = arms[0];
        if first.guard.is_none()
            && let Some(name) = self.plain_name(first.pattern)
        {
            let body = self.expr(first.body)?;
            if !self.is_strict() && self.program.syntax.run_once.contains(&first.pattern) {
                let case = Term::Case(subject, Vec::new(), Some((name, body)));
                return Ok(self.terms.add(case));
            }
            return Ok(self.define(name, subject, body));
        }
        let bodies = arms
            .iter()
            .map(|arm| (arm.guard, Body::Expr(arm.body)))
            .collect();
        let decisions = self.program.decisions;
        let root = &decisions.nodes[decisions.trees[&first.pattern].root.index()];
        if !self.is_strict() && matches!(root, Decision::Switch(..)) {
            return self.tree(first.pattern, Found::Subject(subject), bodies);
        }
        let name = self.name_for("v", subject);
        let tree = self.tree(first.pattern, Found::Named(name), bodies)?;
        Ok(self.define(name, subject, tree))
    }

    /// The name for a pattern that tests nothing.
    fn plain_name(&mut self, pattern: PatternId) -> Option<Name> {
        match self.program.syntax.bare_pattern(pattern).1 {
            Pattern::Binder(binder) => Some(self.bind(*binder)),
            Pattern::Wildcard => Some(self.name_for_pattern("_", pattern)),
            _ => None,
        }
    }

    fn name_for_pattern(&mut self, spelling: &str, pattern: PatternId) -> Name {
        let repr = self.repr_of_pattern(pattern);
        self.terms.typed(spelling, repr)
    }

    fn body(&mut self, body: Body) -> Result<TermId> {
        match body {
            Body::Expr(id) | Body::Parameters([], id) => self.expr(id),
            Body::Parameters([(pattern, name), rest @ ..], id) => self.tree(
                *pattern,
                Found::Named(*name),
                vec![(None, Body::Parameters(rest, id))],
            ),
            Body::Shared(name, _) => Ok(self.terms.add(Term::Variable(name))),
        }
    }

    fn tree(&mut self, first: PatternId, whole: Found, mut bodies: Vec<Guarded>) -> Result<TermId> {
        let tree = &self.program.decisions.trees[&first];
        let mut shared = Vec::new();
        for ((_, body), (_, binders)) in bodies
            .iter_mut()
            .zip(&tree.arms)
            .filter(|(_, arm)| arm.0 > 1)
        {
            let mut parameters: Vec<Name> =
                binders.iter().map(|&binder| self.bind(binder)).collect();
            if parameters.is_empty() {
                parameters.push(self.terms.typed("_", Repr::Int));
            }
            let name = self.terms.fresh("arm");
            let inner = self.body(*body)?;
            shared.push((name, self.lambda(&parameters, inner)));
            *body = Body::Shared(name, self.terms.repr(inner, &self.types));
        }
        let mut path = Path::from_iter([(tree.whole, whole)]);
        let root = self.decision(tree.root, &bodies, &mut path)?;
        Ok(shared.into_iter().rfold(root, |rest, (name, lambda)| {
            self.terms.add(Term::Let(name, lambda, rest))
        }))
    }

    fn decision(&mut self, id: DecisionId, bodies: &[Guarded], path: &mut Path) -> Result<TermId> {
        let Checked { decisions, .. } = self.program;
        let (position, branches, default) = match &decisions.nodes[id.index()] {
            Decision::Arm(arm, bindings, otherwise) => {
                return self.leaf(*arm, bindings, *otherwise, bodies, path);
            }
            Decision::Switch(position, branches, default) => (*position, branches, default),
        };
        let subject = self.rebuilt(position, path);
        let before = path[&position].clone();
        let mut arms = Vec::new();
        for branch in branches {
            let (test, fields, positions) = self.test(branch)?;
            for (&field, &name) in positions.iter().zip(&fields) {
                path.insert(field, Found::Named(name));
            }
            if !self.is_strict() {
                path.insert(position, Found::Tested(test.clone(), positions));
            }
            let body = deep(|| self.decision(branch.then, bodies, path))?;
            arms.push(Arm {
                test,
                fields,
                skipped: 0,
                body,
            });
        }
        let mut otherwise = None;
        if let Some(default) = default {
            let name = self.name_for("other", subject);
            path.insert(position, Found::Named(name));
            otherwise = Some((name, deep(|| self.decision(*default, bodies, path))?));
        }
        path.insert(position, before);
        Ok(self.terms.add(Term::Case(subject, arms, otherwise)))
    }

    /// The test that a branch makes, with a name and a position for each field that it finds.
    fn test(&mut self, branch: &Branch) -> Result<(Test, Vec<Name>, Vec<Position>)> {
        let Checked { syntax, names, .. } = self.program;
        let (pattern, span) = &syntax.patterns[branch.pattern.index()];
        let ty = self
            .typing
            .as_ref()
            .and_then(|typing| typing.patterns.get(&branch.pattern).copied());
        Ok(match pattern {
            Pattern::Constant(constant) => (
                Test::Literal(self.literal(constant, ty, *span)?),
                Vec::new(),
                Vec::new(),
            ),
            Pattern::Constructor(_, parts) => {
                let spelling = |part| match syntax.bare_pattern(part).1 {
                    Pattern::Binder(binder) => syntax.binder(*binder).text.clone(),
                    _ => "p".into(),
                };
                let fields = parts
                    .iter()
                    .map(|&part| self.name_for_pattern(&spelling(part), part))
                    .collect();
                let test = Test::Constructor(names.constructors[&branch.pattern]);
                (test, fields, branch.fields.clone())
            }
            _ => {
                let opened = self.opened(ty);
                // These count down from `u32::MAX`, so they cannot clash with the positions in a decision tree.
                let unnamed = |_| {
                    self.unnamed_fields += 1;
                    Position(u32::MAX - self.unnamed_fields)
                };
                let mut positions: Vec<Position> = opened.names.iter().map(unnamed).collect();
                for (label, &position) in branch.labels.iter().zip(&branch.fields) {
                    positions[records::place(&opened.labels, label)] = position;
                }
                let test = Test::Constructor(opened.constructor);
                (test, opened.names, positions)
            }
        })
    }

    /// Translates a leaf: the arm's body, or the decision `otherwise` if the arm's guard fails.
    fn leaf(
        &mut self,
        arm: usize,
        bindings: &[(BinderId, Position)],
        otherwise: Option<DecisionId>,
        bodies: &[Guarded],
        path: &mut Path,
    ) -> Result<TermId> {
        let (guard, body) = bodies[arm];
        let mut pending = Pending::new();
        if guard.is_some() || !matches!(body, Body::Shared(..)) {
            for &(binder, position) in bindings {
                match path[&position] {
                    Found::Named(name) => self.alias(binder, name),
                    _ => pending.push((self.bind(binder), self.rebuilt(position, path))),
                }
            }
        }
        let condition = guard
            .map(|guard| self.operand(guard, &mut pending))
            .transpose()?;
        let mut term = match body {
            Body::Shared(name, result) => self.call_shared(name, result, bindings, path),
            _ => self.body(body)?,
        };
        if let (Some(condition), Some(otherwise)) = (condition, otherwise) {
            let rest = deep(|| self.decision(otherwise, bodies, path))?;
            term = self.terms.add(conditional(condition, term, rest));
        }
        Ok(self.after(pending, term))
    }

    fn call_shared(
        &mut self,
        name: Name,
        result: Repr,
        bindings: &[(BinderId, Position)],
        path: &Path,
    ) -> TermId {
        let mut arguments: Vec<TermId> = bindings
            .iter()
            .map(|binding| self.rebuilt(binding.1, path))
            .collect();
        if arguments.is_empty() {
            let unit = Term::Construct(Constructor::UNIT, Vec::new());
            arguments.push(self.terms.add(unit));
        }
        let function = self.terms.add(Term::Variable(name));
        let mut pending = Pending::new();
        let call = self.apply(function, arguments, result, &mut pending);
        self.after(pending, call)
    }

    fn rebuilt(&mut self, position: Position, path: &Path) -> TermId {
        let term = match &path[&position] {
            Found::Subject(term) => return *term,
            Found::Named(name) => Term::Variable(*name),
            Found::Tested(Test::Literal(literal), _) => Term::Literal(literal.clone()),
            Found::Tested(Test::Constructor(constructor), fields) => Term::Construct(
                *constructor,
                fields
                    .iter()
                    .map(|&field| deep(|| self.rebuilt(field, path)))
                    .collect(),
            ),
        };
        self.terms.add(term)
    }
}
