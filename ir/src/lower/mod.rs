//! Lowers PEL to the IR.
//!
//! A monadic module is compiled in direct style: `bind` is sequencing, and `return` is nothing. Any
//! other runs by name, so its arguments and fields are thunks. Variables are numbered across the
//! whole program until their function is finished; what it then uses but does not define, it
//! captures.

mod builder;
mod functions;
mod primitives;
mod strictness;
mod whole_values;

use crate::eval::Reals;
use crate::shape::{ShapeId, Shapes};
use crate::{Atom, Cause, Exit, FunctionId, Kind, Op, Options, Program};
use builder::Builder;
use functions::Known;
use pel_calculus::builtin::{Comparison, Primitive};
use pel_calculus::literal::Literal;
use pel_calculus::support::{Span, deep};
use pel_calculus::term::{Arm, Draw, Module, Name, Term, TermId, Terms, Test};
use pel_calculus::types::Constructor;
use rustc_hash::FxHashMap;
use whole_values::Helper;

pub fn lower(module: &Module, options: Options) -> Program {
    let mut shapes = Shapes::new(module.types.clone());
    let result = shapes.of(module.result);
    let program = Program {
        functions: Vec::new(),
        main: FunctionId(0),
        statics: Default::default(),
        reals: Reals::new(options.rational),
        texts: texts(&module.terms),
        shapes,
        result,
        by_name: !module.monadic,
        count_every_call: options.count_every_call,
    };
    let analyse = program.by_name && options.optimise && !options.count_every_call;
    let mut lowerer = Lowerer {
        terms: &module.terms,
        program,
        values: vec![None; module.terms.name_count()],
        eager: if analyse {
            strictness::eager_names(module)
        } else {
            vec![false; module.terms.name_count()]
        },
        builder: Builder::default(),
        next_var: 0,
        stages: FxHashMap::default(),
        helpers: FxHashMap::default(),
    };
    let main = lowerer.reserve("main");
    lowerer.define(main, Vec::new(), |lowerer| {
        let value = lowerer.atom(module.root);
        lowerer.finish_result(result, value)
    });
    lowerer.program
}

fn texts(terms: &Terms) -> Vec<std::sync::Arc<str>> {
    let mut texts = std::collections::BTreeSet::new();
    for term in terms.all() {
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
enum Value {
    Plain(Atom),
    Thunk(Atom),
    Event(Atom),
    /// A known function, and the arguments that it has so far. No closure has been made for it.
    Function(Known, Vec<Atom>),
}

struct Lowerer<'a> {
    terms: &'a Terms,
    program: Program,
    values: Vec<Option<Value>>,
    /// The names that can be bound to a value although the module runs by name.
    eager: Vec<bool>,
    builder: Builder,
    next_var: u32,
    /// The code of the closure for a function that has some number of arguments.
    stages: FxHashMap<(FunctionId, usize), FunctionId>,
    helpers: FxHashMap<(Helper, ShapeId), FunctionId>,
}

impl Lowerer<'_> {
    /// Runs a term as far as its outermost constructor or lambda.
    fn run(&mut self, mut id: TermId) -> Value {
        let terms = self.terms;
        loop {
            id = match &terms[id] {
                Term::Return(value) => *value,
                Term::Sequence(first, second) => {
                    deep(|| self.run(*first));
                    *second
                }
                Term::Let(name, value, body) | Term::Bind(name, value, body) => {
                    self.values[name.index()] = Some(deep(|| self.bound(*name, *value)));
                    *body
                }
                Term::Recursive(functions, body) => {
                    deep(|| self.recursive(functions));
                    *body
                }
                Term::Generator(label, draw, body) => {
                    self.values[label.index()] = Some(deep(|| self.generator(*label, draw, *body)));
                    *body
                }
                _ => return deep(|| self.form(id)),
            };
        }
    }

    fn form(&mut self, id: TermId) -> Value {
        let terms = self.terms;
        Value::Plain(match &terms[id] {
            Term::Variable(name) | Term::Outcome(name) => return self.forced(self.value(*name)),
            Term::Lambda(..) => return self.lambda("lambda", id, true),
            Term::Apply(..) => return self.application(id),
            Term::Literal(literal) => self.literal(literal),
            Term::Construct(constructor, fields) => {
                let fields: Vec<Atom> = fields.iter().map(|&field| self.argument(field)).collect();
                self.construct(*constructor, &fields)
            }
            Term::Primitive(Primitive::BadIndex, _, _, span) => self.fault(Cause::BadIndex, *span),
            Term::Primitive(primitive, ty, operands, span) => {
                self.primitive(*primitive, *ty, operands, *span)
            }
            Term::Choice(label, left, right) => {
                let outcome = self.forced(self.value(*label));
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

    fn value(&self, name: Name) -> Value {
        self.values[name.index()]
            .clone()
            .expect("the module is closed")
    }

    fn forced(&mut self, value: Value) -> Value {
        match value {
            Value::Thunk(thunk) => Value::Plain(self.emit(Op::Force, &[thunk])),
            Value::Event(event) => Value::Plain(self.emit(Op::Read, &[event])),
            evaluated => evaluated,
        }
    }

    fn materialise(&mut self, value: Value) -> Atom {
        match value {
            Value::Plain(atom) | Value::Thunk(atom) | Value::Event(atom) => atom,
            Value::Function(known, arguments) => self.closure(&known, &arguments),
        }
    }

    /// What `let name = id` binds.
    fn bound(&mut self, name: Name, id: TermId) -> Value {
        match self.terms[id] {
            Term::Lambda(..) => self.lambda(&self.terms.spelling(name).clone(), id, false),
            _ if self.eager[name.index()] => self.run(id),
            _ => self.delayed(id),
        }
    }

    /// What stands for `id` in an argument or a field.
    fn delayed(&mut self, id: TermId) -> Value {
        match self.terms[id] {
            Term::Variable(name) => self.value(name),
            Term::Lambda(..) | Term::Literal(_) | Term::Construct(..) => self.run(id),
            Term::Outcome(label) if let outcome @ Value::Plain(_) = self.value(label) => outcome,
            _ if !self.program.by_name => self.run(id),
            _ => Value::Thunk(self.suspend(Kind::Thunk, |lowerer| lowerer.atom(id))),
        }
    }

    fn argument(&mut self, id: TermId) -> Atom {
        let value = self.delayed(id);
        let needs_box = self.program.by_name && !matches!(value, Value::Thunk(_));
        let atom = self.materialise(value);
        if needs_box {
            self.alloc(Kind::Ready, &[atom])
        } else {
            atom
        }
    }

    /// The value of an argument or a field, as it was passed.
    fn received(&self, atom: Atom) -> Value {
        if self.program.by_name {
            Value::Thunk(atom)
        } else {
            Value::Plain(atom)
        }
    }

    fn force(&mut self, received: Atom) -> Atom {
        if self.program.by_name {
            self.emit(Op::Force, &[received])
        } else {
            received
        }
    }

    /// Allocates an event, or decides it at once if `body` starts by reading it.
    fn generator(&mut self, label: Name, draw: &Draw, mut body: TermId) -> Value {
        self.tick();
        if let Term::Return(value) = self.terms[body] {
            body = value;
        }
        if self.terms[body].mentions() == Some(label) {
            return Value::Plain(self.draw(draw));
        }
        if !self.program.by_name {
            let parameters = self.draw_parameters(draw);
            self.emit_at(Op::Validate(draw.family), &parameters, draw.span);
            return Value::Event(self.suspend(Kind::Event, |lowerer| {
                lowerer.emit_at(Op::Draw(draw.family), &parameters, draw.span)
            }));
        }
        Value::Event(self.suspend(Kind::Event, |lowerer| lowerer.draw(draw)))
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
            for (field, name) in (0..).zip(&arm.fields) {
                let field = self.emit(Op::Field(field), &[subject]);
                self.values[name.index()] = Some(self.received(field));
            }
            let result = self.atom(arm.body);
            self.leave(
                Exit::Jump(join, [result][..].into()),
                otherwise.unwrap_or(join),
            );
        }
        if let Some((name, body)) = default {
            self.values[name.index()] = Some(Value::Plain(subject));
            let result = self.atom(body);
            self.leave(Exit::Jump(join, [result][..].into()), join);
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
        let variants = &self
            .program
            .shapes
            .types
            .datatype(constructor.data)
            .variants;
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
            &[subject, Atom::Int(wanted as i64)],
        )
    }

    fn construct(&mut self, constructor: Constructor, fields: &[Atom]) -> Atom {
        match self
            .program
            .shapes
            .types
            .datatype(constructor.data)
            .variants
            .len()
        {
            _ if fields.is_empty() => Atom::Int(constructor.index.into()),
            1 => self.alloc(Kind::Product, fields),
            _ => self.alloc(Kind::Variant(constructor.index), fields),
        }
    }

    fn literal(&mut self, literal: &Literal) -> Atom {
        match literal {
            Literal::Int(number) => Atom::Int(*number),
            Literal::Real(number) => Atom::Real(self.program.reals.encode(number.clone())),
            Literal::Text(text) => {
                Atom::Int(self.program.texts.partition_point(|other| other < text) as i64)
            }
        }
    }
}
