//! Sorted strings, each stored as what it adds to the start of the one before.

use alloc::vec::Vec;

use crate::Result;
use crate::image::page::fits;
use crate::image::texts::Texts;
use crate::image::wire::{Input, ensure, reserved};

pub(crate) fn read(input: Input<'_>, count: usize, room: usize) -> Result<Texts> {
    let mut input = input;
    Texts::parse(&read_bytes(&mut input, count, room)?, count)
}

/// The strings, each followed by a NUL.
pub(crate) fn read_bytes(input: &mut Input<'_>, count: usize, room: usize) -> Result<Vec<u8>> {
    let shared = input.bytes(count)?;
    let mut suffixes = Input(input.string()?);
    let length = suffixes.0.len() + shared.iter().map(|&n| usize::from(n)).sum::<usize>();
    fits(length, room)?;
    let mut bytes = reserved(length)?;
    let mut previous = 0;
    for &shared in shared {
        let (start, shared) = (bytes.len(), usize::from(shared));
        ensure(
            shared == 0 || previous + shared < start,
            "a prefix is too long",
        )?;
        bytes.extend_from_within(previous..previous + shared);
        let suffix = suffixes.0.iter().take_while(|&&byte| byte != 0).count();
        bytes.extend_from_slice(suffixes.bytes(suffix + 1)?);
        previous = start;
    }
    Ok(bytes)
}

#[cfg(feature = "build")]
pub(crate) fn write<'a>(strings: impl Iterator<Item = &'a [u8]>, out: &mut Vec<u8>) {
    use crate::image::wire::Put;
    let (mut suffixes, mut previous) = (Vec::new(), &[][..]);
    for string in strings {
        let same = string.iter().zip(previous).take_while(|(a, b)| a == b);
        let shared = same.take(255).count();
        out.push(shared as u8);
        suffixes.extend_from_slice(&string[shared..]);
        suffixes.push(0);
        previous = string;
    }
    out.string(&suffixes);
}
