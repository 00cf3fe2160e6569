//! Inflates a deflate stream piece by piece, for gzip and ZIP.

use alloc::boxed::Box;

use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::inflate_flags::{
    TINFL_FLAG_HAS_MORE_INPUT, TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF,
};
use miniz_oxide::inflate::core::{DecompressorOxide, TINFL_LZ_DICT_SIZE, decompress};

use super::Kind;
use crate::Result;

pub(super) struct Inflater {
    state: Box<DecompressorOxide>,
    /// The latest output, which later output copies from.
    window: Box<[u8]>,
    written: u64,
    /// How the last step ended. A fault is told once the output before it is delivered.
    status: TINFLStatus,
}

impl Inflater {
    pub fn new() -> Self {
        Self {
            state: Box::default(),
            window: alloc::vec![0; TINFL_LZ_DICT_SIZE].into(),
            written: 0,
            status: TINFLStatus::NeedsMoreInput,
        }
    }

    /// Gets ready for another stream.
    pub fn reset(&mut self) {
        self.state.init();
        (self.written, self.status) = (0, TINFLStatus::NeedsMoreInput);
    }

    pub fn is_done(&self) -> bool {
        self.status == TINFLStatus::Done
    }

    /// Consumes some of `input` and gives the next output, or `None` once it needs more input.
    /// Damage is blamed on the `container`.
    pub fn next(&mut self, input: &mut &[u8], container: Kind) -> Result<Option<&[u8]>> {
        match self.status {
            TINFLStatus::NeedsMoreInput if input.is_empty() => return Ok(None),
            TINFLStatus::NeedsMoreInput | TINFLStatus::HasMoreOutput => {}
            _ => return Err(container.damaged("its compressed data is not valid")),
        }
        let start = self.written as usize % TINFL_LZ_DICT_SIZE;
        let mut flags = TINFL_FLAG_HAS_MORE_INPUT;
        if self.written < TINFL_LZ_DICT_SIZE as u64 {
            // Makes a copy from before the stream's start an error.
            flags |= TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF;
        }
        let (status, read, written) =
            decompress(&mut self.state, input, &mut self.window, start, flags);
        *input = &input[read..];
        self.status = status;
        self.written += written as u64;
        Ok(Some(&self.window[start..start + written]))
    }
}
