//! Options that several commands share, and the library's options that they stand for.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use clap::builder::RangedU64ValueParser;
use nsgraph::{
    Bisimulation, BuildOptions, Document, Limits, OpenOptions, Query, QueryOptions, RangeIndex,
    Run, Stats, View,
};
use nsgraph_store::StoreOptions;

use crate::dtd::{self, DtdFile};
use crate::failure::{Failure, Outcome};

const BUILDING: &str = "Building from XML";
const LIMITS: &str = "Limits";
const URLS: &str = "URLs";

#[derive(Args)]
pub struct SourceFlags {
    #[command(flatten)]
    pub build: BuildFlags,
    #[command(flatten)]
    pub remote: RemoteFlags,
}

#[derive(Args, Clone)]
pub struct BuildFlags {
    /// The input's character encoding, whatever its declaration or an HTTP header says
    #[arg(long, value_name = "NAME", help_heading = BUILDING)]
    encoding: Option<String>,
    /// Also makes the repairs that are guesses: a file cut off, several roots, an undeclared encoding
    #[arg(long, conflicts_with = "strict", help_heading = BUILDING)]
    recover: bool,
    /// The member of a ZIP file to read
    #[arg(long, value_name = "NAME", help_heading = BUILDING)]
    entry: Option<String>,
    /// Reads FILE as the external subset of the DTD, and validates
    #[arg(long, value_name = "FILE", value_parser = dtd::parser(), help_heading = BUILDING)]
    dtd: Option<DtdFile>,
    /// Refuses an invalid document, and keeps the DTD in the image to guard its edits
    #[arg(long, help_heading = BUILDING)]
    validate: bool,
    /// Forward and backward rounds of grouping, each 0 to 3; B may be inf
    #[arg(long, value_name = "F,B", help_heading = BUILDING)]
    bisim: Option<Bisimulation>,
    /// Indexes the values of NAME or @NAME; add =number, =string, =date or =date:FORMAT to fix the kind; repeatable
    #[arg(long, value_name = "NAME", help_heading = BUILDING)]
    range_index: Vec<RangeIndex>,
    /// Indexes the words of NAME or @NAME; repeatable
    #[arg(long, value_name = "NAME", help_heading = BUILDING)]
    word_index: Vec<String>,
    /// In the hierarchy NAME, puts each element of the first path under the one of the second with an equal key; repeatable
    #[arg(long, value_name = "NAME: PATH by EXPR under PATH by EXPR", help_heading = BUILDING)]
    hierarchy: Vec<String>,
    /// Keeps the nodes of PATH in the order of these keys, for quick sorted pages; repeatable
    #[arg(long, value_name = "PATH by EXPR, ... [with EXPR, ...]", help_heading = BUILDING)]
    view: Vec<View>,
    /// Builds no index that was not asked for
    #[arg(long, help_heading = BUILDING)]
    no_index: bool,
    /// The size of a decoded block, from 512 to 64K; small blocks suit microcontrollers [default: 16K]
    #[arg(long, value_name = "SIZE", value_parser = size::<usize>, help_heading = BUILDING)]
    block_size: Option<usize>,
    /// The values held before they are written [default: 8M]
    #[arg(long, value_name = "SIZE", value_parser = size::<usize>, help_heading = BUILDING)]
    row_group_size: Option<usize>,
    /// The width of a range index's path signatures, from 8 to 64
    #[arg(long, value_name = "N", help_heading = BUILDING)]
    signature_bits: Option<u8>,
    /// How deep elements may nest [default: 10000]
    #[arg(long, value_name = "N", help_heading = LIMITS)]
    max_depth: Option<usize>,
    /// What entities may add, beyond ten times the input [default: 10M]
    #[arg(long, value_name = "SIZE", value_parser = size::<usize>, help_heading = LIMITS)]
    max_entity_expansion: Option<usize>,
    /// The length of a name [default: 10000]
    #[arg(long, value_name = "SIZE", value_parser = size::<usize>, help_heading = LIMITS)]
    max_name_length: Option<usize>,
    /// The attributes on one element [default: 10000]
    #[arg(long, value_name = "N", help_heading = LIMITS)]
    max_attributes: Option<usize>,
    /// The length of one tag, comment, processing instruction or DOCTYPE [default: 128M]
    #[arg(long, value_name = "SIZE", value_parser = size::<usize>, help_heading = LIMITS)]
    max_markup_length: Option<usize>,
    /// The distinct names in a document [default: 250000]
    #[arg(long, value_name = "N", help_heading = LIMITS)]
    max_names: Option<usize>,
    /// The steps that compiling a DTD may take, up to 16000000 [default: 4000000]
    #[arg(long, value_name = "N", help_heading = LIMITS)]
    max_dtd_complexity: Option<usize>,
    /// The memory that validation may use for IDs [default: 512M]
    #[arg(long, value_name = "SIZE", value_parser = size::<usize>, help_heading = LIMITS)]
    max_id_memory: Option<usize>,
    /// Leaves out repairs, warnings and progress
    #[arg(short, long)]
    pub quiet: bool,
}

/// For the help of a command that reads its source, and neither builds nor stores it.
pub fn hide_unless_reading(arg: clap::Arg) -> clap::Arg {
    let is_idle = match arg.get_id().as_str() {
        "dtd" | "encoding" | "entry" | "timeout" => false,
        "disk_budget" => true,
        _ => matches!(arg.get_help_heading(), Some(BUILDING | URLS)),
    };
    if is_idle { arg.hide(true) } else { arg }
}

/// Applies a builder's setter once for each value that was given.
fn with<T, V>(options: T, values: impl IntoIterator<Item = V>, set: impl Fn(T, V) -> T) -> T {
    values.into_iter().fold(options, set)
}

impl BuildFlags {
    pub fn options(&self, strict: bool) -> BuildOptions {
        let mut limits = with(Limits::new(), self.max_depth, Limits::depth);
        limits = with(limits, self.max_entity_expansion, Limits::entity_expansion);
        limits = with(limits, self.max_name_length, Limits::name_length);
        limits = with(limits, self.max_attributes, Limits::attributes);
        limits = with(limits, self.max_markup_length, Limits::markup_length);
        limits = with(limits, self.max_names, Limits::names);
        limits = with(limits, self.max_dtd_complexity, Limits::dtd_complexity);
        limits = with(limits, self.max_id_memory, Limits::id_memory);

        let mut options = BuildOptions::new()
            .strict(strict)
            .recover(self.recover)
            .validate(self.validate)
            .limits(limits)
            .auto_index(!self.no_index);
        options = with(options, &self.encoding, |o, name| o.encoding(name));
        options = with(options, &self.entry, |o, name| o.entry(name));
        options = with(options, &self.dtd, |o, file| o.dtd(&file.0));
        options = with(options, self.bisim, BuildOptions::bisimulation);
        options = with(options, self.range_index.clone(), BuildOptions::range_index);
        options = with(options, &self.word_index, |o, name| o.word_index(name));
        options = with(options, &self.hierarchy, |o, rule| o.hierarchy(rule));
        options = with(options, self.view.clone(), BuildOptions::view);
        options = with(options, self.block_size, BuildOptions::block_size);
        options = with(options, self.row_group_size, BuildOptions::row_group_size);
        with(options, self.signature_bits, BuildOptions::signature_bits)
    }

    /// These options, with the grouping, the indexes and the hierarchies of an image that is built again.
    pub fn keeping(&self, old: &Stats) -> nsgraph::Result<Self> {
        let mut flags = self.clone();
        flags.encoding = Some("UTF-8".into());
        flags.entry = None;
        flags.bisim.get_or_insert(old.bisimulation);
        for index in old.indexes.iter().filter(|_| !self.no_index) {
            if index.kind == "words" {
                let is_new = !flags.word_index.contains(&index.name);
                flags.word_index.extend(is_new.then(|| index.name.clone()));
            } else if index.kind == "view" {
                flags.view.push(index.name.parse()?);
            } else if !self
                .range_index
                .iter()
                .any(|asked| asked.name() == index.name)
            {
                flags
                    .range_index
                    .push(format!("{}={}", index.name, index.kind).parse()?);
            }
        }
        let is_declared = |name: &str| {
            (self.hierarchy.iter()).any(|rule| rule.split(':').next().map(str::trim) == Some(name))
        };
        let kept = old.hierarchies.iter().filter(|it| !is_declared(&it.name));
        flags
            .hierarchy
            .extend(kept.flat_map(|it| it.declarations()));
        Ok(flags)
    }

    pub fn recovers(&self) -> bool {
        self.recover
    }

    pub fn has_dtd(&self) -> bool {
        self.dtd.is_some()
    }

    /// Whether an invalid document is to be refused.
    pub fn validates(&self) -> bool {
        self.validate || self.has_dtd()
    }

    pub fn without_recovery(&self) -> Self {
        Self {
            recover: false,
            ..self.clone()
        }
    }

    /// A text that differs between ways of building, and is part of a download's key.
    ///
    /// The first release's text must stay to the letter, or what it stored is lost. A later option
    /// goes at the end, and only when it is given.
    pub fn identity(&self, strict: bool) -> String {
        let Self {
            encoding,
            recover,
            entry,
            dtd,
            validate,
            bisim,
            range_index,
            word_index,
            hierarchy,
            view,
            no_index,
            block_size,
            row_group_size,
            signature_bits,
            max_depth,
            max_entity_expansion,
            max_name_length,
            max_attributes,
            max_markup_length,
            max_names,
            max_dtd_complexity,
            max_id_memory,
            quiet: _,
        } = self;
        let mut text = format!(
            "BuildFlags {{ encoding: {encoding:?}, bisim: {bisim:?}, range_index: {range_index:?}, \
             word_index: {word_index:?}, no_index: {no_index}, block_size: {block_size:?}, \
             row_group_size: {row_group_size:?}, signature_bits: {signature_bits:?}, \
             max_depth: {max_depth:?}, max_entity_expansion: {max_entity_expansion:?}, \
             max_name_length: {max_name_length:?}, max_attributes: {max_attributes:?}, \
             max_markup_length: {max_markup_length:?}, max_names: {max_names:?}, \
             quiet: false }} {strict}"
        );
        text.extend(recover.then_some(" --recover"));
        text.extend(entry.as_ref().map(|name| format!(" --entry {name:?}")));
        text.extend(validate.then_some(" --validate"));
        text.extend(
            dtd.as_ref()
                .map(|file| format!(" --dtd \"{}\"", file.0.escape_ascii())),
        );
        text.extend(max_dtd_complexity.map(|most| format!(" --max-dtd-complexity {most}")));
        text.extend(max_id_memory.map(|most| format!(" --max-id-memory {most}")));
        text.extend(
            hierarchy
                .iter()
                .map(|rule| format!(" --hierarchy {rule:?}")),
        );
        text.extend(
            view.iter()
                .map(|view| format!(" --view {:?}", view.as_str())),
        );
        text
    }

    /// Whether any option was given that changes what is in an image.
    pub fn shapes_image(&self) -> bool {
        self.bisim.is_some()
            || !self.range_index.is_empty()
            || !self.word_index.is_empty()
            || !self.hierarchy.is_empty()
            || !self.view.is_empty()
            || self.no_index
            || self.entry.is_some()
            || self.validates()
            || self.block_size.or(self.row_group_size).is_some()
            || self.signature_bits.is_some()
    }
}

#[derive(Args)]
pub struct QueryFlags {
    /// Matches names as XPath 1.0 does to the letter, and repairs no XML
    #[arg(long)]
    pub strict: bool,
    /// Binds a prefix, or with none the names that have none; repeatable
    #[arg(long = "ns", value_name = "PREFIX=URI", value_parser = binding)]
    namespaces: Vec<(String, String)>,
    /// Sets $NAME to a string; repeatable
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = pair)]
    variables: Vec<(String, String)>,
    /// The length of a query [default: 1M]
    #[arg(long, value_name = "SIZE", value_parser = size::<usize>, help_heading = LIMITS)]
    max_query_length: Option<usize>,
    /// How deep a query's expressions may nest, up to 1000 [default: 100]
    // The main thread's stack has no room for more.
    #[arg(long, value_name = "N", help_heading = LIMITS)]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(..=1000))]
    max_query_nesting: Option<usize>,
    /// The memory that a query may use [default: 256M]
    #[arg(long, value_name = "SIZE", value_parser = size::<usize>, help_heading = LIMITS)]
    max_query_memory: Option<usize>,
    /// The memory kept for decoded blocks [default: 2560K]
    #[arg(long, value_name = "SIZE", value_parser = size::<usize>, help_heading = LIMITS)]
    block_cache: Option<usize>,
}

impl QueryFlags {
    pub fn query_options(&self) -> QueryOptions {
        let mut limits = with(Limits::new(), self.max_query_length, Limits::query_length);
        limits = with(limits, self.max_query_nesting, Limits::query_nesting);
        let options = QueryOptions::new().strict(self.strict).limits(limits);
        with(options, &self.namespaces, |o, (prefix, uri)| {
            o.namespace(prefix, uri)
        })
    }

    pub fn open_options(&self) -> OpenOptions {
        let options = with(
            OpenOptions::new(),
            self.block_cache,
            OpenOptions::block_cache,
        );
        with(options, self.max_query_memory, OpenOptions::query_memory)
    }

    pub fn compile(&self, xpath: &str) -> Outcome<Query> {
        Query::compile_with(xpath, &self.query_options())
            .map_err(|error| Failure::in_query(xpath, &error))
    }

    /// Starts a run with the variables set.
    pub fn run<'d>(&self, document: &'d Document, query: &Query) -> Run<'d> {
        with(
            document.query(query),
            self.variables(),
            |run, (name, value)| run.var(name, value),
        )
    }

    pub fn variables(&self) -> impl Iterator<Item = (&str, &str)> {
        (self.variables.iter()).map(|(name, value)| (name.trim_start_matches('$'), value.as_str()))
    }
}

#[derive(Args)]
pub struct RemoteFlags {
    /// Where what is fetched is kept [default: nsgraph in the user's cache folder]
    #[arg(long, value_name = "DIR", env = "NSGRAPH_CACHE_DIR", help_heading = URLS)]
    pub cache_dir: Option<PathBuf>,
    /// Asks the server whether the document has changed, even if the copy here is fresh
    #[arg(long, help_heading = URLS)]
    pub refresh: bool,
    /// Keeps what is fetched under this key, for a URL that changes because it is signed
    #[arg(long, value_name = "KEY", help_heading = URLS)]
    pub cache_key: Option<String>,
    /// Gives up on a server that is silent for this long
    #[arg(long, value_name = "SECONDS", default_value_t = 30, help_heading = URLS)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    timeout: u32,
    #[command(flatten)]
    pub disk: DiskFlags,
}

impl RemoteFlags {
    pub fn timeout(&self) -> Duration {
        Duration::from_secs(self.timeout.into())
    }
}

#[derive(Args)]
pub struct DiskFlags {
    /// The most that the cache folder may hold; the least recently used documents go first [default: 256M]
    #[arg(long, value_name = "SIZE", value_parser = size::<u64>, env = "NSGRAPH_DISK_BUDGET")]
    #[arg(global = true, help_heading = LIMITS)]
    disk_budget: Option<u64>,
}

impl DiskFlags {
    pub fn options(&self) -> StoreOptions {
        with(
            StoreOptions::new(),
            self.disk_budget,
            StoreOptions::disk_budget,
        )
    }
}

fn binding(arg: &str) -> Result<(String, String), &'static str> {
    let unprefixed = arg
        .strip_prefix('=')
        .map(|uri| (String::new(), uri.to_owned()));
    unprefixed.map_or_else(|| pair(arg), Ok)
}

/// An expression with no name before it would otherwise be cut at an `=` of its own.
pub fn field(arg: &str) -> Result<(String, String), &'static str> {
    let (name, expression) = pair(arg)?;
    match name.contains(['<', '>', '!', '[', '\'', '"']) {
        true => Err("expected the field's name, then '=', then its expression"),
        false => Ok((name, expression)),
    }
}

fn pair(arg: &str) -> Result<(String, String), &'static str> {
    match arg.split_once('=') {
        Some((name, value)) if !name.is_empty() => Ok((name.to_owned(), value.to_owned())),
        _ => Err("expected a name, then '=', then a value"),
    }
}

pub fn size<T: TryFrom<u64>>(arg: &str) -> Result<T, &'static str> {
    const EXPECTED: &str = "expected a number of bytes, such as 4096, 64K, 32M or 2G";
    let digits = arg.bytes().take_while(u8::is_ascii_digit).count();
    let (number, unit) = arg.split_at(digits);
    let scale = match unit.trim().to_ascii_lowercase().as_str() {
        "" | "b" => 1,
        "k" | "kb" | "kib" => 1 << 10,
        "m" | "mb" | "mib" => 1 << 20,
        "g" | "gb" | "gib" => 1 << 30,
        _ => return Err(EXPECTED),
    };
    let number: u64 = number.parse().map_err(|_| EXPECTED)?;
    let bytes = number
        .checked_mul(scale)
        .and_then(|bytes| bytes.try_into().ok());
    bytes.ok_or("the size is too large")
}
