//! Prints a term as source text that parses back to the same term.

use crate::builtin::Primitive;
use crate::term::{Arm, Draw, Name, Term, TermId, Terms, Test};
use crate::types::{Constructor, Notation, Types};
use pel_distributions::Family;
use pel_support::deep;
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    /// Whether to write `λ` and `⊕`.
    pub unicode: bool,
    /// Whether to start a new line after each binding in the outermost chain.
    pub lines: bool,
    /// A subterm whose byte range in the text `print` should report.
    pub marked: Option<TermId>,
}

/// The text of `root`, and the byte range of the marked subterm in that text.
pub fn print(terms: &Terms, types: &Types, root: TermId, style: Style) -> (String, Range<usize>) {
    let mut printer = Printer {
        terms,
        types,
        style,
        out: String::new(),
        mark: 0..0,
        shown: vec![None; terms.name_count()],
        taken: Default::default(),
        outermost: root,
    };
    printer.reserve_free_names(root);
    printer.term(root, Level::Open);
    (printer.out, printer.mark)
}

/// Precedence: how tightly a form binds. `Open` forms extend as far right as possible.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Open,
    Choice,
    Comparison,
    Cons,
    Sum,
    Product,
    Negation,
    Application,
    Atom,
}

#[derive(Clone, Copy)]
enum Space {
    Variables,
    Labels,
}

struct Printer<'a> {
    terms: &'a Terms,
    types: &'a Types,
    style: Style,
    out: String,
    mark: Range<usize>,
    shown: Vec<Option<Arc<str>>>,
    /// For each namespace, the spellings in scope, each with the number of binders that were renamed to avoid it.
    taken: [FxHashMap<Arc<str>, usize>; 2],
    /// The next term in the outermost chain of bindings.
    outermost: TermId,
}

impl Printer<'_> {
    fn term(&mut self, id: TermId, context: Level) {
        let parenthesised = self.level(id) < context;
        self.text(if parenthesised { "(" } else { "" });
        let start = self.out.len();
        deep(|| self.form(id));
        if self.style.marked == Some(id) {
            self.mark = start..self.out.len();
        }
        self.text(if parenthesised { ")" } else { "" });
    }

    fn level(&self, id: TermId) -> Level {
        match &self.terms[id] {
            Term::Variable(_) | Term::Outcome(_) => Level::Atom,
            Term::Apply(..) | Term::Return(_) | Term::Bind(..) => Level::Application,
            Term::Choice(..) => Level::Choice,
            Term::Literal(literal) => match literal.to_string() {
                text if text.starts_with('"') => Level::Atom,
                text if text.contains('/') => Level::Product,
                text if text.starts_with('-') => Level::Negation,
                _ => Level::Atom,
            },
            Term::Construct(constructor, fields) => {
                match self.types.datatype(constructor.data).notation {
                    Notation::List if self.list(id).1.is_some() => Level::Cons,
                    Notation::Declared | Notation::Optional | Notation::Collection(_)
                        if !fields.is_empty() =>
                    {
                        Level::Application
                    }
                    _ => Level::Atom,
                }
            }
            Term::Primitive(primitive, ..) => operator(*primitive).0,
            _ => Level::Open,
        }
    }

    fn form(&mut self, id: TermId) {
        let terms = self.terms;
        match &terms[id] {
            Term::Variable(name) => self.name(*name),
            Term::Outcome(label) => {
                self.text("@");
                self.name(*label);
            }
            Term::Literal(literal) => self.text(&literal.to_string()),
            Term::Lambda(name, body) => self.lambda(*name, id, *body),
            Term::Apply(function, argument, _) => {
                self.term(*function, Level::Application);
                self.arguments(&[*argument]);
            }
            Term::Generator(label, draw, body) => self.generator(id, *label, draw, *body),
            Term::Choice(label, left, right) => {
                self.term(*left, Level::Comparison);
                self.text(if self.style.unicode { " ⊕_" } else { " <+" });
                self.name(*label);
                self.text(if self.style.unicode { " " } else { "> " });
                self.term(*right, Level::Comparison);
            }
            Term::Construct(constructor, fields) => self.construct(id, *constructor, fields),
            Term::Primitive(primitive, _, operands, _) => self.primitive(*primitive, operands),
            Term::Case(subject, arms, default) => self.case(*subject, arms, *default),
            Term::Sequence(first, second) => {
                self.term(*first, Level::Choice);
                self.text(";");
                self.rest(id, *second);
            }
            Term::Let(name, value, body) => self.bindings(id, "let ", &[(*name, *value)], *body),
            Term::Recursive(functions, body) => self.bindings(id, "let rec ", functions, *body),
            Term::Return(value) => {
                self.text("return");
                self.arguments(&[*value]);
            }
            Term::Bind(name, first, second) => {
                self.text("bind");
                self.arguments(&[*first]);
                self.text(" (");
                self.lambda(*name, id, *second);
                self.text(")");
            }
        }
    }

    fn lambda(&mut self, name: Name, whole: TermId, body: TermId) {
        self.text(if self.style.unicode { "λ" } else { "\\" });
        self.enter(Space::Variables, name);
        self.name(name);
        self.text(".");
        self.rest(whole, body);
        self.leave(Space::Variables, name);
    }

    fn generator(&mut self, whole: TermId, label: Name, draw: &Draw, body: TermId) {
        self.text("gen ");
        self.enter(Space::Labels, label);
        self.name(label);
        match (draw.family, &draw.parameters[..]) {
            (Family::Flip, []) => {}
            (Family::Flip, chance) => self.separated("(", chance, ")"),
            (family, parameters) => {
                self.text(" ~ (");
                self.text(family.name());
                self.arguments(parameters);
                self.text(")");
            }
        }
        self.text(".");
        self.rest(whole, body);
        self.leave(Space::Labels, label);
    }

    fn bindings(&mut self, whole: TermId, keyword: &str, bound: &[(Name, TermId)], body: TermId) {
        for &(name, _) in bound {
            self.enter(Space::Variables, name);
        }
        for (index, &(name, value)) in bound.iter().enumerate() {
            self.text(if index == 0 { keyword } else { ", " });
            self.name(name);
            self.text(" = ");
            self.term(value, Level::Open);
        }
        self.text(" in");
        self.rest(whole, body);
        for &(name, _) in bound.iter().rev() {
            self.leave(Space::Variables, name);
        }
    }

    /// Prints `body`, the part of `whole` that follows its binder or semicolon.
    fn rest(&mut self, whole: TermId, body: TermId) {
        let outermost = self.style.lines && self.outermost == whole;
        if outermost {
            self.outermost = body;
        }
        self.text(if outermost { "\n" } else { " " });
        self.term(body, Level::Open);
    }

    fn construct(&mut self, id: TermId, constructor: Constructor, fields: &[TermId]) {
        match self.types.datatype(constructor.data).notation {
            Notation::Tuple => self.separated("(", fields, ")"),
            Notation::List => match self.list(id) {
                (items, None) => self.separated("[", &items, "]"),
                (items, Some(tail)) => {
                    for item in items {
                        self.term(item, Level::Sum);
                        self.text(" :: ");
                    }
                    self.term(tail, Level::Cons);
                }
            },
            Notation::Record => {
                let labels = self.types.datatype(constructor.data).labels.clone();
                for (index, (label, &field)) in labels.iter().zip(fields).enumerate() {
                    self.text(if index == 0 { "{" } else { ", " });
                    self.text(&format!("{label} = "));
                    self.term(field, Level::Open);
                }
                self.text("}");
            }
            Notation::Bool | Notation::Declared | Notation::Optional | Notation::Collection(_) => {
                self.text(&self.types.variant(constructor).name.clone());
                self.arguments(fields);
            }
        }
    }

    /// The items of a list, and its tail unless that is a plain `[]`.
    fn list(&self, mut id: TermId) -> (Vec<TermId>, Option<TermId>) {
        let mut items = Vec::new();
        loop {
            match &self.terms[id] {
                _ if self.style.marked == Some(id) && !items.is_empty() => {
                    return (items, Some(id));
                }
                Term::Construct(Constructor::NIL, _) => return (items, None),
                Term::Construct(Constructor::CONS, cell) => {
                    items.push(cell[0]);
                    id = cell[1];
                }
                _ => return (items, Some(id)),
            }
        }
    }

    fn primitive(&mut self, primitive: Primitive, operands: &[TermId]) {
        match (operator(primitive), operands) {
            (_, [parameters @ .., outcome]) if let Primitive::Seen(family) = primitive => {
                self.term(*outcome, Level::Choice);
                self.text(&format!(" ~ {}", family.name()));
                self.arguments(parameters);
            }
            ((Level::Negation, ..), [operand]) => {
                self.text("-");
                // Without parentheses, the negation of a literal would read as another literal.
                let literal = matches!(self.terms[*operand], Term::Literal(_));
                if literal {
                    self.separated("(", operands, ")")
                } else {
                    self.term(*operand, Level::Application)
                }
            }
            ((level, left_level, right_level), [left, right]) if level < Level::Negation => {
                self.term(*left, left_level);
                self.text(&format!(" {} ", primitive.name()));
                self.term(*right, right_level);
            }
            _ => {
                self.text(primitive.name());
                self.arguments(operands);
            }
        }
    }

    fn case(&mut self, subject: TermId, arms: &[Arm], default: Option<(Name, TermId)>) {
        if let [yes, no] = arms
            && yes.test == Test::Constructor(Constructor::TRUE)
        {
            for (keyword, part) in [("if ", subject), (" then ", yes.body), (" else ", no.body)] {
                self.text(keyword);
                self.term(part, Level::Choice);
            }
            return;
        }
        self.text("match ");
        self.term(subject, Level::Open);
        self.text(" with");
        for arm in arms {
            arm.fields
                .iter()
                .for_each(|&field| self.enter(Space::Variables, field));
            self.text(&format!(" | {} -> ", self.pattern(arm)));
            self.term(arm.body, Level::Open);
            for &field in arm.fields.iter().rev() {
                self.leave(Space::Variables, field);
            }
        }
        if let Some((name, body)) = default {
            self.enter(Space::Variables, name);
            self.text(&format!(" | {} -> ", self.shown(name)));
            self.term(body, Level::Open);
            self.leave(Space::Variables, name);
        }
        self.text(" end");
    }

    fn pattern(&self, arm: &Arm) -> String {
        let mut words: Vec<&str> = arm
            .fields
            .iter()
            .map(|&field| &**self.shown(field))
            .collect();
        match &arm.test {
            Test::Literal(literal) => literal.to_string(),
            Test::Constructor(Constructor::CONS) => words.join(" :: "),
            Test::Constructor(constructor) => {
                let datatype = self.types.datatype(constructor.data);
                if datatype.notation == Notation::Tuple {
                    return format!("({})", words.join(", "));
                }
                if datatype.notation == Notation::Record {
                    let field = |(label, word)| format!("{label} = {word}");
                    let fields: Vec<String> =
                        datatype.labels.iter().zip(words).map(field).collect();
                    return format!("{{{}}}", fields.join(", "));
                }
                words.insert(0, &self.types.variant(*constructor).name);
                words.join(" ")
            }
        }
    }

    fn arguments(&mut self, arguments: &[TermId]) {
        for &argument in arguments {
            self.text(" ");
            self.term(argument, Level::Atom);
        }
    }

    fn separated(&mut self, open: &str, parts: &[TermId], close: &str) {
        self.text(open);
        for (index, &part) in parts.iter().enumerate() {
            self.text(if index == 0 { "" } else { ", " });
            self.term(part, Level::Open);
        }
        self.text(close);
    }

    fn text(&mut self, text: &str) {
        self.out.push_str(text);
    }

    fn name(&mut self, name: Name) {
        self.text(&self.shown(name).clone());
    }

    fn shown(&self, name: Name) -> &Arc<str> {
        self.shown[name.index()]
            .as_ref()
            .unwrap_or(self.terms.spelling(name))
    }

    /// Reserves the spellings of the term's free names and built-ins, so that no binder captures them.
    fn reserve_free_names(&mut self, root: TermId) {
        let mut bound = FxHashSet::default();
        for term in self.terms.descendants(root) {
            let mut reserve =
                |space: Space, spelling: Arc<str>| self.taken[space as usize].insert(spelling, 0);
            match term {
                Term::Generator(name, draw, _) => {
                    bound.insert(*name);
                    reserve(Space::Variables, draw.family.name().into());
                }
                Term::Lambda(name, _) | Term::Let(name, ..) | Term::Bind(name, ..) => {
                    _ = bound.insert(*name)
                }
                Term::Recursive(functions, _) => {
                    bound.extend(functions.iter().map(|function| function.0))
                }
                Term::Case(_, arms, default) => {
                    bound.extend(arms.iter().flat_map(|arm| &arm.fields));
                    bound.extend(default.map(|(name, _)| name));
                }
                Term::Primitive(Primitive::Seen(family), ..) => {
                    _ = reserve(Space::Variables, family.name().into())
                }
                Term::Primitive(primitive, ..) => {
                    _ = reserve(Space::Variables, primitive.name().into())
                }
                Term::Variable(name) if !bound.contains(name) => {
                    reserve(Space::Variables, self.terms.spelling(*name).clone());
                }
                Term::Choice(name, ..) | Term::Outcome(name) if !bound.contains(name) => {
                    reserve(Space::Labels, self.terms.spelling(*name).clone());
                }
                _ => {}
            }
        }
    }

    /// Gives a binder a spelling that shadows no name in scope.
    fn enter(&mut self, space: Space, name: Name) {
        let taken = &mut self.taken[space as usize];
        let wanted = self.terms.spelling(name);
        let mut spelling = wanted.clone();
        if let Some(&displaced) = taken.get(wanted) {
            let mut number = displaced;
            while taken.contains_key(&spelling) {
                number += 1;
                spelling = format!("{wanted}{number}").into();
            }
            taken.insert(wanted.clone(), displaced + 1);
        }
        taken.insert(spelling.clone(), 0);
        self.shown[name.index()] = Some(spelling);
    }

    fn leave(&mut self, space: Space, name: Name) {
        let taken = &mut self.taken[space as usize];
        if let Some(spelling) = self.shown[name.index()].take() {
            taken.remove(&spelling);
        }
        if let Some(displaced) = taken.get_mut(self.terms.spelling(name)) {
            *displaced = displaced.saturating_sub(1);
        }
    }
}

/// The precedence levels of a primitive, of its left operand and of its right operand.
fn operator(primitive: Primitive) -> (Level, Level, Level) {
    use Primitive::*;
    match primitive {
        Compare(_) => (Level::Comparison, Level::Cons, Level::Cons),
        Add | Subtract => (Level::Sum, Level::Sum, Level::Product),
        Multiply | Divide | Quotient | Modulo => (Level::Product, Level::Product, Level::Negation),
        Seen(_) => (Level::Open, Level::Choice, Level::Atom),
        Negate => (Level::Negation, Level::Atom, Level::Atom),
        _ => (Level::Application, Level::Atom, Level::Atom),
    }
}
