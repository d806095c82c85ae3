use rand::seq::IndexedRandom;

const SIZE: usize = 9;
const MINES: usize = 10;
const CENTRE: Square = (SIZE / 2, SIZE / 2);

type Square = (usize, usize);
type Grid = [[bool; SIZE]; SIZE];

fn neighbours((r, c): Square) -> impl Iterator<Item = Square> {
    let near = |i: usize| i.saturating_sub(1)..(i + 2).min(SIZE);
    near(r)
        .flat_map(move |i| near(c).map(move |j| (i, j)))
        .filter(move |&square| square != (r, c))
}

fn reveal(mines: &Grid, opened: &mut Grid, (r, c): Square) {
    if opened[r][c] {
        return;
    }
    opened[r][c] = true;
    if !neighbours((r, c)).any(|(i, j)| mines[i][j]) {
        for square in neighbours((r, c)) {
            reveal(mines, opened, square);
        }
    }
}

pub fn minesweeper(runs: u64) -> f64 {
    let squares: Vec<Square> = (0..SIZE)
        .flat_map(|r| (0..SIZE).map(move |c| (r, c)))
        .filter(|&square| square != CENTRE)
        .collect();
    super::mean(runs, |rng| {
        let mut mines = Grid::default();
        for &(r, c) in squares.sample(rng, MINES) {
            mines[r][c] = true;
        }
        let mut opened = Grid::default();
        reveal(&mines, &mut opened, CENTRE);
        opened.iter().flatten().filter(|&&open| open).count() as f64
    })
}
