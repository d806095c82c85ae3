//! Reads the XDSL format of GeNIe and SMILE.
//!
//! In a table the node's own state changes fastest, then that of its last parent, and so on.

use super::draft::{Draft, Name, check_count};
use super::xml::Element;
use crate::Problem;
use crate::limits::xdsl::*;

pub fn parse(root: Element) -> Result<Draft, Problem> {
    if let Some(section) = root.all("dynamic").next() {
        return section.fail(
            "this is a dynamic network",
            "unroll it in GeNIe, and save that",
        );
    }
    let nodes = root.one("nodes")?;
    let mut draft = Draft::default();
    for node in nodes.children() {
        let name = id(node)?;
        match node.tag().as_str() {
            "cpt" | "deterministic" | "noisymax" => draft.declare(name, &states(node)?)?,
            "decision" => draft.declare_decision(name, &states(node)?)?,
            "utility" => draft.declare_utility(name)?,
            "mau" => {}
            "equation" => return name.refuse("continuous"),
            "noisyadder" => {
                return name.fail(
                    format!("`{}` is a noisy-adder node", name.text),
                    "change it to a general chance node in GeNIe",
                );
            }
            other => return name.refuse(other),
        }
    }
    let backwards = writer_of_reversed_parents(root);
    for node in nodes.children().filter(|node| node.tag() != "mau") {
        let mut parents = node
            .optional("parents")?
            .map(Element::words)
            .unwrap_or_default();
        if let Some(writer) = backwards.filter(|_| parents.len() > 1) {
            parents.reverse();
            let message = "aGrUM wrote this file, so in each table the first parent is taken to change fastest, and not the last as in GeNIe";
            let hint = "to be sure of the order, save the network as XMLBIF or BIF";
            draft.warnings = vec![Problem::new(message, hint).at(writer.place())];
        }
        let name = id(node)?;
        if let Some(index) = draft.utility(&name) {
            let table = node.one("utilities")?;
            draft.fill_utility(index, &parents, table.utilities()?, table.place())?;
            continue;
        }
        if draft.is_decision(&name) {
            draft.link_decision(&name, &parents)?;
            continue;
        }
        let (index, size) = draft.link(&name, &parents)?;
        draft.variables[index].table = match node.tag().as_str() {
            "deterministic" => deterministic(&draft, index, size, node.one("resultingstates")?)?,
            "noisymax" => noisy_max(&draft, index, node)?,
            _ => node.one("probabilities")?.rows(&draft, index, size)?,
        };
    }
    weigh_utilities(nodes, &mut draft)?;
    Ok(draft)
}

/// Scales each utility by its weight in the total. A `mau` node is a weighted sum of utilities and of earlier `mau`
/// nodes, and the total is the sum of those that nothing else takes.
fn weigh_utilities(nodes: Element, draft: &mut Draft) -> Result<(), Problem> {
    let sums: Vec<Element> = nodes.all("mau").collect();
    let mut weights = std::collections::HashMap::<String, f64>::new();
    let mut earlier: std::collections::HashSet<&str> =
        sums.iter().filter_map(|sum| sum.attribute("id")).collect();
    for &sum in sums.iter().rev() {
        let name = id(sum)?;
        earlier.remove(&*name.text);
        let Some(listed) = sum.optional("weights")? else {
            return name.fail(
                format!("`{}` combines utilities by an expression", name.text),
                "pel reads a weighted sum of utilities",
            );
        };
        let parents = sum
            .optional("parents")?
            .map(Element::words)
            .unwrap_or_default();
        if let Some(other) = parents
            .iter()
            .find(|parent| draft.utility(parent).is_none() && !earlier.contains(&*parent.text))
        {
            return other.fail(
                format!(
                    "`{}` is a sum of utilities, and `{}` is no utility before it",
                    name.text, other.text
                ),
                "",
            );
        }
        let (own, shares) = (
            weights.get(&name.text).copied().unwrap_or(1.0),
            listed.utilities()?,
        );
        check_count(
            &name.text,
            "weights",
            &shares,
            parents.len(),
            listed.place(),
        )?;
        parents
            .into_iter()
            .zip(shares)
            .for_each(|(parent, share)| *weights.entry(parent.text).or_default() += own * share);
    }
    for (utility, _) in draft.utilities.values_mut() {
        let weight = weights.get(&utility.name).copied().unwrap_or(1.0);
        utility
            .table
            .iter_mut()
            .for_each(|number| *number *= weight);
    }
    Ok(())
}

/// A state that has no identifier is named by its interval, as in `0..18`, or by its point value.
fn states(node: Element) -> Result<Vec<Name>, Problem> {
    let words = |tag| Ok(node.optional(tag)?.map(Element::words).unwrap_or_default());
    let (ends, points) = (words("intervals")?, words("pointvalues")?);
    let name =
        |(index, state): (usize, Element)| match (ends.get(index..index + 2), points.get(index)) {
            _ if state.attribute("id").is_some_and(|id| !id.is_empty()) => id(state),
            (Some([low, high]), _) => Ok(Name::new(
                &format!("{}..{}", low.text, high.text),
                state.place(),
            )),
            (_, Some(point)) => Ok(point.clone()),
            _ => id(state),
        };
    node.all("state").enumerate().map(name).collect()
}

fn id(element: Element) -> Result<Name, Problem> {
    match element.attribute("id") {
        Some(id) => Ok(Name::new(id, element.place())),
        None => element.fail("this has no `id`", ""),
    }
}

/// The element that says that aGrUM wrote the file, if any. aGrUM lists each node's parents in reverse order.
fn writer_of_reversed_parents(root: Element) -> Option<Element> {
    let mut writers = root
        .all("extensions")
        .flat_map(|extensions| extensions.all("genie"));
    writers.find(|writer| {
        writer
            .attribute("app")
            .is_some_and(|app| app.starts_with("aGrUM"))
    })
}

fn deterministic(
    draft: &Draft,
    index: usize,
    size: usize,
    listed: Element,
) -> Result<Vec<f64>, Problem> {
    let variable = &draft.variables[index];
    let results = listed.words();
    let rows = size / variable.states.len();
    if results.len() != rows {
        let (name, found) = (&variable.name, results.len());
        let message = format!("expected {rows} states for `{name}`, but found {found}");
        return listed.fail(message, "");
    }
    let mut table = vec![0.0; size];
    for (row, result) in table.chunks_mut(variable.states.len()).zip(results) {
        row[variable
            .state(&result.text)
            .map_err(|problem| problem.at(result.range))?] = 1.0;
    }
    Ok(table)
}

/// Expands a noisy-max node to a full table. Each parent, and the leak, independently draws a state; the earliest state
/// wins. The parameters have a row per state of each parent, in `strengths` order, and then the leak's row.
fn noisy_max(draft: &Draft, index: usize, node: Element) -> Result<Vec<f64>, Problem> {
    let variable = &draft.variables[index];
    let states = variable.states.len();
    let sizes: Vec<usize> = variable
        .parents
        .iter()
        .map(|&parent| draft.variables[parent].states.len())
        .collect();
    let causes: usize = sizes.iter().sum();
    let listed = node.one("parameters")?;
    let parameters = listed.rows(draft, index, (causes + 1) * states)?;
    let rows: Vec<&[f64]> = parameters.chunks(states).collect();
    let strengths = node.optional("strengths")?;
    let order: Vec<Option<usize>> = match strengths {
        Some(strengths) => strengths
            .words()
            .iter()
            .map(|word| word.text.parse().ok())
            .collect(),
        None => sizes.iter().flat_map(|&size| 0..size).map(Some).collect(),
    };
    let disordered = || {
        strengths.unwrap_or(node).fail(
            "`<strengths>` must list each state of each parent once, by its number",
            "",
        )
    };
    if order.len() != causes {
        return disordered();
    }
    let mut table = rows[causes].to_vec();
    let mut first = 0;
    for size in sizes {
        let mut effects = vec![None; size];
        for cause in first..first + size {
            match order[cause].and_then(|state| effects.get_mut(state)) {
                Some(effect @ None) => *effect = Some(rows[cause]),
                _ => return disordered(),
            }
        }
        let extended = |row| {
            effects
                .iter()
                .flatten()
                .flat_map(move |effect| earlier_of(row, effect))
        };
        table = table.chunks(states).flat_map(extended).collect();
        first += size;
    }
    if table.len() <= MAX_ROUNDED {
        table
            .iter_mut()
            .for_each(|chance| *chance = format!("{chance:.14e}").parse().unwrap_or(*chance));
    }
    Ok(table)
}

/// The distribution of the minimum of two independent state indices.
fn earlier_of(first: &[f64], second: &[f64]) -> Vec<f64> {
    let mut chances = vec![0.0; first.len()];
    let mut later = [0.0; 2];
    for state in (0..first.len()).rev() {
        chances[state] = first[state] * (second[state] + later[1]) + second[state] * later[0];
        later = [later[0] + first[state], later[1] + second[state]];
    }
    chances
}
