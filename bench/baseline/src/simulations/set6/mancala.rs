use rand::prelude::*;
use std::mem::take;
use std::ops::Range;

fn store(player: usize) -> usize {
    7 * player + 6
}

fn pits(player: usize) -> Range<usize> {
    7 * player..store(player)
}

pub fn mancala(runs: u64) -> f64 {
    super::mean(runs, |rng| {
        let mut board: [u32; 14] = [4, 4, 4, 4, 4, 4, 0, 4, 4, 4, 4, 4, 4, 0];
        let mut player = 0;
        loop {
            let options: Vec<usize> = pits(player).filter(|&pit| board[pit] > 0).collect();
            if options.is_empty() || pits(1 - player).all(|pit| board[pit] == 0) {
                let (first, second) = board.split_at(7);
                return f64::from(first.iter().sum::<u32>() > second.iter().sum());
            }
            let mut pit = *options.choose(rng).unwrap();
            let mut seeds = take(&mut board[pit]);
            while seeds > 0 {
                pit = (pit + 1) % 14;
                if pit != store(1 - player) {
                    board[pit] += 1;
                    seeds -= 1;
                }
            }
            if pit != store(player) {
                if pits(player).contains(&pit) && board[pit] == 1 && board[12 - pit] > 0 {
                    board[store(player)] += take(&mut board[pit]) + take(&mut board[12 - pit]);
                }
                player = 1 - player;
            }
        }
    })
}
