//! Finds a column or a field by its name.

/// The indices of the names that best match `wanted`. An exact match is best, then one that ignores case, then one that
/// also ignores spaces and punctuation: `Log Radon` matches `log_radon`.
pub fn places<'a>(names: impl Iterator<Item = &'a str>, wanted: &str) -> Vec<usize> {
    let letters = |name: &str| name.to_lowercase().replace(['_', ' ', '.', '-'], "");
    let wanted_letters = letters(wanted);
    let distance = |name: &str| match name {
        _ if name == wanted => Some(0),
        _ if name.to_lowercase() == wanted.to_lowercase() => Some(1),
        _ => (!wanted_letters.is_empty() && letters(name) == wanted_letters).then_some(2),
    };
    let distances: Vec<Option<u8>> = names.map(distance).collect();
    let least = distances.iter().flatten().min();
    let is_nearest = |&place: &usize| least.is_some() && distances[place].as_ref() == least;
    (0..distances.len()).filter(is_nearest).collect()
}
