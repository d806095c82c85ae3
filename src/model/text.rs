//! The text of a file, in any usual encoding.

use crate::diagnostic::Diagnostic;
use crate::error::Error;
use pel_formats::CodePage;
use pel_formats::network::Definition;
use pel_frontend::Sources;
use std::path::Path;

/// The code page of files that are not in Unicode. By default it is the likeliest for each file.
#[derive(Clone, Copy, Debug, Default)]
pub struct Encoding(CodePage);

impl Encoding {
    /// The encoding with this name, such as `windows-1252`, `latin2` or `shift_jis`.
    pub fn named(name: &str) -> Option<Encoding> {
        CodePage::named(name).map(Encoding)
    }
}

/// A program or a network as text, with the name that messages call it by.
#[derive(Clone, Debug)]
pub struct Text(pub(crate) pel_formats::Text);

impl Text {
    pub fn new(name: &str, text: impl Into<String>) -> Text {
        Text(pel_formats::Text::new(name, text))
    }

    pub fn load(path: &Path, Encoding(page): Encoding) -> Result<Text, Error> {
        pel_formats::Text::load(path, page)
            .map(Text)
            .map_err(Error::of_problem)
    }

    /// Like [`Text::load`], but `-` stands for standard input.
    pub fn load_or_input(path: &Path, encoding: Encoding) -> Result<Text, Error> {
        if path.as_os_str() != "-" {
            return Text::load(path, encoding);
        }
        pel_formats::Text::read("stdin", std::io::stdin(), encoding.0)
            .map(Text)
            .map_err(Error::of_problem)
    }

    pub fn name(&self) -> &str {
        &self.0.name
    }

    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// Whether the text is meant as a network, and not as a program.
    pub fn is_network(&self) -> bool {
        Definition::recognises(self.name(), self.text())
    }

    /// A warning, if the encoding had to be guessed and text outside comments may have been misread.
    pub fn doubt(&self) -> Option<Diagnostic> {
        let problem = if self.0.is_assumed() && self.is_network() {
            Definition::parse(self.name(), self.text())
                .ok()?
                .doubt(&self.0)
        } else {
            self.0.doubt_in_program()
        };
        Some(Diagnostic::from_problem(problem?).into_warning())
    }

    /// The name and the text of each declaration of a program.
    pub fn declarations(&self) -> Result<Vec<(String, String)>, Error> {
        let sources = Sources::new(self.name(), self.text());
        pel_frontend::split_declarations(&sources)
            .map_err(|error| Error::Compile(Diagnostic::in_sources(&error, &sources)))
    }
}
