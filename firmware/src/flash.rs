//! The board's external memory, driven as a serial NOR flash would be. On a real board, the HAL's
//! driver takes the place of this file.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use embedded_storage::nor_flash::{
    ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash, check_erase, check_read, check_write,
};

unsafe extern "C" {
    static mut _external_start: u8;
    static _external_end: u8;
}

/// The reads that are left before one fails; 0 if none is to fail.
static UNTIL_FAULT: AtomicU32 = AtomicU32::new(0);

/// Makes the `nth` read from now fail, counting from 1.
pub fn fail_read(nth: u32) {
    UNTIL_FAULT.store(nth, Relaxed);
}

/// A flash that refuses whatever is not aligned to four bytes.
pub struct ExternalFlash;

fn cell(offset: usize) -> *mut u8 {
    (&raw mut _external_start).wrapping_add(offset)
}

impl ErrorType for ExternalFlash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for ExternalFlash {
    const READ_SIZE: usize = 4;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        check_read(self, offset, bytes.len())?;
        let left = UNTIL_FAULT.load(Relaxed);
        UNTIL_FAULT.store(left.saturating_sub(1), Relaxed);
        if left == 1 {
            return Err(NorFlashErrorKind::Other);
        }
        // SAFETY: the range was checked, and no reference points into external memory.
        unsafe { cell(offset as usize).copy_to_nonoverlapping(bytes.as_mut_ptr(), bytes.len()) };
        Ok(())
    }

    fn capacity(&self) -> usize {
        (&raw const _external_end).addr() - cell(0).addr()
    }
}

impl NorFlash for ExternalFlash {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = 4096;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        check_erase(self, from, to)?;
        // SAFETY: as for `read`.
        unsafe { cell(from as usize).write_bytes(0xff, (to - from) as usize) };
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        check_write(self, offset, bytes.len())?;
        for (index, byte) in bytes.iter().enumerate() {
            // SAFETY: as for `read`. Writing to NOR flash can only clear bits.
            unsafe { *cell(offset as usize + index) &= byte };
        }
        Ok(())
    }
}
