//! The first mistakes of someone who knows Python, NumPy, Stan or WebPPL: each must get a hint that fits it.

#[test]
fn each_mistake_gets_its_hint() {
    let cases = [
        ("normal(0, 1)", "write `normal a b`"),
        ("max(1, 2)", "write `max a b`"),
        ("map(\\x. x, [1])", "write `map a b`"),
        ("def f(x, y) = x + y  def main = f 1 2", "takes a tuple"),
        ("def f x y = x + y  def main = f(1, 2)", "write `f a b`"),
        ("\"a\" ++ \"b\"", "strings cannot be joined"),
        ("\"a\" + \"b\"", "strings cannot be joined"),
        ("[1] + [2]", "`++` joins two lists"),
        ("[1] ++ 2.5", "`x :: xs`"),
        ("[0] * 3", "`repeat n"),
        ("[1, \"a\"]", "the items of a list"),
        ("if flip 0.5 then 1.5 else \"a\"", "the arms of"),
        ("flip 0.5 && \"a\"", "a condition is"),
        ("if [1] then 1 else 0", "xs != []"),
        ("if 1 then 1 else 0", "n != 0"),
        ("not 1 == 2", "not (x == y)"),
        ("sum [true, false]", "if b then 1 else 0"),
        ("max([1, 2])", "`maximum xs`"),
        ("abs -1", "f (-1)"),
        ("range(10)", "argument missing"),
        ("map [1] (\\x. x)", "right order"),
        ("True", "`true`"),
        ("flip 0.5 and flip 0.5", "`&&`"),
        ("flip 0.5 or flip 0.5", "`||`"),
        ("2 ** 3", "pow x y"),
        ("1 if flip 0.5 else 2", "if condition then"),
        ("if flip 0.5:\n  1\nelse:\n  2", "if condition then"),
        ("if flip 0.5 then 1 elif flip 0.5 then 2 else 3", "`else if"),
        ("map (lambda x: x + 1) [1]", "`\\x. body`"),
        ("def f(x):\n  return x + 1", "`def f x y = body`"),
        ("def f x = return x  def main = f 1", "no `return`"),
        ("let xs = [1] in xs[0]", "`nth i xs`"),
        ("let xs = [1] in xs[0:1]", "`take` and `drop`"),
        ("let xs = [1] in xs.append(2)", "no methods"),
        ("len([1])", "`length xs`"),
        ("int(1.5)", "`floor x`"),
        ("print(1)", "no `print`"),
        ("x = uniform 1 6\nx + 1", "`let x = value in body`"),
        ("let x = 1 in x += 1", "nothing is assigned twice"),
        ("let x = 1 in if x = 1 then 2 else 3", "compare with `==`"),
        ("let x = 1 in\nx in [1]", "`contains x xs`"),
        ("for i in range(3):\n  i", "no loops"),
        ("while flip 0.5:\n  1", "no loops"),
        ("[x * 2 for x in [1]]", "no loops"),
        ("import random\nrandom.randint(1, 6)", "`uniform 1 6`"),
        ("math.sqrt(2)", "built in"),
        ("'a'", "double quotes"),
        ("{1: 2}", "`Map.of_list"),
        ("// a comment\n1", "starts with `#`"),
        ("uniform 0 1 < 0.3", "uniform_real"),
        ("gaussian 0 1", "`normal mean sd`"),
        ("inv_logit 0.5", "`sigmoid x`"),
        ("normal_lpdf 1 0 1", "`normal_log_pdf m s y`"),
        ("condition true", "`observe condition`"),
        ("Normal 0 1", "small letters"),
        (".5", "both sides of its point"),
    ];
    let misfit = |(source, wanted): (&str, &str)| {
        let error = pel::Model::compile(source).unwrap_err();
        let hint = error.diagnostic().hint().unwrap_or_default();
        (!hint.contains(wanted))
            .then(|| format!("{source}\n  {}: {hint}", error.diagnostic().message()))
    };
    let misfits: Vec<String> = cases.into_iter().filter_map(misfit).collect();
    assert!(misfits.is_empty(), "{}", misfits.join("\n"));
}
