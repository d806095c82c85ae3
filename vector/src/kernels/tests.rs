//! Each loop against the scalar definition, on the edges of its range and on random words.

use super::*;
use crate::LANES;
use crate::kernels::Operand::Each;
use pel_distributions::random::Random;

fn ints(random: &mut Random) -> Vec<u64> {
    let edges = [
        0,
        1,
        2,
        3,
        7,
        63,
        64,
        1 << 31,
        1 << 32,
        1 << 50,
        1 << 53,
        i64::MAX,
    ];
    let near = edges
        .into_iter()
        .flat_map(|edge| [edge, edge - 1, -edge, -edge - 1]);
    let mut words: Vec<u64> = near.map(|int| int as u64).collect();
    words.resize_with(LANES, || (random.word() as i64 >> random.below(64)) as u64);
    words
}

fn reals(random: &mut Random) -> Vec<u64> {
    let edges = [
        0.0,
        5e-324,
        1e-300,
        0.5,
        1.0,
        1.5,
        2.0,
        2.5,
        709.9,
        745.2,
        1e15,
        1e19,
        f64::MAX,
    ];
    let near = edges
        .into_iter()
        .flat_map(|edge| [edge, edge.next_down(), -edge]);
    let mut words: Vec<u64> = near
        .chain([f64::NAN, -f64::INFINITY])
        .map(f64::to_bits)
        .collect();
    words.resize_with(LANES, || {
        let size = f64::from_bits((1015 + random.below(16)) << 52);
        ((random.unit() - 0.3) * size).to_bits()
    });
    words
}

/// The operations that give a number, each with its operands.
fn operations(random: &mut Random) -> Vec<(Op, Vec<u64>)> {
    use {IntOp::*, RealOp as R};
    let on_ints = [Add, Subtract, Multiply, Quotient, Modulo]
        .map(Op::Int)
        .into_iter();
    let on_ints = on_ints.chain([Add, Subtract, Multiply].map(Op::Wrapping));
    let on_ints = on_ints.chain([
        Op::Mask,
        Op::OneBit,
        Op::CountBits,
        Op::Mix,
        Op::Width,
        Op::Real(R::FromInt),
    ]);
    let on_reals = [R::Add, R::Subtract, R::Multiply, R::Divide, R::Ratio]
        .map(Op::Real)
        .into_iter();
    let on_reals = on_reals
        .chain([Op::Threshold])
        .chain(NumberFunction::all().map(Op::Function));
    let mut all: Vec<_> = on_ints.map(|op| (op, ints(random))).collect();
    all.extend(on_reals.map(|op| (op, reals(random))));
    all
}

fn is_unary(op: Op) -> bool {
    match op {
        Op::Function(function) => function.arity() == 1,
        _ => matches!(
            op,
            Op::OneBit | Op::CountBits | Op::Threshold | Op::Real(RealOp::FromInt)
        ),
    }
}

/// Calls `check` with every pair of the words, in each pair of forms.
fn for_pairs(words: &[u64], mut check: impl FnMut(Operand, Operand)) {
    let mut turned = words.to_vec();
    for &word in words {
        turned.rotate_left(1);
        check(Each(words), Each(&turned));
        check(Each(words), Same(word));
        check(Same(word), Each(words));
    }
}

#[test]
fn a_loop_gives_the_scalar_bits_and_faults_only_where_an_active_lane_does() {
    for (op, words) in operations(&mut Random::new(1, 0)) {
        let check = |a: Operand, b: Operand| {
            let wanted: Vec<_> = (0..LANES)
                .map(|lane| scalar(op, &[a.at(lane), b.at(lane)]))
                .collect();
            let mut active = Mask::ALL;
            let faulty: Vec<usize> = (0..LANES).filter(|&lane| wanted[lane].is_err()).collect();
            faulty.iter().for_each(|&lane| active.flip(lane));
            let mut out = [0; LANES];
            assert_eq!(apply(op, a, b, &mut out, &active), Ok(()), "{op}");
            for lane in active.lanes() {
                let both_undefined = matches!(op, Op::Real(_))
                    && real(out[lane]).is_nan()
                    && real(wanted[lane].unwrap()).is_nan();
                assert!(
                    both_undefined || Ok(out[lane]) == wanted[lane],
                    "{op} of {:x} and {:x}",
                    a.at(lane),
                    b.at(lane)
                );
            }
            for &lane in faulty.iter().step_by(7) {
                let mut alone = Mask::NONE;
                alone.flip(lane);
                assert_eq!(
                    apply(op, a, b, &mut out, &alone),
                    Err(Faulted),
                    "{op} of {:x} and {:x}",
                    a.at(lane),
                    b.at(lane)
                );
            }
        };
        match is_unary(op) {
            true => check(Each(&words), Each(&words)),
            false => for_pairs(&words, check),
        }
    }
}

#[test]
fn comparisons_agree_with_the_scalar_ones() {
    use Comparison::*;
    let random = &mut Random::new(2, 0);
    let ints = ints(random);
    let mut reals = reals(random);
    // A program checks for NaN before it compares.
    reals
        .iter_mut()
        .filter(|word| real(**word).is_nan())
        .for_each(|word| *word = 0);
    for comparison in [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual] {
        for (op, words) in [
            (Op::Compare(comparison), &ints),
            (Op::Real(RealOp::Compare(comparison)), &reals),
        ] {
            for_pairs(words, |a, b| {
                let found = compare(op, a, b, LANES);
                let agrees =
                    |lane| scalar(op, &[a.at(lane), b.at(lane)]) == Ok(found.has(lane).into());
                assert!((0..LANES).all(agrees), "{op}");
            });
        }
    }
}

#[test]
fn sums_of_whole_numbers_are_exact_at_every_length() {
    let words: Vec<u64> = (1..=100).map(|whole| f64::from(whole).to_bits()).collect();
    for length in 0..=words.len() {
        let (part, n) = (&words[..length], length as f64);
        assert_eq!(sum(part), n * (n + 1.0) / 2.0);
        assert_eq!(
            sum_of_products(part, part),
            n * (n + 1.0) * (2.0 * n + 1.0) / 6.0
        );
    }
}
