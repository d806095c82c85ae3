//! Reads the Bayesian Interchange Format, as bnlearn, pgmpy, pyAgrum and JavaBayes write it.

use super::draft::{Draft, Name, adds_up, check_count};
use super::remarks::without_remarks;
use super::scanner::Piece;
use super::variable::Variable;
use crate::Problem;
use crate::limits::bif::*;

pub fn starts_like_bif(text: &str) -> bool {
    let start = without_remarks(&text[..text.floor_char_boundary(10_000)]);
    let mut rest = Piece::whole(&start);
    matches!(rest.word().text, "network" | "variable") && rest.until(b'{').is_ok()
}

pub fn parse(text: &str) -> Result<Draft, Problem> {
    let text = without_remarks(text);
    let mut rest = Piece::whole(&text);
    let mut draft = Draft::default();
    let mut tables = Vec::new();
    while !rest.is_empty() {
        let keyword = rest.word();
        match &*keyword.text.to_lowercase() {
            _ if !starts_block(keyword, rest) && !matches!(keyword.text, "{" | "}") => {}
            "network" => {
                rest.until(b'{')?;
                entries(&mut rest, |keyword, _| {
                    keyword.fail("expected `property` or `}`", "")
                })?;
            }
            "variable" => {
                let name = rest.until(b'{')?.name();
                draft.declare(name.into(), &states(name, &mut rest)?)?;
            }
            "probability" => {
                rest.expect('(')?;
                let header = rest.until(b')')?;
                rest.expect('{')?;
                let mut rows = Vec::new();
                entries(&mut rest, |keyword, rest| {
                    let has_parents = keyword.text == "(";
                    let parents = has_parents.then(|| rest.until(b')')).transpose()?;
                    rest.until(b';')
                        .map(|numbers| rows.push((keyword, parents, numbers)))
                })?;
                tables.push((header, rows));
            }
            _ => return keyword.fail("expected `network`, `variable` or `probability`", ""),
        }
    }
    for (header, rows) in tables {
        let members = family(header, &draft);
        let Some((child, parents)) = members.split_first() else {
            return header.fail("expected the name of a variable", "");
        };
        let (child, size) = draft.link(child, parents)?;
        draft.variables[child].table = table(header, child, &draft.variables, &rows, size)?;
    }
    Ok(draft)
}

/// Whether `word` begins a block. BIF ignores any other text between blocks, and such text may also contain the
/// keywords.
fn starts_block(word: Piece, rest: Piece) -> bool {
    const KEYWORDS: [&str; 3] = ["network", "variable", "probability"];
    let is_keyword = |word: &str| {
        KEYWORDS
            .iter()
            .any(|keyword| keyword.eq_ignore_ascii_case(word))
    };
    if !is_keyword(word.text) {
        return false;
    }
    let near = &rest.text[..rest.text.floor_char_boundary(MAX_HEADING)];
    let is_table = word.text.eq_ignore_ascii_case("probability");
    let Some((heading, _)) = near.split_once('{') else {
        // The file is cut short here, or a table has a great many parents.
        return is_table && near.trim_start().starts_with('(') && !near.contains(')');
    };
    let heading = heading.trim();
    if is_table {
        // If this is only prose, such as "probability (see below)", a later block's keyword comes before the brace.
        let after = heading.split_once(')').map_or("", |parts| parts.1);
        return heading.starts_with('(')
            && !after
                .split(|letter: char| !letter.is_alphanumeric() && letter != '_')
                .any(is_keyword);
    }
    let mut words = heading.split_whitespace();
    words.next_back();
    heading.starts_with('"') || !(heading.contains('\n') || words.any(is_keyword))
}

/// Reads up to the end of a block, and gives `entry` the first word of each of its entries.
fn entries<'a>(
    rest: &mut Piece<'a>,
    mut entry: impl FnMut(Piece<'a>, &mut Piece<'a>) -> Result<(), Problem>,
) -> Result<(), Problem> {
    while !rest.eat('}') {
        match rest.word() {
            end if end.text.is_empty() => {
                return end.fail("expected `}`", "is the file cut short?");
            }

            keyword if keyword.text == ";" => {}
            keyword => entry(keyword, rest)?,
        }
    }
    Ok(())
}

fn states<'a>(name: Piece<'a>, rest: &mut Piece<'a>) -> Result<Vec<Name>, Problem> {
    let mut states = Vec::new();
    entries(rest, |keyword, rest| {
        let is_type = keyword.text.eq_ignore_ascii_case("type");
        let kind = if is_type { rest.word().text } else { "" };
        if kind.eq_ignore_ascii_case("continuous") {
            return Name::from(name).refuse("continuous");
        }
        if !kind.eq_ignore_ascii_case("discrete") || !states.is_empty() {
            return keyword.fail(
                "expected `type discrete`, once, or `property`",
                "only discrete variables are supported",
            );
        }
        rest.expect('[')?;
        let count = rest.until(b']')?.name();
        rest.expect('{')?;
        states = rest
            .until(b'}')?
            .names(|names| count.text.parse() == Ok(names.len()));
        if count.text.parse() != Ok(states.len()) {
            let message = format!(
                "`{}` is said to have {} states, but {} are listed",
                name.text,
                count.text,
                states.len()
            );
            return count.fail(message, "");
        }
        Ok(())
    })?;
    if states.is_empty() {
        return name.fail(
            format!("`{}` has no states", name.text),
            "write `type discrete [ 2 ] { yes, no };`",
        );
    }
    Ok(states.into_iter().map(Name::from).collect())
}

/// The variable that a table is for, and its parents.
fn family(header: Piece, draft: &Draft) -> Vec<Name> {
    let sides = if header.text.contains('|') {
        header.split(|byte| byte == b'|')
    } else {
        vec![header]
    };
    // Restore the quotes that `split` removed: those around a side with one name, or the outermost pair of a side with
    // several names.
    let sides = sides.into_iter().map(|side| {
        match header
            .text
            .get((side.start - header.start).wrapping_sub(1)..side.range().end - header.start + 1)
        {
            Some(text) if text.starts_with('"') && text.ends_with('"') => Piece {
                text,
                start: side.start - 1,
            },
            _ => side,
        }
    });
    let are_known = |names: &[Piece]| names.iter().all(|name| draft.has(name.text));
    sides
        .flat_map(|side| side.names(are_known))
        .map(Name::from)
        .collect()
}

/// An entry of a table: its first word, the states of the parents if it names them, and its
/// numbers.
type Entry<'a> = (Piece<'a>, Option<Piece<'a>>, Piece<'a>);

fn table(
    header: Piece,
    child: usize,
    variables: &[Variable],
    entries: &[Entry],
    total: usize,
) -> Result<Vec<f64>, Problem> {
    let child = &variables[child];
    let size = child.states.len();
    let parents = || child.parents.iter().map(|&parent| &variables[parent]);
    let rows = total / size;
    let mut table = vec![f64::NAN; total];
    let mut default = None;
    let mut numbers = Vec::new();
    for &(keyword, states, written) in entries {
        numbers.clear();
        written.numbers(
            &mut numbers,
            "it is a number from 0 to 1, and each row ends with `;`",
        )?;
        let is_whole = keyword.text.eq_ignore_ascii_case("table");
        let wanted = if is_whole { total } else { size };
        let place = written.name();
        check_count(
            &child.name,
            "probabilities",
            &numbers,
            wanted,
            place.range(),
        )?;
        let targets =
            match states {
                Some(states) => row(states, parents()).map(|row| row..row + 1)?,
                None if is_whole => 0..rows,
                None if keyword.text.eq_ignore_ascii_case("default") && default.is_none() => 0..0,
                None => return keyword.fail(
                    "expected `table`, one `default`, or the states of the parents in parentheses",
                    "",
                ),
            };
        // In the `table` form, the variable's own state changes slowest.
        let stride = wanted / size;
        for offset in 0..stride {
            let chances = numbers[offset..].iter().step_by(stride).copied();
            let sum: f64 = chances.clone().sum();
            if !adds_up(sum) {
                let hint = if stride > 1 {
                    "`table` lists the first state's chance for every row, then the second \
                     state's, and so on"
                } else {
                    "a row within 1% of one is normalised"
                };
                let name = &child.name;
                let message =
                    format!("a row of `{name}` does not add up to 1: its sum is {sum:.6}");
                return place.fail(message, hint);
            }
            match table
                .chunks_mut(size)
                .nth(targets.start + offset)
                .filter(|_| !targets.is_empty())
            {
                Some(row) if !row[0].is_nan() => {
                    return states
                        .unwrap_or(keyword)
                        .fail(format!("this row of `{}` is given twice", child.name), "");
                }
                Some(row) => row
                    .iter_mut()
                    .zip(chances)
                    .for_each(|(slot, chance)| *slot = chance),
                None => default = Some(numbers.clone()),
            }
        }
    }
    for (mut index, row) in table
        .chunks_mut(size)
        .enumerate()
        .filter(|(_, row)| row[0].is_nan())
    {
        let Some(default) = &default else {
            let mut states: Vec<&str> = Vec::new();
            for parent in parents().rev() {
                states.insert(0, &parent.states[index % parent.states.len()]);
                index /= parent.states.len();
            }
            let states = states.join(", ");
            let message = format!("the row ({states}) of `{}` is missing", child.name);
            return header.fail(message, "give it, or a `default` row");
        };
        row.copy_from_slice(default);
    }
    Ok(table)
}

/// The number of the row for these states of the parents.
fn row<'v>(
    states: Piece,
    parents: impl ExactSizeIterator<Item = &'v Variable>,
) -> Result<usize, Problem> {
    let names = states.names(|names| names.len() == parents.len());
    if names.len() != parents.len() {
        let (wanted, found) = (parents.len(), names.len());
        let message =
            format!("expected a state for each of the {wanted} parents, but found {found}");
        return states.fail(message, "");
    }
    parents.zip(names).try_fold(0, |row, (parent, name)| {
        let state = parent
            .state(name.text)
            .map_err(|problem| problem.at(name.range()))?;
        Ok(row * parent.states.len() + state)
    })
}
