//! Images mapped into memory.
#![allow(unsafe_code)]

use std::fs::File;
use std::path::Path;

use memmap2::{Mmap, MmapOptions};
use nsgraph::{Error, ErrorKind, Result, Source};

use crate::disk;

/// A [`Source`] that maps a file, so that reads copy nothing.
///
/// If the file becomes unreadable (it is cut short, its card is ejected, or iOS locks protected
/// data) the process gets `SIGBUS`. [`nsgraph::FileSource`] returns an error instead.
#[derive(Debug)]
pub struct MmapSource(Mmap);

impl MmapSource {
    /// Maps a whole file.
    ///
    /// # Safety
    /// Nothing may write to the file or shorten it while the source lives. Deleting it, or renaming
    /// another file over it, is fine.
    pub unsafe fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let unreadable = |error| disk::failed("open", path, error);
        let file = File::open(path).map_err(unreadable)?;
        let length = file.metadata().map_err(unreadable)?.len();
        // SAFETY: the caller makes the same promise.
        unsafe { Self::range(&file, 0, length) }
    }

    /// Maps a part of a file, such as an uncompressed asset in an APK. The file may then be closed.
    ///
    /// # Safety
    /// As for [`open`](Self::open).
    pub unsafe fn range(file: &File, offset: u64, length: u64) -> Result<Self> {
        let size = file.metadata()?.len();
        if offset.checked_add(length).is_none_or(|end| end > size) {
            let message = format!("{length} bytes at {offset} do not fit in a file of {size}");
            return Err(Error::new(ErrorKind::Usage, message));
        }
        let length = usize::try_from(length).map_err(|_| {
            let message = format!("{length} bytes are too many to map on this device");
            Error::new(ErrorKind::Limit, message)
        })?;
        // SAFETY: the range lies in the file, and the caller promises that the file stays as it is.
        let map = unsafe { MmapOptions::new().offset(offset).len(length).map(file) };
        Ok(Self(map?))
    }

    /// Maps one of the store's own images.
    pub(crate) fn committed(file: &File, length: u64) -> Result<Self> {
        // SAFETY: an image gets a name of its own and is never written once it has that name.
        unsafe { Self::range(file, 0, length) }
    }
}

impl Source for MmapSource {
    fn size(&self) -> u64 {
        self.0.len() as u64
    }

    fn read_at(&self, offset: u64, buf: &mut [u8]) -> Result<()> {
        let bytes = usize::try_from(offset)
            .ok()
            .and_then(|start| self.0.get(start..)?.get(..buf.len()))
            .ok_or_else(|| Error::new(ErrorKind::Damaged, "the image is cut short"))?;
        buf.copy_from_slice(bytes);
        Ok(())
    }

    fn as_slice(&self) -> Option<&[u8]> {
        Some(&self.0)
    }
}
