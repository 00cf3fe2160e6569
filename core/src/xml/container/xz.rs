//! Unpacks any number of xz streams, piece by piece.

use alloc::boxed::Box;
use alloc::format;

use lzma_rust2::{Action, Status, XzStream};

use super::{Ending, Kind, Output, XZ_SIGNATURE};
use crate::xml::SLICE;
use crate::xml::cursor::over_limit;
use crate::{Error, Limits, Result};

pub(super) struct Unxz {
    /// There is none between two streams.
    stream: Option<XzStream>,
    output: Box<[u8]>,
    most_memory: usize,
    has_junk: bool,
}

impl Unxz {
    pub fn new(limits: &Limits) -> Self {
        Self {
            stream: None,
            output: alloc::vec![0; SLICE].into(),
            most_memory: limits.container_memory,
            has_junk: false,
        }
    }

    pub fn next(&mut self, input: &mut &[u8]) -> Result<Output<'_>> {
        if self.stream.is_none() && !self.find_stream(input) {
            return Ok(Output::Starved);
        }
        let most_kib = u32::try_from(self.most_memory >> 10).unwrap_or(u32::MAX);
        let start = || XzStream::new_mem_limit(false, most_kib);
        let stream = self.stream.get_or_insert_with(start);
        let step = stream.process(input, &mut self.output, Action::Run);
        let step = step.map_err(|error| match stream.memory_usage() {
            Some(needed) if needed > most_kib => {
                let what = format!("the xz stream needs {needed} KiB of memory");
                over_limit(&what, "container_memory", self.most_memory)
            }
            // The error's type changes with a feature that another crate may turn on.
            _ if format!("{error:?}").contains("OutOfMemory") => Error::out_of_memory(),
            _ => Kind::Xz.damaged("its data is not valid, or does not match its checksum"),
        })?;
        *input = &input[step.bytes_consumed..];
        if step.status == Status::StreamEnd {
            self.stream = None;
        } else if step.bytes_consumed + step.bytes_produced == 0 {
            return Ok(Output::Starved);
        }
        Ok(Output::Bytes(&self.output[..step.bytes_produced]))
    }

    /// Steps over the zeros that the format allows after a stream. Tells whether another starts.
    fn find_stream(&mut self, input: &mut &[u8]) -> bool {
        *input = &input[input.iter().take_while(|&&byte| byte == 0).count()..];
        self.has_junk |= !input.iter().zip(XZ_SIGNATURE).all(|(a, b)| a == b);
        if self.has_junk {
            *input = &[];
        }
        input.starts_with(XZ_SIGNATURE)
    }

    pub fn finish(&self, left: &[u8]) -> Ending {
        match self.stream {
            None if self.has_junk => Ending::WithJunk,
            None if left.is_empty() => Ending::Whole,
            _ => Ending::Cut,
        }
    }
}
