//! NOR flash as a source.

use alloc::format;
use alloc::vec::Vec;
use core::fmt;

use embedded_storage::nor_flash::{NorFlashError, NorFlashErrorKind, ReadNorFlash};

use crate::image::wire::reserved;
use crate::sync::{Lock, Shareable};
use crate::{Error, ErrorKind, Result, Source};

/// The usual length of a transfer through the staging buffer.
const TRANSFER: usize = 256;
/// Drivers that read by DMA want the buffer aligned too, at most to a cache line.
const BUFFER_ALIGNMENT: usize = 32;

/// An image in any `embedded-storage` NOR flash.
///
/// The image may start at any byte. Where the flash's `READ_SIZE` is above 1, every read that the
/// driver sees has an aligned address, length and buffer. A read that fails gives an error of kind
/// [`Io`](ErrorKind::Io), and the document stays usable.
pub struct FlashSource<F> {
    device: Lock<Device<F>>,
    offset: u32,
    length: u32,
}

struct Device<F> {
    flash: F,
    staging: Vec<u8>,
}

impl<F: ReadNorFlash> FlashSource<F> {
    const UNIT: usize = if F::READ_SIZE > 1 { F::READ_SIZE } else { 1 };
    const STAGED: usize = TRANSFER.next_multiple_of(Self::UNIT);

    /// Reads the image of `length` bytes that starts at `offset` in `flash`.
    pub fn new(flash: F, offset: u32, length: u32) -> Result<Self> {
        let capacity = (flash.capacity() as u64).min(1 << 32);
        let end = (u64::from(offset) + u64::from(length)).next_multiple_of(Self::UNIT as u64);
        if end > capacity {
            let message = format!("{length} bytes at {offset} lie outside a flash of {capacity}");
            return Err(Error::new(ErrorKind::Usage, message));
        }
        let mut staging = Vec::new();
        if Self::UNIT > 1 {
            staging = reserved(Self::STAGED + BUFFER_ALIGNMENT)?;
            staging.resize(Self::STAGED + BUFFER_ALIGNMENT, 0);
        }
        Ok(Self {
            device: Lock::new(Device { flash, staging }),
            offset,
            length,
        })
    }

    fn read_staged(device: &mut Device<F>, mut address: u32, mut rest: &mut [u8]) -> Result<()> {
        let padding = device.staging.as_ptr().addr().wrapping_neg() % BUFFER_ALIGNMENT;
        while !rest.is_empty() {
            let skipped = address as usize % Self::UNIT;
            let wanted = rest.len().min(Self::STAGED - skipped);
            let units = (skipped + wanted).next_multiple_of(Self::UNIT);
            let staged = &mut device.staging[padding..padding + units];
            read(&mut device.flash, address - skipped as u32, staged)?;
            let (filled, later) = rest.split_at_mut(wanted);
            filled.copy_from_slice(&staged[skipped..skipped + wanted]);
            (address, rest) = (address.wrapping_add(wanted as u32), later);
        }
        Ok(())
    }
}

fn read(flash: &mut impl ReadNorFlash, address: u32, buffer: &mut [u8]) -> Result<()> {
    flash.read(address, buffer).map_err(|error| {
        let cause = match error.kind() {
            NorFlashErrorKind::NotAligned => "it is not aligned",
            NorFlashErrorKind::OutOfBounds => "it is out of bounds",
            _ => "the device reports a fault",
        };
        let length = buffer.len();
        let message = format!("a flash read of {length} bytes at {address} failed: {cause}");
        Error::new(ErrorKind::Io, message)
    })
}

/// Under the `std` feature the flash must be `Send`.
impl<F: ReadNorFlash> Source for FlashSource<F>
where
    Self: Shareable,
{
    fn size(&self) -> u64 {
        self.length.into()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        if offset.saturating_add(buffer.len() as u64) > self.length.into() {
            return Err(Error::damaged("a page lies past its end"));
        }
        let address = self.offset.wrapping_add(offset as u32);
        self.device.with(|device| match Self::UNIT {
            1 => read(&mut device.flash, address, buffer),
            _ => Self::read_staged(device, address, buffer),
        })
    }
}

impl<F> fmt::Debug for FlashSource<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "FlashSource({} bytes at {})", self.length, self.offset)
    }
}

#[cfg(feature = "defmt")]
impl<F> defmt::Format for FlashSource<F> {
    fn format(&self, f: defmt::Formatter<'_>) {
        let Self { offset, length, .. } = self;
        defmt::write!(f, "FlashSource({=u32} bytes at {=u32})", length, offset);
    }
}
