//! Sorts the steps of a recording into kinds: one sort of call, from one stack, to one sort of file.
//!
//! A long trace is a few kinds over and over. What goes wrong for one step of a kind mostly does for
//! all, so each is tried early and blamed once.

use std::collections::HashMap;
use std::mem::discriminant;

use crate::Profile;
use crate::cause::pattern_of;
use crate::crash::{Image, Inode};
use crate::recorder::Recording;

/// A loop over a thousand names is one piece of code, so past this many they are one sort of file.
const PATTERNS_PER_STACK: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Kind(usize);

/// That of each step.
pub(super) fn kinds(start: &Image, recording: &Recording, profile: &Profile) -> Vec<Kind> {
    let paths = start.paths().into_iter();
    let mut files: HashMap<Inode, String> =
        paths.map(|(path, _, node)| (node.inode(), pattern_of(&path, profile))).collect();
    let (mut known, mut count) = (HashMap::<_, Vec<(String, Kind)>>::new(), 0);
    let mut kinds = Vec::with_capacity(recording.steps.len());
    for (step, stack) in recording.steps.iter().zip(&recording.stacks) {
        let (named, inode) =
            (step.op.paths().last().map(|it| pattern_of(it, profile)), step.op.inode());
        files.extend(inode.and_then(|inode| Some((inode, named.clone()?))));
        let pattern = named.as_ref().or_else(|| files.get(&inode?)).map_or("", String::as_str);
        let alike = known.entry((discriminant(&step.op), *stack)).or_default();
        let found =
            alike.iter().find(|(other, _)| other == pattern).or(alike.get(PATTERNS_PER_STACK - 1));
        kinds.push(found.map(|(_, kind)| *kind).unwrap_or_else(|| {
            count += 1;
            alike.push((pattern.to_owned(), Kind(count)));
            Kind(count)
        }));
    }
    kinds
}
