use crate::support::pel;
use fancy_regex::Regex;

const PATH: &str = "def path n x = if n == 0 then [] else let x = max 0 (x - 40000) * lognormal 0.04 0.12 in x :: path (n - 1) x
def main = Array.of_list (path 40 1000000)";

fn plot(source: &str, flags: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("plot.svg").display().to_string();
    let ran = pel(&[
        &[
            "run", "-e", source, "-n", "5000", "--seed", "1", "--plot", &path,
        ],
        flags,
    ]
    .concat());
    assert_eq!(ran.status, 0, "{}", ran.stderr);
    std::fs::read_to_string(path).unwrap()
}

fn attribute(tag: &str, name: &str) -> f64 {
    let rest = tag.split_once(&format!(" {name}=\"")).unwrap().1;
    rest.split('"').next().unwrap().parse().unwrap()
}

/// Each level text with its left, right and middle line, if a letter is 0.55 of the font's size wide.
fn texts(svg: &str) -> Vec<(String, [f64; 3])> {
    let pattern = Regex::new("(<text[^>]*)>\\s*([^<]*?)\\s*</text>").unwrap();
    let found = pattern.captures_iter(svg).map(Result::unwrap);
    let level = found.filter(|each| !each[1].contains("rotate") && !each[2].is_empty());
    let boxed = |each: fancy_regex::Captures| {
        let (tag, size) = (&each[1], attribute(&each[1], "font-size"));
        let width = 0.55 * size * each[2].replace("&quot;", "'").chars().count() as f64;
        let anchor = ["start", "middle", "end"]
            .iter()
            .position(|name| tag.contains(&format!("anchor=\"{name}\"")));
        let left = attribute(tag, "x") - width * anchor.unwrap() as f64 / 2.0;
        let drop = if tag.contains("dy=\"0.76em\"") {
            0.5
        } else if tag.contains("dy=\"-0.5ex\"") {
            -0.5
        } else {
            0.0
        };
        (
            each[2].to_string(),
            [left, left + width, attribute(tag, "y") + drop * size],
        )
    };
    level.map(boxed).collect()
}

#[test]
fn no_label_overlaps_another_or_leaves_a_page_of_bounded_height() {
    let fields = Vec::from_iter((0..60).map(|index| format!("field{index} = normal {index} 1")));
    let many = format!("{{{}}}", fields.join(", "));
    let swept = "param n = 1  param kind = \"a\"  def main = {cost = lognormal (real n) 1, wins = flip 0.3}";
    let cases: [(&str, &[&str]); 10] = [
        (PATH, &[]),
        (&many, &[]),
        (&many, &["--sensitivity", "field1"]),
        ("if flip 0.3 then 0.0 else min 1e7 (lognormal 12 2)", &[]),
        (
            "if flip 0.3 then 0.0 else lognormal 12 2",
            &["--cumulative"],
        ),
        ("normal 123456789.123 0.001", &[]),
        (
            "{level = Map.of_list [(n, normal (real n) 1) | n <- [1, 20, 300]], x = normal 0 1e-9}",
            &[],
        ),
        (
            swept,
            &[
                "--sweep",
                "n=1..9",
                "--sweep",
                "kind=\"first of the kinds\",\"second of the kinds\"",
            ],
        ),
        (
            swept,
            &[
                "--sweep",
                "kind=\"the first of many kinds\",\"the second of many kinds\",\"the third of many kinds\",\"the fourth of many kinds\",\"the fifth of many kinds\"",
            ],
        ),
        (
            "let m = normal 0 100 in each (\\y. y ~ normal m 0.01) [2.0, 2.0]; {m, big = 1e9 * m}",
            &[],
        ),
    ];
    for (source, flags) in cases {
        let svg = plot(source, flags);
        let (width, height) = (attribute(&svg, "width"), attribute(&svg, "height"));
        assert!(height <= 2500.0, "{source}");
        let texts = texts(&svg);
        assert!(texts.len() > 6, "{source}");
        for (index, (text, [left, right, y])) in texts.iter().enumerate() {
            assert!(
                *left >= 0.0 && *right <= width && *y < height,
                "{source}: {text}"
            );
            for (other, own) in &texts[..index] {
                let is_apart = own[1] <= *left || *right <= own[0] || (own[2] - y).abs() >= 11.0;
                assert!(is_apart, "{source}: `{text}` overlaps `{other}`");
            }
        }
    }
}

#[test]
fn each_kind_of_result_has_its_chart() {
    let fan = plot(PATH, &[]);
    assert!(fan.matches("<polygon").count() == 2 && attribute(&fan, "height") < 600.0);
    let loss = plot("if flip 0.3 then 0.0 else lognormal 12 2", &[]);
    assert!(loss.contains("\n0: ") && loss.contains("log scale"));
    let source =
        "param n = 1  def main = let x = normal 0 1 in {cost = 1e6 * x + real n, days = x}";
    assert_eq!(
        plot(source, &["--sweep", "n=1..4"])
            .matches("<polygon")
            .count(),
        4
    );
    assert!(plot(source, &["--sensitivity", "cost"]).contains("100.0% of the variance"));
}
