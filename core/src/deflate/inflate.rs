//! Decodes a page whose size is known.

use crate::{Error, Result};

/// Decodes `input`, which must be one whole stream that fills `out` exactly.
pub(crate) fn inflate(input: &[u8], out: &mut [u8]) -> Result<()> {
    #[cfg(feature = "std")]
    return with_zlib_rs(input, out);
    #[cfg(not(feature = "std"))]
    return with_miniz_oxide(input, out);
}

fn check(exact: bool) -> Result<()> {
    if exact {
        Ok(())
    } else {
        Err(Error::damaged("a page does not decompress to its size"))
    }
}

/// The faster decoder, but it allocates a 32 KiB window.
#[cfg(feature = "std")]
pub(super) fn with_zlib_rs(input: &[u8], out: &mut [u8]) -> Result<()> {
    use zlib_rs::{Inflate, InflateFlush, Status};

    let mut stream = Inflate::new(false, 15);
    let status = stream.decompress(input, out, InflateFlush::Finish);
    check(
        matches!(status, Ok(Status::StreamEnd))
            && stream.total_in() == input.len() as u64
            && stream.total_out() == out.len() as u64,
    )
}

/// The smaller decoder: about 10 KiB of tables, on the stack for the length of the call. Safe code
/// cannot make them on the heap without passing through the stack anyway.
#[cfg(any(test, not(feature = "std")))]
#[inline(never)]
pub(super) fn with_miniz_oxide(input: &[u8], out: &mut [u8]) -> Result<()> {
    use miniz_oxide::inflate::TINFLStatus;
    use miniz_oxide::inflate::core::{DecompressorOxide, decompress, inflate_flags};

    let mut state = DecompressorOxide::new();
    let flags = inflate_flags::TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF;
    let outcome = decompress(&mut state, input, out, 0, flags);
    check(outcome == (TINFLStatus::Done, input.len(), out.len()))
}
