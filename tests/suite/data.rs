//! Data and source files, as people save them.

use crate::support::pel;
use pel::{Data, ExactOptions, Model};

/// The value that a param of this type gets from a file, with any warnings, or else the message.
fn read(ty: &str, name: &str, bytes: &[u8]) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name.split(':').next().unwrap()), bytes).unwrap();
    let source = format!("type C = Red | Blue Int  param x : {ty} = []  def main = x");
    let model = Data::load(folder.path().join(name).to_str().unwrap())
        .and_then(|data| Model::builder(source).data("x", data).compile());
    let unnamed = |found: &pel::Diagnostic| {
        let (_, rest) = found.message().split_once(' ').unwrap();
        rest.to_string()
    };
    match model {
        Ok(model) => {
            let answer = model.exact(&ExactOptions::default()).unwrap();
            let value = answer.outcomes[0].value.to_string();
            model
                .warnings()
                .iter()
                .fold(value, |text, warning| text + " ! " + &unnamed(warning))
        }
        Err(error) => unnamed(error.diagnostic()),
    }
}

#[test]
fn csv_is_read_as_people_save_it() {
    let utf16: Vec<u8> = "\u{feff}name\tok\tx\r\ncafé\tTRUE\t1.5\r\nb\tno\t-2\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let files: [&[u8]; 5] = [
        "name,ok,x\ncafé,yes,1.5\nb,false,-2".as_bytes(),
        "\u{feff}Survey, 2026\n\nname,ok,x\n\"café\",1,1.50\n,,\nb,0,-2e0\n\n".as_bytes(),
        "name;ok;x\r\ncafé;WAHR;1,5\r\nb;No;-2\r\n".as_bytes(),
        "café,true,1.5\nb,false,−2\n".as_bytes(),
        &utf16,
    ];
    for file in files {
        assert_eq!(
            read("List (String, Bool, Real)", "t.csv", file),
            "[(\"café\", true, 1.5), (\"b\", false, -2.0)]"
        );
    }
    assert_eq!(
        read("List Real", "t.csv:x", b"x\n1,5\n2,25\n"),
        "[1.5, 2.25]"
    );
    assert_eq!(
        read("List Real", "t.csv:x", b"a;x\n1;1.234,5\n2;2.000\n"),
        "[1234.5, 2000.0]"
    );
    assert_eq!(
        read("List (Int, C)", "t.csv:b,a", b"a,b\nRed,2\n"),
        "[(2, Red)]"
    );
}

#[test]
fn what_is_wrong_or_ambiguous_in_data_is_located() {
    assert_eq!(
        read("List Int", "t.csv:x", b"x,y\n\n1,2\n1.5,3\n"),
        "row 4, column `x`: expected an Int, but found `1.5`"
    );
    assert_eq!(
        read("List Int", "t.csv:x", b"x,y\n,2\n"),
        "row 2, column `x`: expected an Int, but found an empty cell"
    );
    assert!(
        read("List Real", "t.csv:x", b"x;y\n1,500;2\n")
            .starts_with("row 2, column `x`: `1,500` is ambiguous")
    );
    assert_eq!(
        read("List Real", "t.csv:y", b"x,y\n1,2\n1,2,5\n"),
        "row 3 has 3 cells, but the table has 2 columns"
    );
    assert_eq!(
        read("List Int", "t.csv:z", b"x,y\n1,2\n"),
        "there is no column `z`; the columns are: x, y"
    );
    assert_eq!(
        read(
            "List (Int, C)",
            "t.json",
            br#"[[1, "Red"], [2, {"Blue": [true]}]]"#
        ),
        "at `x[1][1][0]`, expected an Int, but found `true`"
    );
    assert_eq!(
        read("List Int", "t.csv:x", b"X,y\n"),
        "there are no rows of data"
    );
    assert_eq!(
        read("List Real", "t.json:a", br#"[{"a": 1}, {"a": 0.1}]"#),
        "[1.0, 0.1]"
    );
}

fn assert_reads(ty: &str, name: &str, cases: &[(&str, &str)]) {
    for (text, wanted) in cases {
        assert_eq!(read(ty, name, text.as_bytes()), *wanted, "{text}");
    }
}

#[test]
fn a_title_is_not_taken_for_the_header() {
    let cases = [
        ("X\nid,x\n1,2\n3,4\n", "[2.0, 4.0]"),
        (
            "Survey\nof 2026\nby post\nround two\n\nid;x\n1;2,5\n",
            "[2.5]",
        ),
        (
            "Survey, 2026\nRound 2, by post\nid;x\na;1,5\nb;2,5\n",
            "[1.5, 2.5]",
        ),
        ("X,,\nid,x,\na,1,\nx,2,late\n", "[1.0, 2.0]"),
        ("x,tags\n1,a;b\n2,c;d\n", "[1.0, 2.0]"),
        ("x;note, if any\n1,5;a\n2,5;b\n", "[1.5, 2.5]"),
    ];
    assert_reads("List Real", "t.csv:x", &cases);
    let unnamed = [
        ("Weights\n\nkg\n1.5\n", "[1.5]"),
        ("1.5\n2\n", "[1.5, 2.0]"),
        (
            "NA\n2\n",
            "[2.0] ! row 1, with `NA`, is taken as the header",
        ),
        (
            "1.5 kg\n2\n",
            "[2.0] ! row 1, with `1.5 kg`, is taken as the header",
        ),
        (
            "kg\nheavy\n2\n",
            "row 2, column `kg`: expected a Real, but found `heavy`",
        ),
    ];
    assert_reads("List Real", "t.csv", &unnamed);
    assert_reads(
        "List (Int, Bool)",
        "t.csv",
        &[
            ("x,y\n1,yes\n", "[(1, true)]"),
            ("na,ok\n1,yes\n", "[(1, true)]"),
        ],
    );
}

#[test]
fn a_total_is_not_taken_for_data() {
    let cases = [
        (
            "who,x\na,1\nb,2.5\nTotal,3.5\n",
            "[1.0, 2.5] ! row 4 is labelled `Total` and sums up the rows above, so it is left out",
        ),
        (
            "who,x\nShell,1\nTotal,7\n",
            "[1.0, 7.0] ! row 3 is labelled `Total` but does not sum up the rows above, so \
             it is read as data",
        ),
        ("op,x\nsum,1\nsum,1\n", "[1.0, 1.0]"),
    ];
    assert_reads("List Real", "t.csv:x", &cases);
}

#[test]
fn a_stray_quote_swallows_no_rows() {
    let cases = [
        (
            "x,note\n1,\"5 inch\n2,b\n",
            "row 2, column 2: a quote is not closed",
        ),
        (
            "x,note\n1,\"5 inch\n2,\"b\"\n3,c\n",
            "row 2, column 2: a quote is not closed",
        ),
        ("x,note\n1,\"two\n\"\"lines\"\"\"\n2,5\"\n", "[1, 2]"),
        (
            "x,note\n1,\"two\nlines\"\n?,b\n",
            "row 3, column `x`: expected an Int, but found `?`",
        ),
    ];
    assert_reads("List Int", "t.csv:x", &cases);
}

#[test]
fn a_decimal_mark_is_shown_by_the_table_or_named() {
    let ambiguous = |cell| {
        format!(
            "row 2, column `x`: `{cell}` is ambiguous: \
             the mark may be a decimal one, or may group thousands"
        )
    };
    let cases = [
        ("x,y\n\"1,200\",0.5\n", "[1200.0]"),
        ("x;y\n1.200;0,5\n", "[1200.0]"),
        ("x;y\n1.200;0.5\n", "[1.2]"),
        ("x\ty\n1.200\t3\n", "[1.2]"),
        ("x\ty\n1.200\t0,5\n", &ambiguous("1.200")),
        ("x;day\n1.200;1.2.2026\n", &ambiguous("1.200")),
        ("x;y\n1,200;0.5\n", &ambiguous("1,200")),
        ("x\n12.5%\n1 234\n.5\n", "[0.125, 1234.0, 0.5]"),
        (
            "x\n1e999\n",
            "row 2, column `x`: expected a Real, but found `1e999`",
        ),
    ];
    assert_reads("List Real", "t.csv:x", &cases);
    for (is_comma, wanted) in [(true, "[1.5]"), (false, "[1500.0]")] {
        let data = Data::csv("t", "\u{feff}x;y\r\n1,500;2\r\n", Some("x")).decimal_comma(is_comma);
        let model = Model::builder("param x : List Real = []  def main = x").data("x", data);
        assert_eq!(
            model
                .compile()
                .unwrap()
                .exact(&Default::default())
                .unwrap()
                .p(wanted),
            1.0
        );
    }
}

#[test]
fn json_records_give_tuples() {
    let cases = [
        (
            r#"[{"a": 1, "b": true}, {"b": false, "a": 2}]"#,
            "[(true, 1), (false, 2)]",
        ),
        (
            "{\"a\": 1, \"b\": true}\n{\"a\": 2}",
            "at item 1, there is no field `b`",
        ),
        (
            r#"[{"a": null, "b": true}]"#,
            "at `x[0][1]`, expected an Int, but found `null`",
        ),
    ];
    assert_reads("List (Bool, Int)", "t.json:b,a", &cases);
}

#[test]
fn an_assumed_code_page_is_reported_where_it_matters() {
    let file = b"name;x\r\ncaf\xe9;1\r\n";
    assert_eq!(read("List Int", "t.csv:x", file), "[1]");
    assert_eq!(
        read("List String", "t.csv:name", file),
        "[\"café\"] ! does not say its encoding, and was read as windows-1252: \
         row 2, column `name` has `café`"
    );
    let mixed = read("List String", "t.csv:a", b"a\ncaf\xe9\n\xc3\xa9t\xc3\xa9\n");
    assert!(mixed.starts_with("[\"café\", \"été\"] ! "), "{mixed}");

    let folder = tempfile::tempdir().unwrap();
    let run = |source: &[u8], flags: &[&str]| {
        let path = folder.path().join("t.pel");
        std::fs::write(&path, source).unwrap();
        let ran = pel(&[
            &["exact", path.to_str().unwrap(), "--format", "json"],
            flags,
        ]
        .concat());
        (ran.json()["outcomes"][0]["value"].to_string(), ran.stderr)
    };
    assert_eq!(run(b"1 # pi\xe8ce", &[]), ("1".into(), String::new()));
    assert!(run(b"\n\"# pi\xe8ce\"", &[]).1.contains("line 2 has"));
    let named = run(b"\"\xe4\xe0\"", &["--encoding", "windows-1251"]);
    assert_eq!(named, ("\"да\"".into(), String::new()));
}

#[test]
fn what_is_not_text_is_refused() {
    let workbook = read("List Int", "t.ods", b"PK\x03\x04\x14\0");
    assert!(workbook.ends_with("it is a workbook or an archive, not text"));
    let damaged = read("List Int", "t.csv", b"a long enough header\n1\n2\0\n");
    assert!(damaged.ends_with("line 3 has a zero byte"), "{damaged}");
}

#[test]
fn data_outranks_a_setting_with_a_warning() {
    let builder = Model::builder("param x = 0  def main = x").set("x", 1);
    let data = Data::json("j", "2").unwrap();
    let model = builder.data("x", data).compile().unwrap();
    let answer = model.exact(&ExactOptions::default()).unwrap();
    assert_eq!(answer.outcomes[0].value.to_string(), "2");
    assert_eq!(
        model.warnings()[0].message(),
        "`x` is given data, so the value set is not used"
    );
}

#[test]
fn an_empty_default_leaves_the_type_to_the_data() {
    let typed = |source: &str, data: Data| match Model::builder(source).data("x", data).compile() {
        Ok(model) => model.result_type().to_string(),
        Err(error) => error.diagnostic().message().into(),
    };
    let table = |columns| Data::csv("t", "who,n,kg,ok\na,1,2,TRUE\nb,2,2.5,false\n", columns);
    let open = "param x = []  def main = x";
    let summed = "param x = []  def main = sum x";
    assert_eq!(typed(open, table(None)), "List (String, Int, Real, Bool)");
    assert_eq!(typed(open, table(Some("kg,who"))), "List (Real, String)");
    assert_eq!(typed(open, Data::csv("t", "kg\n1\n2.5", None)), "List Real");
    assert_eq!(typed(summed, table(Some("n"))), "Int");
    assert_eq!(typed(summed, table(Some("kg"))), "Real");
    let json = Data::json("j", r#"[["a", [1, 2]], ["b", [0.5]]]"#).unwrap();
    assert_eq!(typed(open, json), "List (String, List Real)");

    let whole = "t: row 3, column `kg`: expected an Int, but found `2.5`";
    assert_eq!(
        typed("param x = [0]  def main = sum x", table(Some("kg"))),
        whole
    );
    assert_eq!(
        typed("param x = []  def main = sum x % 2", table(Some("kg"))),
        whole
    );
    let stray = Data::csv("t", "n\n1\nmany", Some("n"));
    assert_eq!(
        typed(open, stray),
        "t: row 3, column `n`: expected an Int, but found `many`"
    );
}

#[test]
fn an_empty_cell_in_one_column_is_not_dropped_in_silence() {
    let cases = [
        (
            "x\n1.5\n\"\"\n2.5\n",
            "row 3, column `x`: expected a Real, but found an empty cell",
        ),
        (
            "x\r\n1.5\r\n\" \"\r\n",
            "row 3, column `x`: expected a Real, but found an empty cell",
        ),
        (
            "x\n1.5\n\n2.5\n",
            "[1.5, 2.5] ! row 3 is empty, and is passed over",
        ),
        ("x\n\n1.5\n2.5\n\n", "[1.5, 2.5]"),
        ("x,y\n1.5,a\n\"\",\"\"\n2.5,b\n", "[1.5, 2.5]"),
    ];
    assert_reads("List Real", "t.csv:x", &cases);
    assert_reads(
        "List String",
        "t.csv:x",
        &[("x\na\n\"\"\n", "[\"a\", \"\"]")],
    );
}

#[test]
fn a_named_encoding_yields_only_to_unicode() {
    let tokyo = b"city\n\x1b$BEl5~\x1b(B\n";
    let assumed = read("List String", "t.csv:city", tokyo);
    assert!(
        assumed.starts_with("[\"東京\"] ! ") && assumed.contains("ISO-2022-JP"),
        "{assumed}"
    );
    for bytes in [
        &tokyo[..],
        "city\n東京\n".as_bytes(),
        "\u{feff}city\n東京\n".as_bytes(),
    ] {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        let data = format!("x={}:city", file.path().display());
        let source = "param x = [\"\"]  def main = x";
        let ran = pel(&[
            "exact",
            "-e",
            source,
            "--data",
            &data,
            "--encoding",
            "iso-2022-jp",
        ]);
        assert!(
            ran.stdout.contains("[\"東京\"]") && ran.stderr.is_empty(),
            "{}",
            ran.stderr
        );
    }
}

#[test]
fn a_param_left_empty_gets_a_warning() {
    let warnings = |builder: pel::Builder| builder.compile().unwrap().warnings().len();
    let builder =
        Model::builder("param xs : List Real = []  param ys = []  def main = (xs, sum ys)");
    assert_eq!(warnings(builder.clone()), 2);
    assert_eq!(
        warnings(
            builder
                .set("xs", "[]")
                .data("ys", Data::json("j", "[1]").unwrap())
        ),
        0
    );
}

#[test]
fn data_is_exact_and_the_same_under_every_strategy_and_in_the_rewriter() {
    let source =
        "type C = Red | Blue Int  param x : List (String, C, Real) = []  def main = pick x";
    let json = r#"[["b", "Red", 0.10000000000000001], ["a", {"Blue": [2]}, -1e-3]]"#;
    let wanted = [
        "(\"a\", Blue 2, -0.001)",
        "(\"b\", Red, 0.10000000000000001)",
    ];
    for &strategy in pel::Strategy::ALL {
        let builder = Model::builder(source)
            .strategy(strategy)
            .data("x", Data::json("j", json).unwrap());
        for &engine in pel::Engine::ALL {
            let answer = builder
                .compile()
                .unwrap()
                .exact(&ExactOptions::default().rational(true).engine(engine))
                .unwrap();
            assert_eq!(wanted.map(|text| answer.p(text)), [0.5; 2]);
        }
        let term = builder.term().unwrap().to_string();
        assert!(wanted.iter().all(|text| term.contains(text)), "{term}");
    }
}

#[test]
fn the_types_of_many_columns_are_found_together() {
    let row =
        |cell: &dyn Fn(usize) -> String| (0..300).map(cell).collect::<Vec<_>>().join(",") + "\n";
    let text = row(&|at| format!("c{at}"))
        + &row(&|_| "1".into())
        + &row(&|at| ["2", "2.5"][at % 2].into());
    let builder =
        Model::builder("param x = []  def main = x").data("x", Data::csv("t", text, None));
    assert_eq!(
        builder.check().unwrap(),
        format!("List ({})", ["Int, Real"; 150].join(", "))
    );
}

#[test]
fn tables_are_read_as_r_writes_them() {
    let unnamed_rows = b"\"n\" \"m\"\n\"1\" 4 5\n\"2\" 6 7\n";
    assert_eq!(read("List Int", "t.csv:m", unnamed_rows), "[5, 7]");
    assert_eq!(
        read("List (Int, Int)", "t.csv", b"\"\",\"n\",\"m\"\n\"1\",4,5\n"),
        "[(4, 5)]"
    );
    assert_eq!(
        read("List C", "t.csv:c", b"c,n\nred,1\nRED,2\n"),
        "[Red, Red]"
    );
    assert_eq!(
        read(
            "List (Option String)",
            "t.csv:s",
            b"\"s\",\"n\"\n\"NA\",1\nNA,2\n"
        ),
        "[Some \"NA\", None]"
    );
    let unquoted = read("List (Option String)", "t.csv:s", b"s,n\nEU,1\nNA,2\n");
    assert!(
        unquoted.starts_with("[Some \"EU\", Some \"NA\"] ! row 3"),
        "{unquoted}"
    );
}

#[test]
fn an_infinity_is_a_real() {
    let both = read("List Real", "t.csv:x", b"x,n\nInf,1\n-inf,2\n");
    assert_eq!(both, "[inf, -inf]");
    assert_eq!(read("List Real", "t.json", b"[Infinity, -Infinity]"), both);
    assert!(read("List Int", "t.csv:x", b"x,n\nInf,1\n").contains("expected an Int"));
}
