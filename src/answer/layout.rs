//! How a result is split into named parts.

use super::levels::Levels;
use super::value::values_in;
use crate::answer::tuning::layout::*;
use crate::answer::value::Value;
use pel_calculus::types::Collection;
use pel_runtime::value::Token;
use pel_symbolic::Outline;

/// Which compound values are split. Each variant also splits everything that the earlier variants split.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cut {
    /// Records, and a tuple that is the whole result. Every value of a type has these parts.
    Records,
    Arrays,
    /// Lists and inner tuples too.
    Everything,
}

#[derive(Clone, Debug)]
pub enum Layout {
    /// A part, with its name.
    Whole(String),
    Split(String, Vec<Layout>),
    /// The layout of a whole result, followed by the entries of its maps.
    WithLevels(Box<Layout>, Vec<Levels>),
}

impl Layout {
    /// The finest layout for a value. A value that has no parts is its own part 1.
    pub fn new(value: &Value, cut: Cut) -> Layout {
        Layout::within(&value.0, String::new(), cut, 0)
    }

    /// The finest layout that fits all the values, or `None` if there are no values.
    pub fn common<'a>(values: impl IntoIterator<Item = &'a Value>, cut: Cut) -> Option<Layout> {
        let mut values = values.into_iter();
        let mut layout = Layout::new(values.next()?, cut);
        values.for_each(|value| layout.narrow(value));
        Some(layout)
    }

    /// The finest layout for a sampled value. The entries of a map are parts only if its Reals may be continuous.
    pub fn for_samples(value: &Value, cut: Cut, is_continuous: bool) -> Layout {
        let layout = Layout::new(value, cut);
        let has_parts = cut == Cut::Arrays || matches!(layout, Layout::Split(..));
        match Levels::find(&layout, &value.0, &[]) {
            levels if is_continuous && has_parts && !levels.is_empty() => {
                Layout::WithLevels(layout.into(), levels)
            }
            _ => layout,
        }
    }

    pub(super) fn within(tokens: &[Token], name: String, cut: Cut, depth: usize) -> Layout {
        let is_cut = match tokens[0] {
            Token::Record(_) => true,
            Token::Tuple => depth == 0 || cut == Cut::Everything,
            Token::Collection(Collection::Array) => cut >= Cut::Arrays,
            Token::List => cut == Cut::Everything,
            _ => false,
        };
        if !is_cut || tokens.len() == 2 || depth == MAX_DEPTH {
            return Layout::Whole(name);
        }
        let name_of = |index: usize| match &tokens[0] {
            Token::Record(labels) if depth == 0 => labels[index].to_string(),
            Token::Record(labels) => format!("{name}.{}", labels[index]),
            Token::Tuple if depth == 0 => format!("part {}", index + 1),
            Token::Tuple => format!("{name}.{}", index + 1),
            _ => format!("{name}[{index}]"),
        };
        let part = |(index, part)| Layout::within(part, name_of(index), cut, depth + 1);
        let parts: Vec<Layout> = inside(tokens).enumerate().map(part).collect();
        let is_sequence = !matches!(tokens[0], Token::Record(_) | Token::Tuple);
        if is_sequence && parts.iter().map(Layout::size).sum::<usize>() > MAX_PARTS {
            return Layout::Whole(name);
        }
        Layout::Split(name, parts)
    }

    /// Tells the symbolic engine how to split a result that has the same shape as this value.
    pub(crate) fn outline_of(tokens: &[Token]) -> Outline {
        Layout::within(tokens, String::new(), Cut::Arrays, 0).outline()
    }

    fn outline(&self) -> Outline {
        match self {
            Layout::Whole(_) => Outline::Whole,
            Layout::WithLevels(own, _) => own.outline(),
            Layout::Split(_, parts) => Outline::Split(parts.iter().map(Layout::outline).collect()),
        }
    }

    /// The number of parts.
    pub fn size(&self) -> usize {
        match self {
            Layout::Whole(_) => 1,
            Layout::WithLevels(..) => self.names().len(),
            Layout::Split(_, parts) => parts.iter().map(Layout::size).sum(),
        }
    }

    pub fn names(&self) -> Vec<String> {
        match self {
            Layout::Whole(name) if name.is_empty() => vec!["part 1".into()],
            Layout::Whole(name) => vec![name.clone()],
            Layout::WithLevels(own, maps) => {
                let levels = maps
                    .iter()
                    .flat_map(|map| &map.entries)
                    .map(|entry| &entry.1);
                [&**own]
                    .into_iter()
                    .chain(levels)
                    .flat_map(Layout::names)
                    .collect()
            }
            Layout::Split(_, parts) => parts.iter().flat_map(Layout::names).collect(),
        }
    }

    /// Stops splitting each sequence whose length in `value` differs from its length in the layout.
    pub fn narrow(&mut self, value: &Value) {
        self.narrow_to(&value.0);
    }

    fn narrow_to(&mut self, tokens: &[Token]) {
        if let Layout::WithLevels(own, maps) = self {
            maps.retain(|map| map.visit(tokens, &mut |_| ()));
            return own.narrow_to(tokens);
        }
        let Layout::Split(name, parts) = self else {
            return;
        };
        if inside(tokens).count() != parts.len() {
            *self = Layout::Whole(std::mem::take(name));
            return;
        }
        parts
            .iter_mut()
            .zip(inside(tokens))
            .for_each(|(part, tokens)| part.narrow_to(tokens));
    }

    /// The parts of a value, if it fits.
    pub fn parts(&self, value: &Value) -> Option<Vec<Value>> {
        let mut parts = Vec::new();
        self.visit(&value.0, &mut |part| parts.push(Value(part.to_vec())))
            .then_some(parts)
    }

    /// Calls `each` with the tokens of each part, and returns whether the value fits the layout.
    pub(crate) fn visit(&self, tokens: &[Token], each: &mut dyn FnMut(&[Token])) -> bool {
        if let Layout::WithLevels(own, maps) = self {
            return own.visit(tokens, each) && maps.iter().all(|map| map.visit(tokens, each));
        }
        let Layout::Split(_, parts) = self else {
            each(tokens);
            return true;
        };
        let mut values = inside(tokens);
        let mut fits = |part: &Layout| values.next().is_some_and(|value| part.visit(value, each));
        parts.iter().all(&mut fits) && values.next().is_none()
    }
}

pub(super) fn inside(tokens: &[Token]) -> impl Iterator<Item = &[Token]> {
    values_in(&tokens[1..tokens.len() - 1])
}
