//! What a power loss can leave, computed from a base image and an I/O trace alone.
//!
//! A [`Medium`] starts from an [`Image`] and is fed [`Event`]s, by the simulated disk or by
//! anything else that can record them. At any moment it knows the changes that are not yet durable.
//! A list of [`Lost`] parts of those changes picks one crash state, and the [`Sampler`] proposes
//! such lists.
//!
//! There is one model. A file system is a set of [`Properties`] that it reads.

mod change;
mod content;
mod fate;
mod halves;
mod history;
mod image;
mod loss;
mod marks;
mod medium;
mod order;
mod properties;
mod room;
mod sample;
mod sight;
mod survive;
mod sync;
mod tree;

pub(crate) use content::{BLOCK_BYTES, Content, SECTOR, each_block};
pub(crate) use fate::{Harm, Unsynced};
pub(crate) use image::{Attributes, Entry, Image, Inode, Node, Relink};
pub(crate) use loss::{Lost, Part};
pub(crate) use medium::{Event, Medium, Reach};
pub(crate) use properties::{Properties, Property};
pub(crate) use sample::Sampler;
pub(crate) use sight::{Look, Sight};
pub(crate) use tree::Tree;
