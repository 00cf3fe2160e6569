//! Raw DEFLATE (RFC 1951), the general codec of pages.
//!
//! The encoder is our own because an image's bytes must not change with the platform or with a
//! library's version, and because its tables must shrink with the page on a microcontroller.
//! Decoding has only one right result, so it is left to libraries.

#[cfg(feature = "build")]
mod block;
#[cfg(feature = "build")]
mod compressor;
#[cfg(feature = "build")]
mod huffman;
mod inflate;
#[cfg(feature = "build")]
mod matcher;
#[cfg(feature = "build")]
mod symbols;
#[cfg(all(test, feature = "build"))]
mod tests;

#[cfg(feature = "build")]
pub(crate) use compressor::Compressor;
pub(crate) use inflate::inflate;
