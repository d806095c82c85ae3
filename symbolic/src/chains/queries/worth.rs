//! The mean result of a state or a move.

use crate::Mass;
use crate::tuning::decisions::*;
use std::cmp::Ordering;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Player {
    Chance,
    Most,
    Least,
}

impl Player {
    pub fn opponent(self) -> Player {
        match self {
            Player::Chance => Player::Chance,
            Player::Most => Player::Least,
            Player::Least => Player::Most,
        }
    }

    /// An ordering of means, turned so that `Greater` is better for this player.
    #[inline]
    pub fn view(self, ordering: Ordering) -> Ordering {
        if self == Player::Least {
            ordering.reverse()
        } else {
            ordering
        }
    }
}

/// A mean, as what is gained less what is lost. Weights cannot be negative, and the two parts together give the scale
/// against which a difference counts.
#[derive(Clone, Debug)]
pub struct Worth<W> {
    pub parts: [W; 2],
    /// Whether each part is infinite.
    pub is_infinite: [bool; 2],
}

impl<W: Mass> Worth<W> {
    pub const ZERO: Self = Worth::finite([W::ZERO, W::ZERO]);

    pub const fn finite(parts: [W; 2]) -> Self {
        Worth {
            parts,
            is_infinite: [false; 2],
        }
    }

    /// Infinity with this sign, or zero if the sign is 0.
    pub fn infinite(sign: i8) -> Self {
        Worth {
            is_infinite: [sign > 0, sign < 0],
            ..Self::ZERO
        }
    }

    pub fn is_finite(&self) -> bool {
        self.is_infinite == [false; 2]
    }

    /// Whether this is the worst that there is for the player.
    pub fn is_ruin_for(&self, player: Player) -> bool {
        self.is_infinite[usize::from(player == Player::Most)]
    }

    /// Whether the player would rather go on for ever and get nothing.
    pub fn is_loss_for(&self, player: Player) -> bool {
        player.view(self.compare(&Self::ZERO, TIE)).is_lt()
    }

    pub fn sign(&self) -> i8 {
        self.compare(&Self::ZERO, 0.0) as i8
    }

    #[inline]
    pub fn add(&mut self, other: &Self) {
        for side in 0..2 {
            self.parts[side].add(&other.parts[side]);
            self.is_infinite[side] |= other.is_infinite[side];
        }
    }

    #[inline]
    pub fn add_share(&mut self, other: &Self, chance: &W) {
        for side in 0..2 {
            if !other.parts[side].is_zero() {
                self.parts[side].add(&other.parts[side].times(chance));
            }
            self.is_infinite[side] |= other.is_infinite[side];
        }
    }

    /// In floats, means that differ by no more than `tolerance` times their scale are equal.
    #[inline]
    pub fn compare(&self, other: &Self, tolerance: f64) -> Ordering {
        if !self.is_finite() || !other.is_finite() {
            let rank = |[gains, loses]: [bool; 2]| i8::from(gains) - i8::from(loses);
            return rank(self.is_infinite).cmp(&rank(other.is_infinite));
        }
        let [ours, theirs] = [0, 1].map(|side| self.parts[side].plus(&other.parts[1 - side]));
        if W::EXACT {
            return ours.fraction().cmp(&theirs.fraction());
        }
        let (ours, theirs) = (ours.scaled(), theirs.scaled());
        let exponent = if theirs.mantissa == 0.0 {
            ours.exponent
        } else {
            theirs.exponent
        };
        let (ours, theirs) = (ours.relative_to(exponent), theirs.mantissa);
        match ours - theirs {
            gap if gap.abs() <= tolerance * ours.min(theirs) => Ordering::Equal,
            gap => gap.total_cmp(&0.0),
        }
    }

    pub fn float(&self) -> f64 {
        let [gained, lost] = [0, 1].map(|side| match self.is_infinite[side] {
            true => f64::INFINITY,
            false => self.parts[side].scaled().float(),
        });
        match (self.parts[0].fraction(), self.parts[1].fraction()) {
            (Some(gained), Some(lost)) if self.is_finite() => {
                pel_support::to_float(&(gained - lost))
            }
            _ => gained - lost,
        }
    }
}
