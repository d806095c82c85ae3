use rand::seq::IndexedRandom;

const MOVES: u32 = 400;
const WIDTH: i32 = 14;
const DEPTH: i32 = 10;
/// Left, top, right and bottom.
const FURNITURE: [(i32, i32, i32, i32); 3] = [(0, 7, 4, 9), (6, 4, 8, 5), (12, 0, 13, 3)];
const HEADINGS: [(i32, i32); 8] = [
    (1, 0),
    (1, 1),
    (0, 1),
    (-1, 1),
    (-1, 0),
    (-1, -1),
    (0, -1),
    (1, -1),
];

fn free(x: i32, y: i32) -> bool {
    (0..WIDTH).contains(&x)
        && (0..DEPTH).contains(&y)
        && !FURNITURE
            .iter()
            .any(|&(l, t, r, b)| (l..=r).contains(&x) && (t..=b).contains(&y))
}

pub fn vacuum(runs: u64) -> f64 {
    let floor_area = (0..WIDTH)
        .flat_map(|x| (0..DEPTH).filter(move |&y| free(x, y)))
        .count();
    super::mean(runs, |rng| {
        let mut clean = [[false; WIDTH as usize]; DEPTH as usize];
        clean[0][0] = true;
        let (mut x, mut y) = (0, 0);
        let (mut dx, mut dy) = *HEADINGS.choose(rng).unwrap();
        for _ in 0..MOVES {
            if free(x + dx, y + dy) {
                x += dx;
                y += dy;
                clean[y as usize][x as usize] = true;
            } else {
                (dx, dy) = *HEADINGS.choose(rng).unwrap();
            }
        }
        clean.iter().flatten().filter(|&&c| c).count() as f64 / floor_area as f64
    })
}
