//! Draws that the generators of several workloads share.

use arbitrary::{Result, Unstructured};

use crate::Blob;

/// Each choice as many times as a weight drawn from those beside it.
pub(crate) fn weighted<T: Clone>(
    u: &mut Unstructured<'_>,
    choices: &[(T, &[usize])],
) -> Result<Vec<T>> {
    let repeat = |(choice, weights): &(T, &[usize])| Ok(vec![choice.clone(); *u.choose(weights)?]);
    choices.iter().map(repeat).collect::<Result<Vec<_>>>().map(|pools| pools.concat())
}

/// False once the input has run out, unless `n` is 1.
pub(crate) fn one_in(u: &mut Unstructured<'_>, n: u32) -> Result<bool> {
    Ok(u.int_in_range(1..=n)? == n)
}

/// `len` bytes: mostly noise, sometimes all zeros or all ones.
pub(crate) fn filled(u: &mut Unstructured<'_>, len: u32) -> Result<Blob> {
    let seed = if one_in(u, 12)? { *u.choose(&[0, 255])? } else { u.int_in_range(1..=254)? };
    Ok(Blob::fill(len, seed))
}

/// Smaller numbers for the shrinker, the boldest first.
pub(crate) fn smaller(number: u32) -> impl Iterator<Item = u32> {
    let cuts = [0, 1, 2, 4, 6, 9, 12].map(|shift| number >> shift).into_iter();
    cuts.chain([number.min(1)]).filter(|&cut| cut > 0).map(move |cut| number - cut)
}
