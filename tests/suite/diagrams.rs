//! Networks with decisions and utilities, against a tree of every history.

use crate::support::seeds;
use pel::{ExactOptions, Network};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// A node with two states, or a utility. Its parents come before it.
struct Node {
    kind: &'static str,
    parents: Vec<usize>,
    /// For each row, the chance of the first state or the utility.
    rows: Vec<f64>,
}

fn random_diagram(rng: &mut ChaCha8Rng) -> Vec<Node> {
    let count = rng.random_range(3..8);
    let mut nodes: Vec<Node> = Vec::new();
    for index in 0..count + 2 {
        let kind = if index >= count {
            "utility"
        } else if rng.random_bool(0.35) {
            "decision"
        } else {
            "nature"
        };
        let earlier = nodes
            .iter()
            .rposition(|node| node.kind == "decision" && kind == "decision");
        let parents: Vec<usize> = (0..index.min(count))
            .filter(|&parent| rng.random_bool(0.4) || Some(parent) == earlier)
            .collect();
        let row = |_| {
            if kind == "utility" {
                f64::from(rng.random_range(-9..10))
            } else {
                f64::from(rng.random_range(0..=4)) / 4.0
            }
        };
        let rows = (0..1 << parents.len()).map(row).collect();
        nodes.push(Node {
            kind,
            parents,
            rows,
        });
    }
    nodes
}

fn written(nodes: &[Node], format: &str) -> String {
    let (mut declared, mut defined) = (String::new(), String::new());
    for (
        index,
        Node {
            kind,
            parents,
            rows,
        },
    ) in nodes.iter().enumerate()
    {
        let names = |each: &dyn Fn(usize) -> String| {
            parents
                .iter()
                .map(|&parent| each(parent))
                .collect::<String>()
        };
        let number = |row: &f64| {
            if *kind == "utility" {
                format!("{row} ")
            } else {
                format!("{row} {} ", 1.0 - row)
            }
        };
        let (plain, table) = (
            names(&|parent| format!(" n{parent}")),
            rows.iter().map(number).collect::<String>(),
        );
        match format {
            "xml" => {
                declared += &format!(
                    "<VARIABLE TYPE='{kind}'><NAME>n{index}</NAME><OUTCOME>a</OUTCOME><OUTCOME>b</OUTCOME></VARIABLE>"
                );
                let table = if *kind == "decision" {
                    String::new()
                } else {
                    format!("<TABLE>{table}</TABLE>")
                };
                defined += &format!(
                    "<DEFINITION><FOR>n{index}</FOR>{}{table}</DEFINITION>",
                    names(&|parent| format!("<GIVEN>n{parent}</GIVEN>"))
                );
            }
            "net" => {
                declared += &format!(
                    "{} n{index} {{ states = (\"a\" \"b\"); }}\n",
                    kind.replace("nature", "node")
                );
                let data = if *kind == "decision" {
                    String::new()
                } else {
                    format!("data = ({table});")
                };
                defined += &format!("potential (n{index} |{plain}) {{ {data} }}\n");
            }
            _ => {
                let (tag, states) = (
                    kind.replace("nature", "cpt"),
                    "<state id='a'/><state id='b'/>",
                );
                let body = match *kind {
                    "utility" => format!("<utilities>{table}</utilities>"),
                    "decision" => states.into(),
                    _ => format!("{states}<probabilities>{table}</probabilities>"),
                };
                declared +=
                    &format!("<{tag} id='n{index}'><parents>{plain}</parents>{body}</{tag}>");
            }
        }
    }
    match format {
        "xml" => format!("<BIF><NETWORK>{declared}{defined}</NETWORK></BIF>"),
        "net" => format!("net {{ }}\n{declared}{defined}"),
        _ => format!("<smile><nodes>{declared}</nodes></smile>"),
    }
}

/// Sums over the chance nodes and maximises over the decisions, in the order in which they come to be known.
fn by_histories(nodes: &[Node], order: &[usize], states: &mut Vec<usize>) -> f64 {
    let Some((&next, later)) = order.split_first() else {
        let entry = |node: &Node| {
            node.rows[node
                .parents
                .iter()
                .fold(0, |row, &parent| 2 * row + states[parent])]
        };
        let chance = |(index, node): (usize, &Node)| {
            if node.kind == "nature" {
                [entry(node), 1.0 - entry(node)][states[index]]
            } else {
                1.0
            }
        };
        let utility: f64 = nodes
            .iter()
            .filter(|node| node.kind == "utility")
            .map(entry)
            .sum();
        return utility * nodes.iter().enumerate().map(chance).product::<f64>();
    };
    let [first, second] = [0, 1].map(|state| {
        states[next] = state;
        by_histories(nodes, later, states)
    });
    if nodes[next].kind == "decision" {
        first.max(second)
    } else {
        first + second
    }
}

#[test]
fn random_diagrams_have_the_utility_of_their_tree_in_every_format() {
    for seed in seeds(200) {
        let nodes = random_diagram(&mut ChaCha8Rng::seed_from_u64(seed));
        let decisions = (0..nodes.len()).filter(|&index| nodes[index].kind == "decision");
        let known = decisions.flat_map(|index| [&nodes[index].parents[..], &[index]].concat());
        let mut order = Vec::new();
        for index in known.chain(0..nodes.len() - 2) {
            order.extend((!order.contains(&index)).then_some(index));
        }
        let truth = by_histories(&nodes, &order, &mut vec![0; nodes.len()]);
        for format in ["xml", "net", "xdsl"] {
            let text = written(&nodes, format);
            let network = Network::parse(&format!("d.{format}"), &text)
                .unwrap_or_else(|error| panic!("{error}"));
            let found = network
                .query("n0")
                .unwrap()
                .exact(&ExactOptions::default())
                .unwrap()
                .play
                .expected_utility
                .unwrap();
            assert!(
                (found - truth).abs() < 1e-9,
                "{text}\n{found} is not {truth}"
            );
        }
    }
}

const UMBRELLA: &str = "<smile><nodes>
    <cpt id='Rain'><state id='yes'/><state id='no'/><probabilities>0.3 0.7</probabilities></cpt>
    <decision id='Take'><state id='yes'/><state id='no'/></decision>
    <cpt id='Wet'><state id='yes'/><state id='no'/><parents>Rain Take</parents><probabilities>0 1 1 0 0 1 0 1</probabilities></cpt>
    <utility id='Soaked'><parents>Wet</parents><utilities>-1 0</utilities></utility>
    <utility id='Burden'><parents>Take</parents><utilities>-1 0</utilities></utility>
    <mau id='Total'><parents>Soaked Burden</parents><weights>10 4</weights></mau></nodes></smile>";

#[test]
fn evidence_comes_before_the_decisions_and_a_decision_can_be_set() {
    let network = Network::parse("umbrella.xdsl", UMBRELLA)
        .unwrap()
        .query("Take")
        .unwrap();
    let play = |network: Network| {
        let answer = network.exact(&ExactOptions::default()).unwrap();
        (
            answer.play.expected_utility.unwrap().round(),
            answer.p("yes"),
        )
    };
    assert_eq!(play(network.clone()), (-3.0, 0.0));
    assert_eq!(
        play(network.clone().observe("Rain", "yes").unwrap()),
        (-4.0, 1.0)
    );
    assert_eq!(
        play(network.clone().likelihood("Rain", &[9.0, 1.0]).unwrap()),
        (-4.0, 1.0)
    );
    assert_eq!(
        play(
            network
                .clone()
                .observe("Take", "no")
                .unwrap()
                .observe("Wet", "yes")
                .unwrap()
        ),
        (-10.0, 0.0)
    );
    assert!(
        network
            .observe("Wet", "yes")
            .unwrap_err()
            .to_string()
            .contains("depends on a decision")
    );
    for (old, new, cause) in [
        ("-1 0<", "-1<", "expected 2 utilities"),
        (
            "<weights>10 4</weights>",
            "<expression>1</expression>",
            "expression",
        ),
        ("Rain Take", "Rain Burden", "no parent"),
    ] {
        let error = Network::parse("umbrella.xdsl", &UMBRELLA.replace(old, new)).unwrap_err();
        assert!(
            error.to_string().contains(cause) && error.diagnostic().location().is_some(),
            "{error}"
        );
    }
}
