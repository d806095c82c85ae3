//! XMLBIF, Hugin's NET and GeNIe's XDSL.

use crate::random_network::{as_bif, as_hugin, as_xdsl, as_xmlbif, joint, random_nodes};
use crate::support::{pel, seeds};
use pel::{ExactOptions, Network};

fn read(text: &str) -> Network {
    Network::parse("unnamed", text).unwrap_or_else(|error| panic!("{text}\n{error}"))
}

fn chance(text: &str, given: &[(&str, &str)], variable: &str, state: &str) -> f64 {
    let observe = |network: Network, seen: &(&str, &str)| network.observe(seen.0, seen.1).unwrap();
    let network = given
        .iter()
        .fold(read(text), observe)
        .query(variable)
        .unwrap();
    network.exact(&ExactOptions::default()).unwrap().p(state)
}

fn smile(nodes: &str) -> String {
    let causes = r#"
        <cpt id="A"><state id="yes"/><state id="no"/><probabilities>0.5 0.5</probabilities></cpt>
        <cpt id="B"><state id="none"/><state id="some"/><state id="much"/><probabilities>0.2 0.3 0.5</probabilities></cpt>"#;
    format!("<smile><nodes>{causes}{nodes}</nodes></smile>")
}

#[test]
fn every_format_is_known_by_its_content_and_gives_the_same_joint() {
    for seed in seeds(30) {
        let nodes = random_nodes(seed);
        let expected: Vec<f64> = joint(&nodes)
            .into_iter()
            .map(|entry| entry.1)
            .filter(|&p| p > 0.0)
            .collect();
        for text in [as_bif, as_xmlbif, as_hugin, as_xdsl].map(|write| write(&nodes)) {
            assert!(recognises("-", &text), "{text}");
            let outcomes = read(&text)
                .exact(&ExactOptions::default())
                .unwrap()
                .outcomes;
            assert_eq!(outcomes.len(), expected.len(), "{text}");
            assert!(
                outcomes
                    .iter()
                    .zip(&expected)
                    .all(|(found, p)| (found.p - p).abs() < 1e-12),
                "{text}"
            );
        }
    }
}

#[test]
fn a_file_that_is_cut_short_is_refused() {
    let nodes = random_nodes(1);
    for text in [as_xmlbif, as_xdsl].map(|write| write(&nodes)) {
        assert!((1..text.len()).all(|end| Network::parse("n.xml", &text[..end]).is_err()));
    }
    let text = as_hugin(&nodes);
    let last_node = text.rfind("node").unwrap();
    let end = text.rfind('}').unwrap();
    assert!((last_node + 1..=end).all(|end| Network::parse("n.net", &text[..end]).is_err()));
}

#[test]
fn a_deterministic_node_lists_a_state_for_each_row() {
    let text = smile(
        r#"<deterministic id="C"><state id="x"/><state id="y"/><parents>A B</parents>
        <resultingstates>x y y y y x</resultingstates></deterministic>"#,
    );
    assert!((chance(&text, &[("A", "yes")], "C", "x") - 0.2).abs() < 1e-12);
    assert!((chance(&text, &[("A", "no")], "C", "x") - 0.5).abs() < 1e-12);
}

/// The node is in its last state only if each cause, and the leak, leaves it there.
#[test]
fn a_noisy_max_node_follows_its_strengths() {
    let text = smile(
        r#"<noisymax id="C"><state id="bad"/><state id="mild"/><state id="well"/><parents>A B</parents>
        <strengths>0 1 2 1 0</strengths>
        <parameters>0.5 0.2 0.3  0 0 1  0.6 0.3 0.1  0.1 0.1 0.8  0 0 1  0.01 0.09 0.9</parameters></noisymax>"#,
    );
    for (a, b, well, not_bad) in [
        ("yes", "much", 0.3 * 0.1 * 0.9, 0.5 * 0.4 * 0.99),
        ("no", "some", 0.8 * 0.9, 0.9 * 0.99),
        ("no", "none", 0.9, 0.99),
    ] {
        let given = [("A", a), ("B", b)];
        assert!((chance(&text, &given, "C", "well") - well).abs() < 1e-12);
        assert!((chance(&text, &given, "C", "bad") - (1.0 - not_bad)).abs() < 1e-12);
    }
}

#[test]
fn what_hugin_leaves_unsaid_is_filled_in_with_a_warning() {
    let node = "net { }\nnode A { states = (\"x\" \"y\"); }\n";
    for (attributes, p, warning) in [
        ("data = (1 3);", 0.25, "scaled"),
        ("", 0.5, "equally likely"),
    ] {
        let text = format!("{node}potential (A) {{ {attributes} }}");
        assert_eq!(chance(&text, &[], "A", "x"), p);
        assert!(read(&text).warnings()[0].message().contains(warning));
    }
}

#[test]
fn any_space_ends_a_word_of_a_hugin_file() {
    let text = "net { }\nnode\u{a0}A { states = (\"a\" \"b\"); }\npotential\u{a0}(A) { data = (0.25\u{a0}0.75); }";
    assert_eq!(chance(text, &[], "A", "b"), 0.75);
}

#[test]
fn what_is_not_read_is_named() {
    let cases = [
        (
            smile(r#"<equation id="E"><definition>E=1</definition></equation>"#),
            "continuous",
        ),
        ("net { }\ncontinuous node X { }".into(), "continuous"),
        ("net { }\nfunction F { }".into(), "function"),
        ("BAYES\n1\n2\n1\n1 0\n2\n0.5 0.5".into(), "UAI"),
        ("net Old\n{\n HEADER = { ID = Old; };\n};".into(), ".dsl"),
        ("dtmc\nmodule coin\n s : [0..1];\nendmodule".into(), "PRISM"),
        (
            "<!DOCTYPE BIF [<!ENTITY name SYSTEM \"absent.txt\">]><BIF>&name;</BIF>".into(),
            "entit",
        ),
    ];
    for (text, name) in cases {
        let ran = pel(&["exact", "-e", &text]);
        assert_eq!(ran.status, 1, "{text}");
        assert!(
            ran.stderr.lines().next().unwrap().contains(name),
            "{text}\n{}",
            ran.stderr
        );
    }
}

fn recognises(name: &str, text: &str) -> bool {
    pel::Text::new(name, text).is_network()
}

#[test]
fn a_row_of_zeros_is_refused_only_if_it_can_be_reached() {
    let text = |prior: &str| {
        format!(
            "network n {{ }} variable A {{ type discrete[2] {{ a, b }}; }} variable B {{ type discrete[2] {{ y, n }}; }}
            probability ( A ) {{ table {prior}; }} probability ( B | A ) {{ (a) 0.25, 0.75; (b) 0, 0; }}"
        )
    };
    assert_eq!(chance(&text("1, 0"), &[], "B", "y"), 0.25);
    let reached = Network::parse("n.bif", &text("0.5, 0.5"));
    assert!(
        reached
            .and_then(|network| network.exact(&ExactOptions::default()))
            .is_err()
    );
}
