//! Hints for the mistakes that users of Python, NumPy, WebPPL and Stan tend to make in pel.

use crate::lexer::Token;
use pel_calculus::builtin::Primitive;
use pel_distributions::Family;

const CONDITIONAL: &str = "write `if condition then value else value`";
const REPETITION: &str = "there are no loops: use `[2 * x | x <- xs]`, `fold`, `each`, `repeat n (\\(). ...)` or recursion";
const DRAWS: &str =
    "draws are built in, as in `uniform 1 6`, `uniform_real 0 1`, `normal 0 1` and `pick xs`";
const MODULES: &str = "nothing needs importing: `sqrt`, `exp`, `log` and the draws, such as `uniform 1 6`, are built in";
const FUNCTION: &str = "write `def f x y = body`, with no commas, colon or `return`";
const DEFINITION: &str =
    "name a value with `let x = value in body`, or with `def x = value`; nothing is assigned twice";
pub const METHODS: &str = "only a record has fields, and there are no methods: a function comes first, as in `sort xs`, or after a pipe, as in `xs |> sort`";
pub const INDEXING: &str =
    "`nth i xs` gives an item of a list, counting from 0, and `take` and `drop` give parts of it";
pub const ARRAY_INDEXING: &str = "`Array.get i a` gives an item of an array, counting from 0";

/// What to write in place of a name that is not defined.
pub fn for_name(name: &str) -> Option<&'static str> {
    Some(match name {
        "and" => "write `&&` for \"and\"",
        "or" => "write `||` for \"or\"",
        "is" => "compare with `==`",
        "elif" => "write `else if condition then value`",
        "for" | "while" => REPETITION,
        "return" => "there is no `return`: a function's body is its result",
        "print" => "there is no `print`: the program's result is what is shown",
        "import" | "from" | "math" | "np" | "numpy" | "scipy" => MODULES,
        "random" | "randint" | "randrange" | "gauss" | "choice" | "rand" => DRAWS,
        "len" => "write `length xs`",
        "int" => "`floor x` or `round x` makes an Int of a Real",
        "float" => "`real n` makes a Real of an Int",
        "sorted" => "write `sort xs`",
        "reversed" => "write `reverse xs`",
        "append" => "`xs ++ [x]` is a list with one more item",
        "assert" => "`observe condition` keeps only the runs in which it holds",
        "set" | "dict" => "write `Set.of_list xs` or `Map.of_list pairs`",
        "enumerate" => "write `indexed xs`",
        "Array" | "Map" | "Set" => {
            "this is a module: write `Array.of_list xs`, `Map.empty` and so on, with no spaces"
        }
        _ if name
            .strip_prefix('d')
            .is_some_and(|sides| sides.parse::<u32>().is_ok()) =>
        {
            "a roll starts with the number of dice, as in `1d6`"
        }
        _ => return for_foreign_name(name),
    })
}

/// The names of other probabilistic languages and of NumPy, each group with what pel has in their place.
const FOREIGN: &[(&str, &str)] = &[
    ("bernoulli coin", "a coin is `flip p`, which gives a Bool"),
    ("bernoulli_logit", "write `flip_logit x`"),
    ("betabinom betabinomial", "write `beta_binomial n a b`"),
    (
        "inv_gamma invgamma inversegamma",
        "write `inverse_gamma shape scale`",
    ),
    (
        "gaussian norm randn std_normal standard_normal",
        "write `normal mean sd`",
    ),
    ("halfnormal", "write `half_normal sd`"),
    ("halfcauchy", "write `half_cauchy scale`"),
    ("log_normal", "write `lognormal mu sigma`"),
    ("expon", "write `exponential rate`"),
    (
        "studentt standard_t",
        "write `student_t freedom centre scale`",
    ),
    ("double_exponential", "write `laplace centre scale`"),
    (
        "neg_binomial neg_binomial_2 negativebinomial nbinom",
        "write `negative_binomial r p`; for a mean `m`, `p` is `r / (r + m)`",
    ),
    ("poisson_log", "write `poisson (exp x)`"),
    (
        "discrete multinomial",
        "`categorical weights` draws an index, and `choose [(value, weight), ...]` a value",
    ),
    (
        "randominteger integers discrete_range",
        "`uniform low high` draws an Int, with both ends included",
    ),
    ("uniformdraw", "`pick xs` draws an item of a list"),
    ("permutation", "write `shuffle xs`"),
    (
        "sample",
        "a draw needs no `sample`: write `let x = normal 0 1 in ...`",
    ),
    ("condition", "write `observe condition`"),
    (
        "factor target potential",
        "`log_score x` adds to the log weight, and `y ~ normal m s` observes a value",
    ),
    (
        "infer",
        "write `infer (\\(). ...)`; the whole program needs none, since `pel run` infers its result",
    ),
    (
        "expectation",
        "write `expect (\\(). ...)`; the mean of the result is shown with it",
    ),
    ("mem cache", "write `memo f`"),
    (
        "mapdata foreach",
        "`each (\\row. ...) rows` does something for each item",
    ),
    ("map2", "write `zip_with f xs ys`"),
    ("reduce", "write `fold f start xs`"),
    ("var const function", DEFINITION),
    (
        "data parameters model transformed generated",
        "there are no blocks: declare data with `param`, and draw parameters with `let x = normal 0 1 in ...`",
    ),
    ("inv_logit invlogit expit", "write `sigmoid x`"),
    ("phi ndtr", "write `normal_cdf 0 1 x`"),
    ("logsumexp logaddexp log_mix", "write `log_sum_exp [a, b]`"),
    ("gammaln", "write `lgamma x`"),
    ("fabs", "write `abs x`"),
    (
        "fmin fmax clip",
        "`min a b` and `max a b` take any two numbers",
    ),
    ("square", "write `x * x`, or `pow x 2`"),
    ("prod", "write `product xs`"),
    ("dot_product", "write `dot xs ys`"),
    ("size num_elements", "write `length xs`"),
    (
        "arange linspace",
        "`[0..n - 1]` is a list of Ints, and `map` turns them into other numbers",
    ),
    (
        "zeros ones rep_array rep_vector",
        "`replicate n x` is a list of n copies",
    ),
    ("where", CONDITIONAL),
];

/// Those languages differ in their use of capitals, so a name matches in any case.
fn for_foreign_name(name: &str) -> Option<&'static str> {
    let is_named = |names: &str| {
        names
            .split(' ')
            .any(|known| known.eq_ignore_ascii_case(name))
    };
    let listed = FOREIGN
        .iter()
        .find(|entry| is_named(entry.0))
        .map(|entry| entry.1);
    let is_family = |name: &str| {
        Family::ALL
            .iter()
            .any(|family| family.name().eq_ignore_ascii_case(name))
    };
    listed.or(match name.rsplit_once('_') {
        Some((_, "rng")) => Some("a draw has no suffix: write `normal mean sd`"),
        Some((_, "lpdf" | "lpmf" | "logpdf" | "logpmf")) => {
            Some("write `y ~ normal m s`, or `normal_log_pdf m s y` with the value last")
        }
        _ => is_family(name).then_some(
            "a draw's name has small letters, and its arguments follow it: write `normal 0 1`",
        ),
    })
}

/// The hint for a syntax error at the last of `tokens`, each paired with its text. `wanted` is what the parser expected
/// there, and `is_defined` says whether the program defines a name.
pub fn for_syntax(
    tokens: &[(Token, &str)],
    wanted: &str,
    is_defined: impl Fn(&str) -> bool,
) -> Option<&'static str> {
    use Primitive::{Multiply, Quotient};
    use Token::*;
    let kinds: Vec<Token> = tokens.iter().map(|token| token.0).collect();
    let names = tokens
        .iter()
        .rev()
        .filter(|(token, text)| *token == Name && !is_defined(text));
    let mut names = names.map(|token| token.1);
    let foreign = names.clone().filter_map(for_name);
    Some(match kinds[..] {
        [.., Operator(Multiply), Operator(Multiply)] => "write `pow x y` for a power",
        [.., Operator(_), Equals] => DEFINITION,
        [.., Operator(Quotient)] => "a comment starts with `#`",
        _ if names.any(|name| name == "lambda") => "write `\\x. body`",
        _ if wanted == "`=`" && kinds.contains(&Def) && kinds.contains(&Colon) => FUNCTION,
        [Name, ..] if wanted == "`=`" && tokens[0].1 == "return" => FUNCTION,
        [.., Equals] if !kinds.contains(&If) && wanted.starts_with("an operator") => DEFINITION,
        _ if let Some(statement) = foreign
            .clone()
            .find(|&hint| hint == REPETITION || hint == MODULES) =>
        {
            statement
        }
        _ if tokens.iter().any(|token| token.1 == "elif") => for_name("elif")?,
        [.., Colon] if wanted == "`,` or `]`" => INDEXING,
        [.., _, In] if wanted != "an expression" => {
            "`contains x xs` says whether a list has an item; `in` belongs to `let`"
        }
        [.., Name | Number | Text | Bool(_) | Close | CloseList, If] => {
            "write `if condition then value else value`; as an argument, it needs parentheses"
        }
        [.., Colon] if kinds.contains(&If) => CONDITIONAL,
        _ => return None,
    })
}
