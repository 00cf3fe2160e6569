//! Undoing the `Content-Encoding` of a body, as its bytes come.

use std::fmt::Display;

use flate2::{Decompress, FlushDecompress, Status};
use nsgraph::{Error, ErrorKind, Result};

/// The bytes that tell how a stream is wrapped.
const SNIFFED: usize = 2;
const BUFFER: usize = 64 << 10;
const WINDOW_BITS: u8 = 15;
const MOST_CODINGS: usize = 4;

type Take<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// The codings of a body, outermost first.
#[derive(Default)]
pub(crate) struct Decoder(Vec<Layer>);

impl Decoder {
    /// `codings` are in lower case, in the order in which they were applied.
    pub(crate) fn new(codings: &[String]) -> Result<Self> {
        let mut layers = Vec::new();
        for coding in codings.iter().rev() {
            match coding.as_str() {
                "gzip" | "x-gzip" => layers.push(Layer::new(Coding::Gzip)),
                "deflate" => layers.push(Layer::new(Coding::Deflate)),
                "br" | "zstd" | "compress" | "x-compress" => {
                    return Err(failed(format_args!(
                        "has Content-Encoding {coding}; only gzip and deflate can be read"
                    )));
                }
                // Servers put all sorts here, such as the name of a charset.
                _ => {}
            }
        }
        if layers.len() > MOST_CODINGS {
            return Err(failed(format_args!(
                "is compressed more than {MOST_CODINGS} times"
            )));
        }
        Ok(Self(layers))
    }

    pub(crate) fn feed(&mut self, bytes: &[u8], take: Take<'_>) -> Result<()> {
        feed(&mut self.0, bytes, take)
    }

    /// Fails unless every stream has reached its end. Returns whether there was one.
    pub(crate) fn finish(&self) -> Result<bool> {
        let is_whole = |layer: &Layer| matches!(layer.state, State::Ended | State::Plain);
        if !self.0.iter().all(is_whole) {
            return Err(failed("was cut short: its compressed stream has no end"));
        }
        Ok((self.0.iter()).any(|layer| matches!(layer.state, State::Ended)))
    }
}

fn feed(layers: &mut [Layer], bytes: &[u8], take: Take<'_>) -> Result<()> {
    match layers {
        [] => take(bytes),
        [outer, inner @ ..] => outer.feed(bytes, &mut |bytes| feed(inner, bytes, take)),
    }
}

fn failed(cause: impl Display) -> Error {
    Error::new(ErrorKind::Io, format!("the response {cause}"))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Coding {
    Gzip,
    Deflate,
}

struct Layer {
    coding: Coding,
    state: State,
    /// The first bytes of a stream, until there are enough to tell.
    first: Vec<u8>,
}

enum State {
    Starting,
    Inflating(Box<Decompress>),
    /// Another gzip member may follow.
    Ended,
    /// The header was wrong, and the bytes are not compressed.
    Plain,
}

impl Layer {
    fn new(coding: Coding) -> Self {
        Self {
            coding,
            state: State::Starting,
            first: Vec::new(),
        }
    }

    fn feed(&mut self, mut bytes: &[u8], take: Take<'_>) -> Result<()> {
        while !bytes.is_empty() {
            let used = match &mut self.state {
                State::Plain => return take(bytes),
                // Browsers ignore what follows the end, too.
                State::Ended if self.first.len() == SNIFFED => return Ok(()),
                State::Starting | State::Ended => {
                    self.first.push(bytes[0]);
                    if let Some(state) = self.sniff() {
                        self.state = state;
                        let first = std::mem::take(&mut self.first);
                        self.feed(&first, take)?;
                    }
                    1
                }
                State::Inflating(stream) => {
                    let (used, has_ended) = inflate(stream, bytes, take)?;
                    if has_ended {
                        self.state = State::Ended;
                    }
                    used
                }
            };
            bytes = &bytes[used..];
        }
        Ok(())
    }

    fn sniff(&self) -> Option<State> {
        let first: [u8; SNIFFED] = self.first.as_slice().try_into().ok()?;
        let is_zlib = first[0] & 0x8f == 8 && u16::from_be_bytes(first).is_multiple_of(31);
        let stream = match (first, &self.state, self.coding) {
            ([0x1f, 0x8b], ..) => Decompress::new_gzip(WINDOW_BITS),
            (_, State::Ended, _) => return None,
            // HTTP asks for zlib's wrapper, and many servers leave it out.
            (.., Coding::Deflate) => Decompress::new(is_zlib),
            (.., Coding::Gzip) => return Some(State::Plain),
        };
        Some(State::Inflating(Box::new(stream)))
    }
}

/// Returns the count of bytes used, which is all of them unless the stream has ended.
fn inflate(stream: &mut Decompress, bytes: &[u8], take: Take<'_>) -> Result<(usize, bool)> {
    let start = stream.total_in();
    let mut output = Vec::with_capacity(BUFFER);
    let mut used = 0;
    loop {
        output.clear();
        let status = stream.decompress_vec(&bytes[used..], &mut output, FlushDecompress::None);
        let status = status.map_err(|error| failed(format_args!("is damaged: {error}")))?;
        used = (stream.total_in() - start) as usize;
        take(&output)?;
        let has_ended = status == Status::StreamEnd;
        if has_ended || output.is_empty() {
            return Ok((used, has_ended));
        }
    }
}
