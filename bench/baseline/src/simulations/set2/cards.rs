//! Card games.

use super::mean;
use rand::prelude::*;

#[derive(Clone, Copy, PartialEq)]
struct Card {
    rank: u8,
    suit: u8,
}

fn straight(ranks: &[u8]) -> Option<u8> {
    (5..=14)
        .rev()
        .find(|&top| (top - 4..=top).all(|rank| ranks.contains(&if rank == 1 { 14 } else { rank })))
}

fn hand_value(cards: &[Card]) -> (u8, Vec<u8>) {
    let mut ranks: Vec<u8> = cards.iter().map(|card| card.rank).collect();
    ranks.sort_unstable_by(|a, b| b.cmp(a));
    let mut groups: Vec<(usize, u8)> = ranks
        .chunk_by(|a, b| a == b)
        .map(|same| (same.len(), same[0]))
        .collect();
    groups.sort_unstable_by(|a, b| b.cmp(a));
    let with_kickers = |made: &[u8], n| {
        made.iter()
            .chain(ranks.iter().filter(|rank| !made.contains(rank)).take(n))
            .copied()
            .collect()
    };
    let flush = (0..4)
        .find(|&suit| cards.iter().filter(|card| card.suit == suit).count() >= 5)
        .map(|suit| {
            let mut suited: Vec<u8> = cards
                .iter()
                .filter(|card| card.suit == suit)
                .map(|card| card.rank)
                .collect();
            suited.sort_unstable_by(|a, b| b.cmp(a));
            suited
        });
    if let Some(top) = flush.as_deref().and_then(straight) {
        return (8, vec![top]);
    }
    match (&groups[..], flush, straight(&ranks)) {
        (&[(4, a), ..], _, _) => (7, with_kickers(&[a], 1)),
        (&[(3, a), (2.., b), ..], _, _) => (6, vec![a, b]),
        (_, Some(suited), _) => (5, suited[..5].to_vec()),
        (_, _, Some(top)) => (4, vec![top]),
        (&[(3, a), ..], _, _) => (3, with_kickers(&[a], 2)),
        (&[(2, a), (2, b), ..], _, _) => (2, with_kickers(&[a, b], 1)),
        (&[(2, a), ..], _, _) => (1, with_kickers(&[a], 3)),
        _ => (0, with_kickers(&[], 5)),
    }
}

pub fn holdem(runs: u64) -> f64 {
    let mine = [Card { rank: 14, suit: 0 }, Card { rank: 13, suit: 0 }];
    let mut deck: Vec<Card> = (0..4)
        .flat_map(|suit| (2..=14).map(move |rank| Card { rank, suit }))
        .filter(|card| !mine.contains(card))
        .collect();
    mean(runs, |rng| {
        let (cards, _) = deck.partial_shuffle(rng, 7);
        f64::from(hand_value(&[&mine[..], &cards[2..]].concat()) > hand_value(cards))
    })
}

pub fn blackjack(runs: u64) -> f64 {
    fn total(hand: &[u32]) -> u32 {
        let hard = hand.iter().sum();
        if hand.contains(&1) && hard <= 11 {
            hard + 10
        } else {
            hard
        }
    }
    fn draw_to(limit: u32, mut hand: Vec<u32>, shoe: &mut Vec<u32>) -> u32 {
        while total(&hand) < limit {
            hand.push(shoe.pop().unwrap());
        }
        total(&hand)
    }
    let cards: Vec<u32> = (0..24)
        .flat_map(|_| (1..=13).map(|rank| rank.min(10)))
        .collect();
    mean(runs, |rng| {
        let (mut shoe, mut won) = (cards.clone(), 0);
        shoe.shuffle(rng);
        while shoe.len() > 52 {
            let [a, b, up, hole] = std::array::from_fn(|_| shoe.pop().unwrap());
            let player = draw_to(
                if (2..=6).contains(&up) { 12 } else { 17 },
                vec![a, b],
                &mut shoe,
            );
            if player > 21 {
                won -= 1;
                continue;
            }
            let dealer = draw_to(17, vec![up, hole], &mut shoe);
            won += if dealer > 21 {
                1
            } else {
                player.cmp(&dealer) as i32
            };
        }
        f64::from(won)
    })
}
