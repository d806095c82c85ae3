//! Every function of the library, called on random arguments: the optimised sampler must agree with plain enumeration.

use crate::library::rows;
use crate::support::{assert_estimates, seeds};
use pel::{Engine, Error, ExactOptions, Model, SampleOptions};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The pieces of a type's text between the separators that are outside all brackets.
fn split<'a>(ty: &'a str, separator: &str) -> Vec<&'a str> {
    let mut pieces = Vec::new();
    let mut depth = 0;
    let mut start = 0;
    for (place, letter) in ty.char_indices() {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        if depth == 0 && place >= start && ty[place..].starts_with(separator) {
            pieces.push(&ty[start..place]);
            start = place + separator.len();
        }
    }
    pieces.push(&ty[start..]);
    pieces
}

/// An expression of the type, most often a random one. Each type variable stands for Int.
fn value(ty: &str, rng: &mut ChaCha8Rng) -> String {
    if let [inputs @ .., result] = &split(ty, " -> ")[..]
        && !inputs.is_empty()
    {
        let names: String = (0..inputs.len())
            .map(|index| format!(" x{index}"))
            .collect();
        let is_int = |ty: &str| ty == "Int" || ty.len() == 1;
        let start = match *result {
            "Bool" if is_int(inputs[0]) => "x0 > 1 || ",
            _ if is_int(inputs[0]) && is_int(result) => "x0 + ",
            _ => "",
        };
        return format!("(\\{names}. {start}{})", value(result, rng));
    }
    let mut one_of = |options: &[&str]| format!("({})", options.choose(rng).unwrap());
    match split(ty, " ")[..] {
        ["()"] => "()".into(),
        ["Bool"] => one_of(&["flip 0.75", "true"]),
        ["Real"] => one_of(&["pick [0.25, 0.5]", "0.75", "real 1d2 / 4"]),
        ["List", item] => {
            let items: Vec<_> = (0..rng.random_range(2..4))
                .map(|_| value(item, rng))
                .collect();
            format!("[{}]", items.join(", "))
        }
        ["Option", item] => format!("(None <+> Some {})", value(item, rng)),
        ["Map", key, item] => {
            let pairs = value(&format!("List ({key}, {item})"), rng);
            format!("(Map.of_list {pairs})")
        }
        [module, item] => format!("({module}.of_list {})", value(&format!("List {item}"), rng)),
        _ if let Some(inner) = ty.strip_prefix('(') => {
            let parts = split(&inner[..inner.len() - 1], ", ");
            let parts: Vec<_> = parts.iter().map(|part| value(part, rng)).collect();
            format!("({})", parts.join(", "))
        }
        _ => one_of(&["1d2", "uniform 0 1", "1d2", "1 : Int"]),
    }
}

/// Says whether there was an exact answer to compare with.
fn assert_agrees(source: &str) -> bool {
    let builder = Model::builder(source);
    let model = builder.compile().unwrap_or_else(|error| panic!("{error}"));
    let sampled = model.sample(
        &SampleOptions::default()
            .samples(2000)
            .seed(1)
            .engine(Engine::Vm),
    );
    let plain = builder.optimise(false).compile().unwrap();
    let exact = plain.exact(&ExactOptions::default().engine(Engine::Vm).effort(1e-3));
    match (sampled, exact) {
        (Ok(sampled), Ok(exact)) if exact.unresolved == 0.0 => {
            assert_estimates(&sampled, &exact, source);
            true
        }
        (Err(error), exact) => {
            assert!(
                matches!(error, Error::Fault(_)) && exact.is_err(),
                "{source}: {error}"
            );
            false
        }
        (Ok(_), _) => false,
    }
}

#[test]
fn each_function_takes_random_arguments() {
    let mut compared = 0;
    let mut tried = 0;
    for seed in seeds(3) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        // A random function may have endlessly many states, or be unfit for a query. `queries.rs` has those.
        let is_process = |name: &str| name.contains("steady_state") || name.starts_with("Rates.");
        for [name, ty, ..] in rows().into_iter().filter(|row| !is_process(row[0])) {
            let types = split(ty, " -> ");
            let inputs = types[..types.len() - 1].iter();
            let arguments: Vec<_> = inputs.map(|ty| value(ty, &mut rng)).collect();
            compared += u32::from(assert_agrees(&format!("{name} {}", arguments.join(" "))));
            tried += 1;
        }
    }
    assert!(4 * compared > 3 * tried, "only {compared} of {tried}");
}

#[test]
fn a_table_does_not_recompute_what_an_earlier_table_has_summed_out() {
    assert!(assert_agrees("deal 1 [1d6, 1d6]"));
}
