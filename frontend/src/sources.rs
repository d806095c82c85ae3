//! The texts of one compilation: the prelude, the program, and the values given for its params.

use crate::library;
pub use crate::limits::sources::MAX_SOURCE_BYTES;
use pel_support::Span;

/// The index of the program among the sources. The parts of the library come before it.
const PROGRAM: usize = 4;

#[derive(Clone, Debug)]
pub struct Source {
    /// What messages call this text. For a setting, it is the name of the param.
    pub name: String,
    pub text: String,
    /// The offset of the text's first byte in the range of offsets that spans use for all sources.
    pub start: usize,
}

impl Source {
    /// The part of the text at `span`.
    pub fn slice(&self, span: Span) -> &str {
        &self.text[span.start as usize - self.start..span.end as usize - self.start]
    }
}

#[derive(Clone, Debug)]
pub struct Sources {
    sources: Vec<Source>,
    /// The params whose values are filled in after translation. Each one's text is the type inferred from its data, or
    /// is empty if the data has not been examined yet.
    pub(crate) supplied: Vec<Source>,
}

impl Sources {
    pub fn new(name: &str, text: &str) -> Sources {
        let mut sources = Sources {
            sources: Vec::new(),
            supplied: Vec::new(),
        };
        for part in [
            library::COMMON,
            library::PLAIN,
            library::COMPILED,
            library::MODELLING,
        ] {
            sources.add("library", part);
        }
        sources.add(name, text);
        sources
    }

    /// Replaces the value of the param `name` by the expression `text`.
    pub fn set(&mut self, name: &str, text: &str) {
        self.add(name, text);
    }

    /// Leaves a hole for the value of the param `name`. See [`crate::Translation::holes`]. If the param's default is
    /// `[]`, which gives no item type, the hole must also have the type `shown`, inferred from the data. Without
    /// `shown`, the parts of the hole's type that the program does not determine stay open.
    pub fn supply(&mut self, name: &str, shown: Option<&str>) {
        self.supplied.push(Source {
            name: name.into(),
            text: shown.unwrap_or_default().into(),
            start: 0,
        });
    }

    fn add(&mut self, name: &str, text: &str) {
        let start = self
            .sources
            .last()
            .map_or(0, |last| last.start + last.text.len() + 1);
        self.sources.push(Source {
            name: name.into(),
            text: text.into(),
            start,
        });
    }

    /// The library's sources. Collections have their compiled implementation if `is_compiled`, and are lists otherwise.
    pub fn library(&self, is_compiled: bool, is_whole: bool) -> impl Iterator<Item = &Source> {
        let needs_all = is_whole
            || self.sources[PROGRAM..]
                .iter()
                .any(|source| library::mentions_modelling(&source.text));
        let parts = [0, 1 + usize::from(is_compiled), 3].map(|index| &self.sources[index]);
        parts.into_iter().take(2 + usize::from(needs_all))
    }

    pub fn program(&self) -> &Source {
        &self.sources[PROGRAM]
    }

    pub fn settings(&self) -> &[Source] {
        &self.sources[PROGRAM + 1..]
    }

    /// The text that holds `span`, and whether it is a setting.
    pub fn locate(&self, span: Span) -> (&Source, bool) {
        let index = self
            .sources
            .partition_point(|source| source.start <= span.start as usize)
            - 1;
        (&self.sources[index], index > PROGRAM)
    }
}
