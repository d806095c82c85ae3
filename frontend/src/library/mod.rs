//! The library that is written in pel, and which of its names a program sees.

/// The part of the library that every program includes.
pub const COMMON: &str = concat!(
    include_str!("prelude.pel"),
    include_str!("lists.pel"),
    include_str!("chance.pel"),
    include_str!("collections.pel"),
    include_str!("queries.pel"),
);
/// The part that is read only if a program names something in it, which saves the others a millisecond.
pub const MODELLING: &str = concat!(
    include_str!("cumulative.pel"),
    include_str!("matrices.pel"),
    include_str!("ode.pel")
);
/// A program also includes one implementation of the collections: `COMPILED` in a strict run, and otherwise `PLAIN`.
pub const PLAIN: &str = include_str!("plain.pel");
pub const COMPILED: &str = include_str!("compiled.pel");

pub const PUBLIC_TYPES: [&str; 4] = ["Option", "Array", "Map", "Set"];
pub const PUBLIC_CONSTRUCTORS: [&str; 2] = ["None", "Some"];

/// The functions whose only fault is an overflow, but whose faults should point at their callers.
pub const OVERFLOWING: [&str; 3] = ["sum", "product", "_dot"];

/// In a term that the rewriter is given, these are ordinary free variables. It has no rules for the queries, and a name
/// that was free in a released version must stay free.
const FREE_IN_TERMS: &str = "memo infer expect best worst steady_state \
    logistic gumbel inverse_gamma binomial_logit beta_binomial ordered_logit multi_normal lkj truncated inf ode between pert";

/// In an open term, only these names and qualified names are predefined, so a free variable such as `last` or `pi`
/// stays free however the library grows. A draw's `_log_pdf` or `_log_pmf` function is included with the draw.
const CORE: &str = "flip uniform categorical pick choose binomial geometric poisson uniform_real \
    normal exponential beta gamma observe score log_score min max abs real floor round sqrt exp log pow \
    not fst snd length sum reverse sort map filter any all count fold range repeat contains nth take drop zip";

/// Whether a text may use [`MODELLING`].
pub fn mentions_modelling(text: &str) -> bool {
    let defined = MODELLING
        .lines()
        .filter_map(|line| line.strip_prefix("def ")?.split([' ', '.']).next());
    let public: Vec<&str> = defined.filter(|name| !name.starts_with('_')).collect();
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_')
        .any(|word| public.contains(&word))
}

pub fn is_core(name: &str) -> bool {
    name.contains('.') || is_listed(name, CORE)
}

pub fn is_free_in_terms(name: &str) -> bool {
    let endings = ["_cdf", "_log_sf", "_quantile"];
    let is_cumulative = name != "normal_cdf" && endings.iter().any(|ending| name.ends_with(ending));
    is_cumulative || name.starts_with("Matrix.") || is_listed(name, FREE_IN_TERMS)
}

fn is_listed(name: &str, list: &str) -> bool {
    let draw = name
        .trim_end_matches("_log_pdf")
        .trim_end_matches("_log_pmf");
    list.split_whitespace().any(|listed| listed == draw)
}
