//! Reads Hugin's NET language, as Hugin, GeNIe, SamIam, bnlearn, pgmpy and pyAgrum write it.
//!
//! In `data` the node's own state changes fastest, then that of its last parent, and so on. Parentheses in `data` are
//! ignored, and its rows need not be normalised.

use super::draft::{Draft, Name, adds_up};
use super::hugin_words::Words;
use super::scanner::Piece;
use crate::Problem;

/// The name of an attribute, and the tokens of its value.
type Attribute<'a> = (Piece<'a>, Words<'a>);

struct Potential<'a> {
    child: Name,
    parents: Vec<Name>,
    attributes: Vec<Attribute<'a>>,
}

pub fn parse(text: &str) -> Result<Draft, Problem> {
    let mut words = Words::new(text);
    let mut draft = Draft::default();
    let mut potentials = Vec::new();
    let mut classes = 0;
    let mut is_in_class = false;
    while let Some(keyword) = words.next() {
        match keyword.text {
            "net" => _ = attributes(&mut words)?,
            "class" if classes == 0 => {
                words.name()?;
                words.expect("{")?;
                classes += 1;
                is_in_class = true;
            }
            "class" | "instance" => {
                return keyword.fail(
                    "this network is made of several classes",
                    "save it from Hugin as one flat network",
                );
            }
            "}" if is_in_class => is_in_class = false,
            "potential" => potentials.push(potential(&mut words)?),
            "discrete" => {}
            "node" | "decision" => {
                let name = words.name()?;
                let states = states(&name, &attributes(&mut words)?)?;
                match keyword.text {
                    "node" => draft.declare(name, &states)?,
                    _ => draft.declare_decision(name, &states)?,
                }
            }
            "utility" => {
                draft.declare_utility(words.name()?)?;
                attributes(&mut words)?;
            }
            "continuous" | "temporal" => {
                words.eat("node");
                return words.name()?.refuse(keyword.text);
            }
            "function" => return words.name()?.refuse(keyword.text),
            _ if is_in_class && words.eat("=") => _ = words.value()?,
            _ => return keyword.fail("expected `net`, `node` or `potential`", ""),
        }
    }
    if is_in_class {
        words.expect("}")?;
    }
    potentials
        .into_iter()
        .try_for_each(|potential| fill(&mut draft, potential))?;
    Ok(draft)
}

fn attributes<'a>(words: &mut Words<'a>) -> Result<Vec<Attribute<'a>>, Problem> {
    words.expect("{")?;
    let mut found = Vec::new();
    while !words.eat("}") {
        let name = words.word("expected `}`")?;
        if name.text != ";" {
            words.expect("=")?;
            found.push((name, words.value()?));
        }
    }
    Ok(found)
}

fn attribute<'a>(
    attributes: &[Attribute<'a>],
    name: &str,
) -> Result<Option<Attribute<'a>>, Problem> {
    let mut found = attributes
        .iter()
        .filter(|attribute| attribute.0.text == name);
    let first = found.next().cloned();
    found.next().map_or(Ok(first), |second| {
        second.0.fail(format!("`{name}` is given twice"), "")
    })
}

/// The labels of a node's states. A state with an empty label is named by its value, or else by its index.
fn states(node: &Name, attributes: &[Attribute]) -> Result<Vec<Name>, Problem> {
    let listed = |name| {
        let found = attribute(attributes, name)?
            .map(|attribute| attribute.1.items().map(Words::unquoted).collect());
        Ok::<Vec<Name>, Problem>(found.unwrap_or_default())
    };
    let mut states = listed("states")?;
    if states.is_empty() {
        return node.fail(
            format!("`{}` has no states", node.text),
            "write `states = (\"yes\" \"no\");`",
        );
    }
    let values = listed("state_values")?;
    let is_boolean = listed("subtype")?
        .iter()
        .any(|subtype| subtype.text == "boolean");
    let count = states.len();
    for (index, state) in states
        .iter_mut()
        .enumerate()
        .filter(|state| state.1.text.is_empty())
    {
        state.text = match values.len() {
            _ if is_boolean => (index == 1).to_string(),
            given if given == count => values[index].text.clone(),
            given if given == count + 1 => {
                format!("{} - {}", values[index].text, values[index + 1].text)
            }
            _ => index.to_string(),
        };
    }
    Ok(states)
}

fn potential<'a>(words: &mut Words<'a>) -> Result<Potential<'a>, Problem> {
    words.expect("(")?;
    let child = words.name()?;
    let mut parents = Vec::new();
    let has_bar = words.eat("|");
    while !words.eat(")") {
        let name = words.name()?;
        if !has_bar {
            return name.fail(
                "expected `|` or `)`",
                "a potential is for one node, given its parents",
            );
        }
        parents.push(name);
    }
    Ok(Potential {
        child,
        parents,
        attributes: attributes(words)?,
    })
}

fn fill(draft: &mut Draft, potential: Potential) -> Result<(), Problem> {
    let Potential {
        child,
        parents,
        attributes,
    } = potential;
    let mut numbers = Vec::new();
    // A decision's `data` is only Hugin's first guess at its policy.
    if draft.is_decision(&child) {
        return draft.link_decision(&child, &parents);
    }
    if let Some(index) = draft.utility(&child) {
        let Some((keyword, data)) = attribute(&attributes, "data")? else {
            return child.fail(
                format!("`{}` has no `data`", child.text),
                "have Hugin generate its tables, and save it again",
            );
        };
        data.items()
            .try_for_each(|item| item.utilities(&mut numbers))?;
        return draft.fill_utility(index, &parents, numbers, keyword.range());
    }
    let (index, size) = draft.link(&child, &parents)?;
    let states = draft.variables[index].states.len();
    let Some((keyword, data)) = attribute(&attributes, "data")? else {
        if let Some((model, _)) = attribute(&attributes, "model_data")? {
            return model.fail(
                format!("the table of `{}` is only given by expressions", child.text),
                "have Hugin generate its tables, and save it again",
            );
        }
        let name = &child.text;
        let message = format!("`{name}` has no `data`, so its states are equally likely");
        draft.warn(message, child.range);
        draft.variables[index].table = vec![1.0 / states as f64; size];
        return Ok(());
    };
    for item in data.items() {
        item.numbers(
            &mut numbers,
            "it is a number that is not negative, and `data` ends with `;`",
        )?;
    }
    let mut is_scaled = false;
    for row in numbers.chunks_mut(states) {
        let sum: f64 = row.iter().sum();
        if sum > 0.0 && !adds_up(sum) {
            row.iter_mut().for_each(|chance| *chance /= sum);
            is_scaled = true;
        }
    }
    draft.check_rows(index, &numbers, size, keyword.range())?;
    if is_scaled {
        let message = format!(
            "a row of `{}` does not add up to 1, and is scaled to, as in Hugin",
            child.text
        );
        draft.warn(message, keyword.range());
    }
    draft.variables[index].table = numbers;
    Ok(())
}
