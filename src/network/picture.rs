//! A network with the marginal of each node, in SVG and in Graphviz's DOT.

use super::layers::{Layers, arrange};
use super::network::Network;
use crate::answer::schema::Answer;
use crate::calculus::pictures::dot_escaped;
use crate::diagnostic::harmless;
use crate::report::table::shortened;
use pel_runtime::value::Token;
use std::collections::HashMap;
use std::fmt::Write;

const WIDTH: f64 = 190.0;
const LINE: f64 = 17.0;
const HEADING: f64 = 26.0;
const BETWEEN_LAYERS: f64 = 50.0;
const MARGIN: f64 = 12.0;
/// A node with more states than this shows the likeliest states, and one row for all the rest.
const MAX_STATES: usize = 12;

struct Node {
    title: String,
    colour: &'static str,
    rows: Vec<(String, f64)>,
}

impl Node {
    fn height(&self) -> f64 {
        HEADING + LINE * self.rows.len() as f64
    }
}

impl Network {
    /// A picture of the network in SVG. Each node that has an entry in `marginals` shows its marginal.
    pub fn to_svg(&self, marginals: &[(String, Answer)]) -> String {
        let nodes = self.nodes(marginals);
        let variables = self.definition.variables.iter();
        let parents: Vec<&[usize]> = variables.map(|variable| &variable.parents[..]).collect();
        let Layers { places, paths } = arrange(&parents, &self.definition.order, WIDTH);
        let mut heights = vec![0.0f64; places.iter().map(|place| place.0 + 1).max().unwrap_or(0)];
        for (node, place) in nodes.iter().zip(&places) {
            heights[place.0] = heights[place.0].max(node.height());
        }
        let mut tops = vec![MARGIN];
        heights
            .iter()
            .for_each(|height| tops.push(tops[tops.len() - 1] + height + BETWEEN_LAYERS));
        let width = places.iter().map(|place| place.1).fold(0.0, f64::max) + WIDTH / 2.0 + MARGIN;
        let height = tops[heights.len()] - BETWEEN_LAYERS + MARGIN;
        let mut out = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width:.0} {height:.0}\" font-family=\"sans-serif\" font-size=\"12\">\n\
             <marker id=\"head\" markerWidth=\"9\" markerHeight=\"8\" refX=\"9\" refY=\"4\" orient=\"auto\">\
             <path d=\"M0 0L9 4L0 8z\" fill=\"#555\"/></marker>\n\
             <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n"
        );
        for path in paths {
            // Edges meet a node on the side from which they come.
            let port = |end: usize, next: usize| {
                let middle = places[end].1;
                middle + ((places[next].1 - middle) / 8.0).clamp(-0.4 * WIDTH, 0.4 * WIDTH)
            };
            let last = path.len() - 1;
            let mut x = port(path[0], path[1]);
            let y = tops[places[path[0]].0] + nodes[path[0]].height();
            _ = write!(out, "<path d=\"M{x:.0} {y:.0}");
            for (index, step) in (1..).zip(path.windows(2)) {
                let bottom = tops[places[step[0]].0 + 1] - BETWEEN_LAYERS;
                let top = tops[places[step[1]].0];
                let next = if index == last {
                    port(step[1], step[0])
                } else {
                    places[step[1]].1
                };
                let bend = (bottom + top) / 2.0;
                _ = write!(
                    out,
                    "V{bottom:.0}C{x:.0} {bend:.0} {next:.0} {:.0} {next:.0} {:.0}V{top:.0}",
                    bend - 9.0,
                    top - 9.0
                );
                x = next;
            }
            out += "\" fill=\"none\" stroke=\"#555\" marker-end=\"url(#head)\"/>\n";
        }
        for (node, &(layer, middle)) in nodes.iter().zip(&places) {
            draw(node, middle - WIDTH / 2.0, tops[layer], &mut out);
        }
        out + "</svg>\n"
    }

    /// Like [`Network::to_svg`], but in the DOT language, for Graphviz to lay out.
    pub fn to_dot(&self, marginals: &[(String, Answer)]) -> String {
        let mut out = String::from(
            "digraph network {\n  node [shape=box, style=\"rounded,filled\", fontname=\"sans-serif\"];\n",
        );
        for (index, node) in self.nodes(marginals).iter().enumerate() {
            let row =
                |(state, p): &(String, f64)| format!("{}  {}\\r", dot_escaped(state), percent(*p));
            let rows: String = node.rows.iter().map(row).collect();
            let (title, colour) = (dot_escaped(&node.title), node.colour);
            _ = writeln!(
                out,
                "  n{index} [label=\"{title}\\n{rows}\", fillcolor=\"{colour}\"];"
            );
        }
        for (child, variable) in self.definition.variables.iter().enumerate() {
            for parent in &variable.parents {
                _ = writeln!(out, "  n{parent} -> n{child};");
            }
        }
        out + "}\n"
    }

    fn nodes(&self, marginals: &[(String, Answer)]) -> Vec<Node> {
        let answers: HashMap<&str, &Answer> = marginals
            .iter()
            .map(|(name, answer)| (&**name, answer))
            .collect();
        let node = |(index, variable): (usize, &pel_formats::network::Variable)| {
            let (note, colour) = match () {
                _ if self.interventions.iter().any(|set| set.0 == index) => (" (set)", "#e3f2dc"),
                _ if self.evidence.iter().any(|seen| seen.0 == index) => (" (observed)", "#fdebd0"),
                _ if self.likelihoods.iter().any(|weighed| weighed.0 == index) => {
                    (" (weighed)", "#fdf6dc")
                }
                _ => ("", "#f4f7fb"),
            };
            let rows = answers
                .get(&*variable.name)
                .map_or(Vec::new(), |answer| rows(&variable.states, answer));
            Node {
                title: harmless(&variable.name) + note,
                colour,
                rows,
            }
        };
        let variables = self.definition.variables.iter();
        variables.enumerate().map(node).collect()
    }
}

fn rows(states: &[std::sync::Arc<str>], answer: &Answer) -> Vec<(String, f64)> {
    let mut chances: Vec<(usize, f64)> = (0..states.len()).map(|state| (state, 0.0)).collect();
    for outcome in &answer.outcomes {
        if let [Token::State(state, _)] = outcome.value.0[..]
            && let Some(chance) = chances.get_mut(state as usize)
        {
            chance.1 = outcome.p;
        }
    }
    let mut rest: Option<(String, f64)> = None;
    if chances.len() > MAX_STATES {
        chances.sort_by(|a, b| b.1.total_cmp(&a.1));
        let others = chances.split_off(MAX_STATES - 1);
        let total = others.iter().map(|chance| chance.1).sum();
        rest = Some((format!("({} more)", others.len()), total));
        chances.sort_by_key(|chance| chance.0);
    }
    let named = |(state, p): (usize, f64)| (harmless(&states[state]), p);
    chances.into_iter().map(named).chain(rest).collect()
}

fn draw(node: &Node, left: f64, top: f64, out: &mut String) {
    _ = writeln!(
        out,
        "<g transform=\"translate({left:.0} {top:.0})\"><title>{}</title>\
         <rect width=\"{WIDTH}\" height=\"{}\" rx=\"6\" fill=\"{}\" stroke=\"#555\"/>\
         <text x=\"{}\" y=\"16\" text-anchor=\"middle\" font-weight=\"bold\">{}</text>",
        escaped(&node.title, usize::MAX),
        node.height(),
        node.colour,
        WIDTH / 2.0,
        escaped(&node.title, 24),
    );
    for (index, (state, p)) in node.rows.iter().enumerate() {
        let base = HEADING + LINE * index as f64 + 9.0;
        _ = writeln!(
            out,
            "<text x=\"6\" y=\"{base}\">{}</text>\
             <rect x=\"90\" y=\"{}\" width=\"{:.1}\" height=\"11\" fill=\"#427ab2\"/>\
             <text x=\"{}\" y=\"{base}\" text-anchor=\"end\">{}</text>",
            escaped(state, 11),
            base - 10.0,
            50.0 * p,
            WIDTH - 5.0,
            escaped(&percent(*p), usize::MAX),
        );
    }
    *out += "</g>\n";
}

/// Only what is impossible shows as 0%, and only what is certain as 100%.
fn percent(p: f64) -> String {
    match p {
        0.0 | 1.0 => format!("{}%", 100.0 * p),
        ..0.001 => "<0.1%".into(),
        0.999.. => ">99.9%".into(),
        _ => format!("{:.1}%", 100.0 * p),
    }
}

/// The text, shortened to at most `most` characters and escaped for XML.
fn escaped(text: &str, most: usize) -> String {
    shortened(text, most)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}
