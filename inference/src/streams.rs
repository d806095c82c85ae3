//! The number of the first random stream of each kind of work. Forward sampling numbers its streams from 0.

pub const SURVEY: u64 = 1 << 56;
pub const CLIMBS: u64 = 2 << 56;
pub const CHAINS: u64 = 3 << 56;
pub const ISLANDS: u64 = 4 << 56;
pub const JUDGES: u64 = 5 << 56;
pub const MODES: u64 = 6 << 56;
pub const PILOTS: u64 = 7 << 56;
pub const CENTRING: u64 = 8 << 56;
pub const REPLICATES: u64 = 9 << 56;
pub const RARE: u64 = 10 << 56;
pub const RARE_ISLANDS: u64 = 11 << 56;
