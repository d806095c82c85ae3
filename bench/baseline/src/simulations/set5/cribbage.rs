use rand::seq::SliceRandom;

#[derive(Clone, Copy, PartialEq)]
struct Card {
    rank: i32,
    suit: i32,
}

/// The number of subsets of the cards whose values add up to the total.
fn ways(total: i32, cards: &[Card]) -> u32 {
    match cards {
        _ if total == 0 => 1,
        [card, rest @ ..] if total > 0 => ways(total - card.rank.min(10), rest) + ways(total, rest),
        _ => 0,
    }
}

fn rank_points(cards: &[Card]) -> u32 {
    let mut counts = [0u32; 14];
    for card in cards {
        counts[card.rank as usize] += 1;
    }
    let pairs: u32 = counts.iter().map(|&n| n * n.saturating_sub(1)).sum();
    let runs: u32 = counts
        .split(|&n| n == 0)
        .filter(|run| run.len() >= 3)
        .map(|run| run.len() as u32 * run.iter().product::<u32>())
        .sum();
    2 * ways(15, cards) + pairs + runs
}

fn flush(cards: &[Card]) -> bool {
    cards.iter().all(|card| card.suit == cards[0].suit)
}

pub fn cribbage(runs: u64) -> f64 {
    let mut deck: Vec<Card> = (1..=13)
        .flat_map(|rank| (1..=4).map(move |suit| Card { rank, suit }))
        .collect();
    super::mean(runs, |rng| {
        let (cards, _) = deck.partial_shuffle(rng, 7);
        let (starter, dealt) = (cards[0], &cards[1..]);
        let mut hand = (0..6)
            .flat_map(|i| (i + 1..6).map(move |j| (i, j)))
            .rev()
            .map(|(i, j)| -> Vec<Card> {
                (0..6)
                    .filter(|&k| k != i && k != j)
                    .map(|k| dealt[k])
                    .collect()
            })
            .max_by_key(|hand| rank_points(hand) + if flush(hand) { 4 } else { 0 })
            .unwrap();
        let nobs = hand.contains(&Card {
            rank: 11,
            suit: starter.suit,
        });
        let flush_points = if flush(&hand) {
            4 + u32::from(starter.suit == hand[0].suit)
        } else {
            0
        };
        hand.push(starter);
        f64::from(rank_points(&hand) + flush_points + u32::from(nobs))
    })
}
