//! Remote images: the app makes the requests, and the store does the rest.

use std::io::{self, Cursor, Read};
use std::sync::Arc;
use std::time::Duration;

use nsgraph_store::{RangeFetcher, RangeRequest, RangeResponse, RemoteOptions};

use crate::entry::{FfiHeader, pairs};
use crate::error::FfiError;
use crate::options::set;
use crate::reports::convert;

/// Makes one GET, on the querying thread. An error of kind `Io` means offline.
#[uniffi::export(with_foreign)]
pub trait FfiFetcher: Send + Sync {
    /// Sends `headers` and gives back what came, whatever its status.
    fn fetch(&self, headers: Vec<FfiHeader>) -> Result<FfiResponse, FfiError>;
}

/// A reply's body. It is a stream because a server that ignores `Range` sends the whole image.
#[uniffi::export(with_foreign)]
pub trait FfiBody: Send + Sync {
    /// The next bytes, or none at the end.
    fn read(&self) -> Result<Vec<u8>, FfiError>;

    /// Called once, when no more will be read.
    fn release(&self) -> Result<(), FfiError>;
}

/// A server's reply.
#[derive(uniffi::Record)]
pub struct FfiResponse {
    pub status: u16,
    pub headers: Vec<FfiHeader>,
    pub body: Arc<dyn FfiBody>,
}

/// When the server is asked whether its image has changed.
#[derive(uniffi::Record)]
pub struct FfiRemoteOptions {
    pub revalidate: bool,
    pub lifetime_millis: Option<u64>,
}

impl From<FfiRemoteOptions> for RemoteOptions {
    fn from(from: FfiRemoteOptions) -> Self {
        let lifetime = from.lifetime_millis.map(Duration::from_millis);
        set(
            Self::new().revalidate(from.revalidate),
            Self::lifetime,
            lifetime,
        )
    }
}

pub(crate) struct Fetcher(pub(crate) Arc<dyn FfiFetcher>);

impl RangeFetcher for Fetcher {
    fn fetch(&self, request: &RangeRequest) -> nsgraph::Result<RangeResponse> {
        let response = self.0.fetch(convert(request.headers.clone()))?;
        let body = Body {
            source: response.body,
            chunk: Cursor::default(),
        };
        Ok(RangeResponse::new(
            response.status,
            pairs(response.headers),
            body,
        ))
    }
}

struct Body {
    source: Arc<dyn FfiBody>,
    chunk: Cursor<Vec<u8>>,
}

impl Read for Body {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.chunk.position() == self.chunk.get_ref().len() as u64 {
            let chunk = self.source.read().map_err(nsgraph::Error::from);
            self.chunk = Cursor::new(chunk.map_err(io::Error::other)?);
        }
        self.chunk.read(buffer)
    }
}

impl Drop for Body {
    fn drop(&mut self) {
        // The bytes have been read or are not wanted, so a failure to hang up changes nothing.
        let _ = self.source.release();
    }
}
