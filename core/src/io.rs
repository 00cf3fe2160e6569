//! Where images come from and go to.

use alloc::boxed::Box;
use alloc::vec::Vec;

use crate::sync::Shareable;
use crate::{Error, Result};

/// The bytes of an image: memory, a file, flash, or ranges of a download. Under the `std` feature
/// a source must be `Send + Sync`, so a library that is also used with `std` should make it so.
pub trait Source: Shareable {
    /// The image's length in bytes.
    fn size(&self) -> u64;

    /// Fills `buffer` with the bytes at `offset`. Reads stay within [`size`](Self::size).
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()>;

    /// The whole image, if it is addressable. Pages are then decoded without a copy.
    fn as_slice(&self) -> Option<&[u8]> {
        None
    }
}

pub(crate) fn slice_at(bytes: &[u8], offset: u64, length: usize) -> Result<&[u8]> {
    usize::try_from(offset)
        .ok()
        .and_then(|start| bytes.get(start..)?.get(..length))
        .ok_or_else(|| Error::damaged("a page lies past its end"))
}

macro_rules! slice_source {
    ($type:ty) => {
        impl Source for $type {
            fn size(&self) -> u64 {
                self.len() as u64
            }

            fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
                buffer.copy_from_slice(slice_at(self, offset, buffer.len())?);
                Ok(())
            }

            fn as_slice(&self) -> Option<&[u8]> {
                Some(self)
            }
        }
    };
}

slice_source!(Vec<u8>);
slice_source!(Box<[u8]>);
slice_source!(&'static [u8]);
#[cfg(target_has_atomic = "ptr")]
slice_source!(alloc::sync::Arc<[u8]>);

/// Takes an image or exported XML, front to back.
pub trait Sink {
    /// Appends all of `bytes`.
    fn write(&mut self, bytes: &[u8]) -> Result<()>;
}

impl Sink for Vec<u8> {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.try_reserve(bytes.len())
            .map_err(|_| Error::out_of_memory())?;
        self.extend_from_slice(bytes);
        Ok(())
    }
}

impl<S: Sink + ?Sized> Sink for &mut S {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        (**self).write(bytes)
    }
}

#[cfg(feature = "std")]
pub use with_std::{FileSource, IoSink};

#[cfg(feature = "std")]
mod with_std {
    use alloc::format;
    use std::fs::File;
    use std::io;
    use std::path::Path;

    use super::{Sink, Source};
    use crate::{Error, ErrorKind, Result};

    /// Makes a [`Sink`] of any [`io::Write`]. It does not flush.
    #[derive(Debug)]
    pub struct IoSink<W>(pub W);

    impl<W: io::Write> Sink for IoSink<W> {
        fn write(&mut self, bytes: &[u8]) -> Result<()> {
            Ok(self.0.write_all(bytes)?)
        }
    }

    /// An image in a file, read with `pread`. A file that turns unreadable gives errors.
    #[derive(Debug)]
    pub struct FileSource {
        #[cfg(unix)]
        file: File,
        #[cfg(not(unix))]
        file: crate::io::with_std::Seeking,
        offset: u64,
        length: u64,
    }

    #[cfg(not(unix))]
    #[derive(Debug)]
    struct Seeking(std::sync::Mutex<File>);

    #[cfg(not(unix))]
    impl Seeking {
        fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
            use io::{Read, Seek};
            let mut file = self.0.lock().unwrap_or_else(|poison| poison.into_inner());
            file.seek(io::SeekFrom::Start(offset))?;
            file.read_exact(buffer)
        }
    }

    impl FileSource {
        /// Opens the file at `path`.
        pub fn open(path: impl AsRef<Path>) -> Result<Self> {
            let path = path.as_ref();
            let failed = |error: io::Error| {
                io::Error::new(error.kind(), format!("{}: {error}", path.display()))
            };
            Self::new(File::open(path).map_err(failed)?)
        }

        /// Reads the whole of `file`.
        pub fn new(file: File) -> Result<Self> {
            let length = file.metadata()?.len();
            Self::range(file, 0, length)
        }

        /// Reads `length` bytes at `offset` in `file`, as for an uncompressed asset in an APK.
        pub fn range(file: File, offset: u64, length: u64) -> Result<Self> {
            let size = file.metadata()?.len();
            if offset.checked_add(length).is_none_or(|end| end > size) {
                let message = format!("{length} bytes at {offset} lie outside a file of {size}");
                return Err(Error::new(ErrorKind::Usage, message));
            }
            #[cfg(not(unix))]
            let file = Seeking(file.into());
            Ok(Self {
                file,
                offset,
                length,
            })
        }
    }

    impl Source for FileSource {
        fn size(&self) -> u64 {
            self.length
        }

        fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
            #[cfg(unix)]
            use std::os::unix::fs::FileExt;
            let offset = self.offset.saturating_add(offset);
            match self.file.read_exact_at(buffer, offset) {
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    Err(Error::damaged("the file was cut short while it was open"))
                }
                result => Ok(result?),
            }
        }
    }
}
