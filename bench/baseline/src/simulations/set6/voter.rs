use rand::prelude::*;

const SIDE: usize = 6;
const PEOPLE: usize = SIDE * SIDE;
const STEPS: [(usize, usize); 4] = [(0, 1), (1, 0), (0, SIDE - 1), (SIDE - 1, 0)];

pub fn voter(runs: u64) -> f64 {
    super::mean(runs, |rng| {
        let mut opinions: [[bool; SIDE]; SIDE] =
            std::array::from_fn(|_| std::array::from_fn(|_| rng.random()));
        let mut yes = opinions.iter().flatten().filter(|&&o| o).count();
        let mut talks = 0_u32;
        while yes != 0 && yes != PEOPLE {
            let r = rng.random_range(0..SIDE);
            let c = rng.random_range(0..SIDE);
            let (dr, dc) = STEPS.choose(rng).unwrap();
            let heard = opinions[(r + dr) % SIDE][(c + dc) % SIDE];
            yes = yes + usize::from(heard) - usize::from(opinions[r][c]);
            opinions[r][c] = heard;
            talks += 1;
        }
        f64::from(talks)
    })
}
