//! Options for opening a store, for a put, for an update and for a remote image.

use std::time::{Duration, SystemTime};

use nsgraph::{BuildOptions, Cancel, OpenOptions, Result, Scalar};

use crate::Freshness;
use crate::folder::SuspensionGuard;
use crate::freshness::lifetime;
use crate::headers::Headers;

/// Options for [`Store::open_with`](crate::Store::open_with).
#[derive(Clone, Debug)]
#[must_use]
pub struct StoreOptions {
    pub(crate) disk_budget: u64,
    pub(crate) answer_budget: usize,
    pub(crate) mmap: bool,
    pub(crate) documents: OpenOptions,
    pub(crate) suspension_guard: Option<SuspensionGuard>,
}

impl Default for StoreOptions {
    fn default() -> Self {
        Self {
            disk_budget: 256 << 20,
            answer_budget: 4 << 20,
            mmap: false,
            documents: OpenOptions::new(),
            suspension_guard: None,
        }
    }
}

impl StoreOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The most bytes that the entries may take; 256 MiB by default. It is enforced whenever
    /// something is stored, so opening a folder and reading from it never evicts.
    pub fn disk_budget(mut self, bytes: u64) -> Self {
        self.disk_budget = bytes;
        self
    }

    /// Memory for the remembered answers of all documents together; 4 MiB by default.
    /// With 0, none are remembered, loaded or saved.
    pub fn answer_budget(mut self, bytes: usize) -> Self {
        self.answer_budget = bytes;
        self
    }

    /// Maps images instead of reading them with `pread`. Off by default, because a mapped file
    /// that becomes unreadable, or that another program rewrites, ends the process: see
    /// [`MmapSource`](crate::MmapSource).
    pub fn mmap(mut self, on: bool) -> Self {
        self.mmap = on;
        self
    }

    /// How documents are opened. The store's answer cache replaces any set here.
    pub fn documents(mut self, options: OpenOptions) -> Self {
        self.documents = options;
        self
    }

    /// Keeps the process from being suspended while it holds the folder's lock, for which iOS
    /// would end it.
    ///
    /// A write calls `hold_off` before it takes the lock, and drops the value once it has let the
    /// lock go. While it waits for another writer, it asks anew five times a second. An error fails
    /// the write, and nothing changes. Reads take no lock, so they never call it.
    /// It runs on the writing thread, and must not use the store.
    pub fn suspension_guard<G: 'static>(
        mut self,
        hold_off: impl Fn() -> Result<G> + Send + Sync + 'static,
    ) -> Self {
        self.suspension_guard = Some(SuspensionGuard::new(hold_off));
        self
    }
}

/// Options for [`Store::put`](crate::Store::put) and its kin.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct PutOptions {
    pub(crate) build: BuildOptions,
    pub(crate) cancel: Option<Cancel>,
    pub(crate) pinned: Option<bool>,
    pub(crate) freshness: Freshness,
    pub(crate) lifetime: Option<Duration>,
    /// The headers of the response, if the input is a download.
    pub(crate) response: Option<Headers>,
    pub(crate) is_encoded: bool,
    pub(crate) is_forced: bool,
    pub(crate) record_keys: Vec<String>,
    pub(crate) keep: Option<u32>,
    pub(crate) time: Option<SystemTime>,
    pub(crate) merges: bool,
    pub(crate) carried: Vec<String>,
    pub(crate) is_history: bool,
}

impl PutOptions {
    /// The default build, no validators, never stale.
    pub fn new() -> Self {
        Self::default()
    }

    /// How XML is built. A prebuilt image is stored as it is.
    pub fn build(mut self, options: BuildOptions) -> Self {
        self.build = options;
        self
    }

    /// Lets `cancel` stop the put, up to the start of its commit.
    pub fn cancel(mut self, cancel: Cancel) -> Self {
        self.cancel = Some(cancel);
        self
    }

    /// Whether the entry is safe from eviction. By default it is if the one it replaces was.
    pub fn pinned(mut self, pinned: bool) -> Self {
        self.pinned = Some(pinned);
        self
    }

    /// Lets the put replace an [edited](crate::Entry::edited) or [merged](crate::Entry::merged)
    /// entry. What is neither carried nor merged is then lost.
    pub fn force(mut self, on: bool) -> Self {
        self.is_forced = on;
        self
    }

    /// Adds a kind of record, and what identifies one across versions: `PATH by EXPR, ...`, as for a
    /// [`RecordKey`](nsgraph::RecordKey). The entry remembers its kinds until a put gives others.
    pub fn record(mut self, key: &str) -> Self {
        self.record_keys.push(key.to_owned());
        self
    }

    /// Keeps the last `versions`, this one among them. The entry remembers it, and at first it is 1.
    pub fn keep(mut self, versions: u32) -> Self {
        self.keep = Some(versions);
        self
    }

    /// Dates this version, in place of now. It may not be earlier than the one before.
    pub fn time(mut self, time: SystemTime) -> Self {
        self.time = Some(time);
        self
    }

    /// Keeps the stored [records](Self::record) that the new document lacks.
    pub fn merge(mut self, on: bool) -> Self {
        self.merges = on;
        self
    }

    /// Copies the attributes or children that `field` selects, such as `@read`, from each stored
    /// [record](Self::record) to its new state. It may be given several times.
    ///
    /// The put may then replace an edited entry, and [reports](crate::PutReport::discarded) any other edits.
    pub fn carry(mut self, field: &str) -> Self {
        self.carried.push(field.to_owned());
        self
    }

    /// Says that the input is from [`export_history`](crate::Store::export_history). Its versions and
    /// settings take the place of the entry's.
    ///
    /// Lifespans that contradict each other give [`Xml`](nsgraph::ErrorKind::Xml), unless
    /// [`BuildOptions::recover`] mends them.
    pub fn history(mut self, on: bool) -> Self {
        self.is_history = on;
        self
    }

    /// The entry's validators and expiry.
    pub fn freshness(mut self, freshness: Freshness) -> Self {
        self.freshness = freshness;
        self.lifetime = None;
        self
    }

    /// Takes what matters from the HTTP response whose body is being put.
    ///
    /// - The freshness is that of [`Freshness::from_headers`].
    /// - A known `charset` in `Content-Type` is the [`BuildOptions::transport_encoding`].
    /// - A body shorter than `Content-Length` is refused, unless the client may have decoded it.
    /// - A document that [`BuildOptions::recover`] finds cut off replaces no stored one, unless the
    ///   body is known to be all that the server has.
    pub fn response_headers(
        mut self,
        headers: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Self {
        let headers = Headers::new(headers);
        self.freshness = Freshness::new().renewed(&headers, Duration::ZERO);
        self.lifetime = lifetime(&headers);
        self.response = Some(headers);
        self
    }

    /// Says that the body is as it was sent, because the HTTP client decodes nothing.
    ///
    /// The `Content-Encoding` of the [`response_headers`](Self::response_headers) is then undone,
    /// if it is `gzip` or `deflate`, and `Content-Length` is checked in any case.
    pub fn encoded_body(mut self, on: bool) -> Self {
        self.is_encoded = on;
        self
    }
}

/// Options for [`Store::update`](crate::Store::update).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct UpdateOptions {
    pub(crate) variables: Vec<(String, Scalar)>,
    pub(crate) cancel: Option<Cancel>,
}

impl UpdateOptions {
    /// No variables.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets `$name`. A string is always text, never markup.
    pub fn var(mut self, name: impl Into<String>, value: impl Into<Scalar>) -> Self {
        self.variables.push((name.into(), value.into()));
        self
    }

    /// Lets `cancel` stop the update, or its wait for other writers, up to the start of its commit.
    pub fn cancel(mut self, cancel: Cancel) -> Self {
        self.cancel = Some(cancel);
        self
    }
}

/// Options for [`Store::open_remote`](crate::Store::open_remote).
#[derive(Clone, Debug)]
#[must_use]
pub struct RemoteOptions {
    pub(crate) revalidate: bool,
    pub(crate) lifetime: Duration,
}

impl Default for RemoteOptions {
    fn default() -> Self {
        Self {
            revalidate: false,
            lifetime: Duration::from_secs(3600),
        }
    }
}

impl RemoteOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks the server whether the image has changed, even if the entry is fresh.
    pub fn revalidate(mut self, on: bool) -> Self {
        self.revalidate = on;
        self
    }

    /// How long the image stays fresh if the server does not say; an hour by default.
    pub fn lifetime(mut self, lifetime: Duration) -> Self {
        self.lifetime = lifetime;
        self
    }
}
