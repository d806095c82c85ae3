//! Best play, against trying every policy, and against closed forms.

use crate::support::{assert_estimates, fractions, pel, seeds};
use pel::{Error, ExactOptions, Limits, Model, SampleOptions};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Where a move leads after it has added something: to a state, or to the end.
#[derive(Clone, Copy)]
struct Step {
    added: i64,
    next: Option<usize>,
}

/// For each state, whether it wants the most, and for each of two moves the two steps of a fair coin.
type Game = Vec<(bool, [[Step; 2]; 2])>;

/// What is added on the way has one sign, and a last step may have either.
fn random_game(rng: &mut ChaCha8Rng) -> Game {
    let (states, sign, most) = (
        rng.random_range(1..6),
        rng.random_range(-1..=1),
        [0.0, 0.5, 0.5, 1.0][rng.random_range(0..4)],
    );
    let step = |rng: &mut ChaCha8Rng| match rng.random_bool(0.7) {
        true => Step {
            added: sign * i64::from(rng.random_bool(0.3)),
            next: Some(rng.random_range(0..states)),
        },
        false => Step {
            added: rng.random_range(-2..=3),
            next: None,
        },
    };
    let coin = |rng: &mut ChaCha8Rng| match (step(rng), rng.random_bool(0.5)) {
        (first, true) => [first, first],
        (first, false) => [first, step(rng)],
    };
    (0..states)
        .map(|_| (rng.random_bool(most), [coin(rng), coin(rng)]))
        .collect()
}

fn source(game: &Game) -> String {
    let step = |step: Step| {
        format!(
            "({}){}",
            step.added,
            step.next
                .map_or(String::new(), |next| format!(" + s{next} ()"))
        )
    };
    let coin = |[heads, tails]: [Step; 2]| {
        format!("(if flip 0.5 then {} else {})", step(heads), step(tails))
    };
    let state = |(index, &(is_most, [first, second])): (usize, &(bool, [[Step; 2]; 2]))| {
        let player = if is_most { "best" } else { "worst" };
        format!(
            "def s{index} () = {player} [0, 1] (\\m. if m == 0 then {} else {})\n",
            coin(first),
            coin(second)
        )
    };
    game.iter().enumerate().map(state).collect::<String>() + "def main = s0 ()"
}

/// The mean total from state 0 when bit i of `policy` is the move of state i. It is the total of the first 2^40 steps.
fn total(game: &Game, policy: usize) -> f64 {
    let count = game.len();
    let (mut chances, mut totals) = (vec![vec![0.0; count]; count], vec![0.0; count]);
    for (state, (_, moves)) in game.iter().enumerate() {
        for step in moves[policy >> state & 1] {
            totals[state] += step.added as f64 / 2.0;
            step.next
                .into_iter()
                .for_each(|next| chances[state][next] += 0.5);
        }
    }
    for _ in 0..40 {
        let through = |state: usize, onward: &dyn Fn(usize) -> f64| {
            (0..count)
                .map(|via| chances[state][via] * onward(via))
                .sum::<f64>()
        };
        totals = (0..count)
            .map(|state| totals[state] + through(state, &|via| totals[via]))
            .collect();
        chances = (0..count)
            .map(|state| {
                (0..count)
                    .map(|next| through(state, &|via| chances[via][next]))
                    .collect()
            })
            .collect();
    }
    if totals[0].abs() > 1e6 {
        totals[0] * f64::INFINITY
    } else {
        totals[0]
    }
}

fn by_every_policy(game: &Game) -> f64 {
    let most: usize = game
        .iter()
        .enumerate()
        .map(|(state, own)| usize::from(own.0) << state)
        .sum();
    let policies =
        |mask: usize| (0..1usize << game.len()).filter(move |policy| policy & !mask == 0);
    let held_to = |ours: usize| {
        policies(!most)
            .map(|theirs| total(game, ours | theirs))
            .fold(f64::INFINITY, f64::min)
    };
    policies(most)
        .map(held_to)
        .fold(f64::NEG_INFINITY, f64::max)
}

#[test]
fn random_games_have_the_value_of_the_best_of_all_policies() {
    let (mut infinite, mut endless, mut sampled) = (0, 0, 0);
    for seed in seeds(600) {
        let game = random_game(&mut ChaCha8Rng::seed_from_u64(seed));
        let (source, truth) = (source(&game), by_every_policy(&game));
        // A program whose runs all go on for ever has no answer, so half of them stop at once.
        let model =
            Model::compile(source.replace("main = s0 ()", "main = if flip 0.5 then 0 else s0 ()"))
                .unwrap();
        let options = ExactOptions::default().policy(true).rational(seed % 3 == 0);
        let mean = model
            .mean(&options)
            .unwrap_or_else(|error| panic!("{source}\n{error}"));
        // The policy shows the move of each state that is reached, and those moves must earn the value.
        let decisions = mean.play.policy.unwrap();
        let state = |place: &str| place.split(':').next().unwrap().parse::<usize>().unwrap() - 1;
        let policy = decisions
            .iter()
            .map(|each| usize::from(each.chosen.to_string() == "1") << state(&each.place))
            .sum();
        let first = decisions
            .iter()
            .find(|each| state(&each.place) == 0)
            .unwrap();
        let claimed = first
            .moves
            .iter()
            .find(|each| each.value == first.chosen)
            .unwrap()
            .mean;
        for found in [claimed, total(&game, policy)] {
            assert!(
                found == truth || (found - truth).abs() < 1e-9,
                "{source}\n{found} is not {truth}"
            );
        }
        let stays = decisions.iter().any(|each| each.reached.is_infinite());
        infinite += u32::from(truth.is_infinite());
        endless += u32::from(stays && truth.is_finite());
        if !stays && seed % 8 == 0 {
            assert!((2.0 * mean.mean - truth).abs() < 1e-9, "{source}");
            let samples = model
                .sample(&SampleOptions::default().samples(4000).seed(seed))
                .unwrap();
            assert_estimates(
                &samples,
                &model.exact(&ExactOptions::default()).unwrap(),
                &source,
            );
            sampled += 1;
        }
    }
    assert!(
        infinite > 20 && endless > 20 && sampled > 20,
        "{infinite} {endless} {sampled}"
    );
}

fn mean(source: &str) -> f64 {
    Model::compile(source)
        .unwrap()
        .mean(&ExactOptions::default())
        .unwrap()
        .mean
}

#[test]
fn known_games_have_their_values() {
    // The secretary problem for 10 candidates, red or black for 26 of each, and a walk whose bias is the player's.
    let secretary = "def go k = k <= 10 && if flip (1 / k) then best [true, false] (\\take. if take then flip (k / 10) else go (k + 1)) else go (k + 1)";
    let exact = Model::compile(format!("{secretary} def main = go 1"))
        .unwrap()
        .exact(&ExactOptions::default().rational(true));
    assert_eq!(fractions(&exact), "false 5051/8400, true 3349/8400");
    let cards = "def go r b = if r + b == 0 then 0 else best [true, false] (\\stop. if stop then 0 else if flip (r / (r + b)) then 1 + go (r - 1) b else go r (b - 1) - 1) def main = go 26 26";
    assert!((mean(cards) - 2.624_475_549_9).abs() < 1e-8);
    let walk = "def go x = if x == 0 then 0 else if x == 300 then 1 else best [0.3, 0.45] (\\p. go (x + (if flip p then 1 else -1))) def main = go 1";
    let odds: f64 = 0.55 / 0.45;
    assert!((mean(walk) * (odds.powi(300) - 1.0) / (odds - 1.0) - 1.0).abs() < 1e-9);
    // Nim by negation, which has no cycle: a pile that is a multiple of four is lost.
    let nim = "def go n = if n == 0 then -1 else best [1..min 3 n] (\\k. -(go (n - k))) def main = 10 * go 20 + go 21";
    assert_eq!(mean(nim), -9.0);
    // Counters of both signs are fine while a coin stops the game.
    assert!((mean("def go () = best [1, 2] (\\m. if flip 0.5 then 0 else if m == 1 then go () - 1 else 3 + go ()) def main = go ()") - 3.0).abs() < 1e-12);
}

#[test]
fn a_policy_counts_the_visits_through_calls_and_evidence() {
    let source = "def turn held = best [\"roll\", \"hold\"] (\\move. if move == \"hold\" then length (Set.to_list held) else if Set.size held == 1 then 0 else turn (Set.add 7 held))
        def main = let n = 1d3 in observe (n > 1); sum (repeat n (\\(). turn Set.empty))";
    let ran = pel(&["exact", "--policy", "--format", "json", "-e", source]).json();
    let policy = ran["policy"].as_array().unwrap();
    assert_eq!(policy.len(), 2, "{ran}");
    for (decision, chosen) in policy.iter().zip(["roll", "hold"]) {
        assert_eq!(decision["chosen"], chosen);
        assert!((decision["reached"].as_f64().unwrap() - 2.5).abs() < 1e-12);
    }
    assert_eq!(policy[1]["values"]["held"], serde_json::json!([7]));
}

#[test]
fn each_misuse_is_located_and_has_a_rewrite() {
    let cases = [
        (
            "def go () = best [1, 2] (\\m. if m == 1 then 1.0 else 0.9 * go ()) def main = go ()",
            "neither a tail call",
        ),
        (
            "def go () = if flip 0.5 then 1 else best [1] (\\m. -(go ())) def main = go ()",
            "neither a tail call",
        ),
        (
            "def go () = best [1, 2] (\\m. if m == 1 then 0 else if flip 0.5 then 1 + go () else go () - 1) def main = go ()",
            "both adds",
        ),
        ("best [1, 2] (\\m. observe (1d6 > m); m)", "evidence"),
        ("best [1, 2] (\\m. normal m 1)", "`normal` is continuous"),
        ("best [] (\\m. m + 1)", "at least one move"),
        ("best [1, 2] (\\m. [m])", "an Int, a Real or a Bool"),
        ("gen a. infer (\\(). @a)", "made outside"),
        (
            "def f = memo (\\_. 1d6) def main = best [1] (\\m. f m)",
            "made outside",
        ),
        (
            "def f () = choose (infer f) + 1 def main = f ()",
            "its own answer",
        ),
        ("infer (\\(). observe (1d6 > 6); 1)", "meets its evidence"),
        (
            "def go () = go () + 0 def main = infer (\\(). if flip 0.5 then 1 else go ())",
            "never end",
        ),
        ("Rates.steady_state (\\s. [(1 - s, -1)]) 0", "not negative"),
        (
            "Rates.steady_state (\\s. [(1d2, 1)]) 0",
            "must not be random",
        ),
        (
            "def go t = best [0, 1] (\\m. if m == 0 then t else go (t + 1d2)) def main = go 0",
            "query",
        ),
    ];
    let limits = Limits::default().max_memory(32 << 20);
    for (source, cause) in cases {
        let exact = Model::compile(source)
            .and_then(|model| model.exact(&ExactOptions::default().limits(limits.clone())));
        let sampled = Model::compile(source).and_then(|model| {
            model.sample(
                &SampleOptions::default()
                    .samples(50)
                    .seed(1)
                    .limits(limits.clone()),
            )
        });
        for found in [exact, sampled] {
            let error: Error = found
                .err()
                .unwrap_or_else(|| panic!("{source} has an answer"));
            let found = error.diagnostic();
            assert!(
                found.message().contains(cause)
                    && found.location().is_some()
                    && found.hint().is_some(),
                "{source}: {error}"
            );
        }
    }
}

#[test]
fn doubtful_programs_get_a_warning() {
    let cases = [
        (
            "let deck = shuffle [1..4] in best [0, 1] (\\m. nth m deck)",
            Some("sees cards"),
        ),
        (
            "let hand = sort (deal 2 [1..4]) in best [0, 1] (\\m. nth m hand)",
            None,
        ),
        ("let roll = dice 2 4 in best [0, 1] (\\m. nth m roll)", None),
        (
            "def g x = memo (\\y. 1d6) x def main = g 1",
            Some("remembers nothing"),
        ),
        (
            "def g = memo (\\x y. 1d6) def main = g 1 2",
            Some("only the first argument"),
        ),
    ];
    for (source, warning) in cases {
        for command in [&["exact"][..], &["sample", "-n", "1000", "--seed", "1"]] {
            let ran = pel(&[command, &["-e", source]].concat());
            assert!(
                ran.status == 0
                    && warning.map_or(ran.stderr.is_empty(), |text| ran.stderr.contains(text)),
                "{source}: {}",
                ran.stderr
            );
        }
    }
    let rare =
        "def go () = best [0.1, 0.9] (\\p. if flip 1e-14 then flip p else go ()) def main = go ()";
    assert!(
        pel(&["exact", "-e", rare])
            .stderr
            .contains("too small to see")
    );
    let exact = Model::compile(rare)
        .unwrap()
        .exact(&ExactOptions::default().rational(true));
    assert_eq!(fractions(&exact), "false 1/10, true 9/10");
}
