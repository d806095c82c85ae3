//! Lowers PEL to the IR.
//!
//! A strict module is compiled in direct style: `bind` is sequencing, and `return` emits no code. Any other module is
//! call-by-name, so its arguments and fields are thunks. Variables have program-wide numbers until their function is
//! finished. The function then captures the variables that it uses but does not define.

mod builder;
pub mod coins;
mod collections;
mod data;
mod functions;
mod hash_tables;
mod primitives;
mod queries;
mod strictness;
mod tables;
mod whole_values;

use crate::query::Query;
use crate::shape::{ShapeId, Shapes};
use crate::{Atom, Cause, Dialect, FunctionId, Kind, Op, Options, Program, Repr};
use builder::Builder;
use functions::Known;
use pel_calculus::builtin::{Comparison, Primitive};
use pel_calculus::literal::Literal;
use pel_calculus::origin::Origin;
use pel_calculus::term::{Arm, Draw, Evaluation, Module, Name, Term, TermId, Terms, Test};
use pel_calculus::types::{Constructor, Types};
use pel_distributions::Reals;
use pel_support::{Span, deep};
use rustc_hash::FxHashMap;
use whole_values::Helper;

pub fn lower(module: &Module, options: Options) -> Program {
    lower_for(module, options, false)
}

/// With `replicates`, each `~` also records what was seen, and a draw of it.
pub fn lower_for(module: &Module, options: Options, replicates: bool) -> Program {
    debug_assert_eq!(module.verify(), Ok(()));
    // A closure that is sent to the solver must hold its collections as the solver does.
    let has_queries = module.asks(Query::Solve);
    let is_tuned = options.target == crate::Target::Sampler && options.optimise && !has_queries;
    let mut shapes = Shapes::new(module.types.clone());
    let result = shapes.of(module.result);
    let program = Program {
        functions: Vec::new(),
        main: FunctionId(0),
        dialect: if is_tuned || replicates {
            Dialect::Expanded
        } else {
            Dialect::Abstract
        },
        statics: Default::default(),
        vector_loops: Vec::new(),
        for_lanes: None,
        reals: Reals::new(options.rational),
        texts: texts(module),
        shapes,
        result,
        by_name: module.evaluation == Evaluation::ByName,
        count_every_call: options.count_every_call,
        optimiser_failure: None,
        oracle: None,
        captures: Default::default(),
    };
    let analyse = program.by_name && options.optimise && !options.count_every_call;
    let mut lowerer = Lowerer {
        terms: &module.terms,
        replicates,
        program,
        bindings: vec![None; module.terms.name_count()],
        eager: if analyse {
            strictness::eager_names(module)
        } else {
            vec![false; module.terms.name_count()]
        },
        is_tuned,
        builder: Builder::default(),
        next_var: 0,
        stages: FxHashMap::default(),
        helpers: FxHashMap::default(),
        has_queries,
        table_calls: None,
        layouts: Default::default(),
    };
    for (name, packed) in &module.constants {
        lowerer.define_constant(*name, packed);
    }
    let main = lowerer.reserve("main", Origin::User(module.terms.main));
    lowerer.define(main, Vec::new(), |lowerer| {
        let value = lowerer.atom(module.root);
        lowerer.finish_result(result, value)
    });
    lowerer.program.captures = lowerer.captures().into();
    if let Some(calls) = lowerer.table_calls {
        tables::thread(&mut lowerer.program, calls);
    }
    lowerer.program
}

/// All the strings of a module, in ascending order.
fn texts(module: &Module) -> Vec<std::sync::Arc<str>> {
    let in_data = module
        .constants
        .iter()
        .flat_map(|(_, packed)| packed.texts());
    let mut texts: std::collections::BTreeSet<_> = in_data.cloned().collect();
    for term in module.terms.all() {
        match term {
            Term::Literal(Literal::Text(text)) => _ = texts.insert(text.clone()),
            Term::Case(_, arms, _) => texts.extend(arms.iter().filter_map(|arm| match &arm.test {
                Test::Literal(Literal::Text(text)) => Some(text.clone()),
                _ => None,
            })),
            _ => {}
        }
    }
    texts.into_iter().collect()
}

/// What a name or a term stands for.
#[derive(Clone)]
enum Binding {
    Plain(Atom),
    /// A thunk, and the type of its value.
    Thunk(Atom, Repr),
    Event(Atom, Repr),
    /// In a program with queries: an event that was drawn at this place, and whose outcome is in a box.
    Boxed(Atom, Repr, Span),
    /// A known function and the arguments applied so far. No closure has been allocated yet.
    Function(Known, Vec<Atom>),
}

struct Lowerer<'a> {
    terms: &'a Terms,
    replicates: bool,
    program: Program,
    bindings: Vec<Option<Binding>>,
    /// For each name, whether it can be bound to a value even though the module is call-by-name.
    eager: Vec<bool>,
    /// Whether the library uses the representations that suit the sampler.
    is_tuned: bool,
    builder: Builder,
    next_var: usize,
    /// The closure code for each function and number of arguments already applied.
    stages: FxHashMap<(FunctionId, usize), FunctionId>,
    helpers: FxHashMap<(Helper, ShapeId), FunctionId>,
    has_queries: bool,
    /// The functions that stand for reading and writing the tables of `memo`.
    table_calls: Option<[FunctionId; 2]>,
    layouts: queries::Layouts,
}

impl Lowerer<'_> {
    /// Lowers the evaluation of a term to weak head normal form.
    fn run(&mut self, mut id: TermId) -> Binding {
        let terms = self.terms;
        loop {
            id = match &terms[id] {
                Term::Return(value) => *value,
                Term::Sequence(first, second) => {
                    deep(|| self.run(*first));
                    *second
                }
                Term::Let(name, value, body) | Term::Bind(name, value, body) => {
                    self.bindings[name.index()] = Some(deep(|| self.bound(*name, *value)));
                    *body
                }
                Term::Recursive(functions, body) => {
                    deep(|| self.recursive(functions));
                    *body
                }
                Term::Generator(label, draw, body) => {
                    self.bindings[label.index()] =
                        Some(deep(|| self.generator(*label, draw, *body)));
                    *body
                }
                _ => return deep(|| self.form(id)),
            };
        }
    }

    fn form(&mut self, id: TermId) -> Binding {
        let terms = self.terms;
        Binding::Plain(match &terms[id] {
            Term::Variable(name) | Term::Outcome(name) => return self.forced(*name),
            Term::Lambda(..) => return self.lambda(None, id),
            Term::Apply(_, _, result) => return self.application(id, *result),
            Term::Literal(literal) => self.literal(literal),
            Term::Construct(constructor, fields) => {
                let fields: Vec<Atom> = fields.iter().map(|&field| self.argument(field)).collect();
                self.construct(*constructor, &fields)
            }
            Term::Primitive(Primitive::Fail(misuse), ty, _, span) => {
                self.fault(Cause::Misuse(*misuse), *span, self.types().repr(*ty))
            }
            Term::Primitive(primitive, ty, operands, span) => {
                self.primitive(*primitive, *ty, operands, *span)
            }
            Term::Choice(label, left, right) => {
                let outcome = self.forced(*label);
                let outcome = self.materialise(outcome);
                self.either(
                    outcome,
                    |lowerer| lowerer.atom(*left),
                    |lowerer| lowerer.atom(*right),
                )
            }
            Term::Case(subject, arms, default) => self.case(*subject, arms, *default),
            _ => return self.run(id),
        })
    }

    fn atom(&mut self, id: TermId) -> Atom {
        let value = self.run(id);
        self.materialise(value)
    }

    fn types(&self) -> &Types {
        &self.program.shapes.types
    }

    fn value(&mut self, name: Name) -> Binding {
        let binding = self.bindings[name.index()]
            .clone()
            .expect("the module is closed");
        self.note_use(name, &binding);
        binding
    }

    fn forced(&mut self, name: Name) -> Binding {
        match self.value(name) {
            Binding::Boxed(event, repr, span) => Binding::Plain(self.unbox(event, repr, span)),
            Binding::Thunk(thunk, repr) => Binding::Plain(self.fetch(repr, Op::Force, &[thunk])),
            Binding::Event(event, repr) => Binding::Plain(self.fetch(repr, Op::Read, &[event])),
            evaluated => evaluated,
        }
    }

    fn materialise(&mut self, value: Binding) -> Atom {
        match value {
            Binding::Plain(atom)
            | Binding::Thunk(atom, _)
            | Binding::Event(atom, _)
            | Binding::Boxed(atom, ..) => atom,
            Binding::Function(known, arguments) => self.closure(&known, &arguments),
        }
    }

    /// What `let name = id` binds.
    fn bound(&mut self, name: Name, id: TermId) -> Binding {
        match self.terms[id] {
            Term::Lambda(..) => self.lambda(Some(name), id),
            _ if self.eager[name.index()] => self.run(id),
            _ => self.delayed(id),
        }
    }

    /// Lowers `id` as an argument or a field, which under call-by-name may need a thunk.
    fn delayed(&mut self, id: TermId) -> Binding {
        match self.terms[id] {
            Term::Variable(name) => self.value(name),
            Term::Lambda(..) | Term::Literal(_) | Term::Construct(..) => self.run(id),
            Term::Outcome(label) if let outcome @ Binding::Plain(_) = self.value(label) => outcome,
            _ if !self.program.by_name => self.run(id),
            _ => {
                let repr = self.terms.repr(id, self.types());
                Binding::Thunk(self.suspend(Kind::Thunk, |lowerer| lowerer.atom(id)), repr)
            }
        }
    }

    fn argument(&mut self, id: TermId) -> Atom {
        let value = self.delayed(id);
        let needs_box = self.program.by_name && !matches!(value, Binding::Thunk(..));
        let atom = self.materialise(value);
        if needs_box {
            self.alloc(Kind::Ready, &[atom])
        } else {
            atom
        }
    }

    /// The type with which an argument or a field of type `repr` is passed.
    fn passed(&self, repr: Repr) -> Repr {
        if self.program.by_name {
            Repr::Reference
        } else {
            repr
        }
    }

    /// The binding for an argument or a field, which is a thunk under call-by-name.
    fn received(&self, atom: Atom, repr: Repr) -> Binding {
        if self.program.by_name {
            Binding::Thunk(atom, repr)
        } else {
            Binding::Plain(atom)
        }
    }

    fn force(&mut self, received: Atom, repr: Repr) -> Atom {
        if self.program.by_name {
            self.fetch(repr, Op::Force, &[received])
        } else {
            received
        }
    }

    /// Loads a field of type `repr`. Under call-by-name the result is an unforced thunk.
    fn field(&mut self, object: Atom, index: u32, repr: Repr) -> Atom {
        self.fetch(self.passed(repr), Op::Field(index), &[object])
    }

    /// Allocates an event, or draws immediately if `body` starts by reading the event.
    fn generator(&mut self, label: Name, draw: &Draw, mut body: TermId) -> Binding {
        let repr = self.terms.repr_of_name(label);
        self.tick();
        if let Term::Return(value) = self.terms[body] {
            body = value;
        }
        if self.terms[body].mentions() == Some(label) {
            return Binding::Plain(self.draw(draw, repr));
        }
        if self.has_queries {
            let outcome = self.draw(draw, repr);
            return Binding::Boxed(self.boxed(outcome), repr, draw.span);
        }
        let event = if self.program.by_name {
            self.suspend(Kind::Event, |lowerer| lowerer.draw(draw, repr))
        } else {
            let parameters = self.draw_parameters(draw);
            self.emit_at(Op::Validate(draw.family), &parameters, draw.span);
            self.suspend(Kind::Event, |lowerer| {
                lowerer.emit_as(repr, Op::Draw(draw.family), &parameters, draw.span)
            })
        };
        Binding::Event(event, repr)
    }

    fn tick(&mut self) {
        if self.program.by_name {
            self.emit(Op::Tick, &[]);
        }
    }

    fn case(&mut self, subject: TermId, arms: &[Arm], default: Option<(Name, TermId)>) -> Atom {
        let subject = self.atom(subject);
        let join = self.join();
        for (index, arm) in arms.iter().enumerate() {
            let is_last = default.is_none() && index + 1 == arms.len();
            let otherwise = (!is_last).then(|| {
                let matched = self.test(subject, &arm.test);
                self.branch(matched)
            });
            for (field, name) in (arm.skipped..).zip(&arm.fields) {
                let repr = self.terms.repr_of_name(*name);
                let field = self.field(subject, field, repr);
                self.bindings[name.index()] = Some(self.received(field, repr));
            }
            let result = self.atom(arm.body);
            self.pass(result, join, otherwise.unwrap_or(join));
        }
        if let Some((name, body)) = default {
            self.bindings[name.index()] = Some(Binding::Plain(subject));
            let result = self.atom(body);
            self.pass(result, join, join);
        }
        self.joined()
    }

    fn test(&mut self, subject: Atom, test: &Test) -> Atom {
        match test {
            Test::Constructor(constructor) => self.is(subject, *constructor),
            Test::Literal(literal) => match self.literal(literal) {
                real @ Atom::Real(_) => {
                    self.compare_reals(Comparison::Equal, subject, real, Span::default())
                }
                word => self.emit(Op::Compare(Comparison::Equal), &[subject, word]),
            },
        }
    }

    /// Whether `subject` was made by `constructor`.
    fn is(&mut self, subject: Atom, constructor: Constructor) -> Atom {
        let variants = &self.types().datatype(constructor.data).variants;
        let index = constructor.index as usize;
        let (comparison, subject, wanted) = match variants.len() {
            _ if constructor == Constructor::TRUE => return subject,
            _ if variants[index].fields.is_empty() => (Comparison::Equal, subject, index),
            2 if variants[1 - index].fields.is_empty() => {
                (Comparison::NotEqual, subject, 1 - index)
            }
            _ => (Comparison::Equal, self.emit(Op::Tag, &[subject]), index),
        };
        self.emit(
            Op::Compare(comparison),
            &[subject, Atom::of_word(subject.repr(), wanted as u64)],
        )
    }

    fn construct(&mut self, constructor: Constructor, fields: &[Atom]) -> Atom {
        if fields.is_empty() {
            self.bare(constructor)
        } else {
            self.alloc(self.kind_of(constructor), fields)
        }
    }

    /// The value of a constructor that has no fields.
    fn bare(&self, constructor: Constructor) -> Atom {
        Atom::of_word(
            self.types().repr_of_data(constructor.data),
            constructor.index.into(),
        )
    }

    fn kind_of(&self, constructor: Constructor) -> Kind {
        match self.types().datatype(constructor.data).variants.len() {
            1 => Kind::Product,
            _ => Kind::Variant(constructor.index),
        }
    }

    fn rank_of(&self, text: &str) -> Atom {
        Atom::Int(self.program.texts.partition_point(|other| **other < *text) as i64)
    }

    fn literal(&mut self, literal: &Literal) -> Atom {
        match literal {
            Literal::Int(number) => Atom::Int(*number),
            Literal::Real(number) => Atom::Real(self.program.reals.encode(number.clone())),
            Literal::Text(text) => self.rank_of(text),
        }
    }
}
