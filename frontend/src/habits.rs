//! Hints for the mistakes that Python programmers tend to make in pel.

use crate::lexer::Token;
use pel_calculus::builtin::Primitive;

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
        _ => return None,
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
