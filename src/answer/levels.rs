//! The entries of a map of Reals as parts of a sampled result, such as `level["a"]`. They follow all the other parts.

use super::layout::{Cut, Layout, inside};
use super::tuning::layout::MAX_PARTS;
use super::value::Value;
use pel_calculus::types::Collection;
use pel_runtime::value::Token;

/// A map that has had the same keys in every run.
#[derive(Clone, Debug)]
pub struct Levels {
    /// The index of the part to enter at each depth, from the whole result down to the map.
    path: Vec<usize>,
    /// Each key, and the layout of its value.
    pub entries: Vec<(Vec<Token>, Layout)>,
}

impl Levels {
    /// The maps of Reals among the parts of a value.
    pub fn find(layout: &Layout, tokens: &[Token], path: &[usize]) -> Vec<Levels> {
        let name = match layout {
            Layout::Split(_, parts) => {
                let parts = parts.iter().zip(inside(tokens)).enumerate();
                let within = |(index, (part, tokens))| {
                    Levels::find(part, tokens, &[path, &[index]].concat())
                };
                return parts.flat_map(within).collect();
            }
            Layout::Whole(name) if tokens[0] == Token::Collection(Collection::Map) => name,
            _ => return Vec::new(),
        };
        let entry = |(key, value): (&[Token], &[Token])| {
            let name = format!("{name}[{}]", Value(key.to_vec()));
            let has_reals = value.iter().any(|token| matches!(token, Token::Real(_)));
            has_reals.then(|| {
                (
                    key.to_vec(),
                    Layout::within(value, name, Cut::Everything, 1),
                )
            })
        };
        let entries: Vec<_> = pairs(tokens)
            .map(entry)
            .collect::<Option<_>>()
            .unwrap_or_default();
        let size: usize = entries.iter().map(|entry| entry.1.size()).sum();
        Vec::from_iter((1..=MAX_PARTS).contains(&size).then(|| Levels {
            path: path.into(),
            entries,
        }))
    }

    /// Calls `each` with the tokens of each part, and returns whether the result has this map with these keys.
    pub fn visit(&self, whole: &[Token], each: &mut dyn FnMut(&[Token])) -> bool {
        let Some(map) = self
            .path
            .iter()
            .try_fold(whole, |tokens, &index| inside(tokens).nth(index))
        else {
            return false;
        };
        let mut found = pairs(map);
        let mut fits = |(key, layout): &(Vec<Token>, Layout)| {
            found
                .next()
                .is_some_and(|pair| pair.0 == key && layout.visit(pair.1, each))
        };
        self.entries.iter().all(&mut fits) && found.next().is_none()
    }
}

fn pairs(map: &[Token]) -> impl Iterator<Item = (&[Token], &[Token])> {
    inside(map).filter_map(|pair| {
        let mut sides = inside(pair);
        sides.next().zip(sides.next())
    })
}
