//! The commands and their arguments.

use std::error::Error;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use clap::builder::{OsStringValueParser, TypedValueParser};
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum};
use nsgraph_store::AsOf;

use crate::flags::{BuildFlags, DiskFlags, QueryFlags, RemoteFlags, SourceFlags, size};
use crate::row_flags::RowFlags;
use crate::version_flags::{AsOfFlag, PutFlags};

const EXAMPLES: &str = "\
Examples:
  nsgraph query catalog.xml '//book[price < 20]/title'
  nsgraph build guide.xml.gz -o guide.nsg
  nsgraph query guide.nsg //programme --field title=title --order-by @start --limit 20 --json
  nsgraph update guide.nsg 'delete nodes //programme[@channel = $c]' --var c=one -o guide.nsg";

/// Builds XML into a compressed image, and answers XPath 1.0 from it without unpacking it
#[derive(Parser)]
#[command(name = "nsgraph", version, after_help = EXAMPLES)]
pub enum Command {
    /// Builds an image, and replaces OUT with it atomically
    Build(Build),
    /// Prints the answer to an XPath query
    Query {
        #[command(flatten)]
        source: Source,
        #[command(flatten)]
        query: Query,
    },
    /// Applies an update statement, and replaces OUT with an image of the result atomically
    Update(Update),
    /// Prints the records that differ between two versions, or makes a patch
    Diff(Diff),
    /// Applies a patch, and replaces NEW with an image of the result atomically
    Patch(Patch),
    /// Runs a query and prints its plan, with estimated and actual rows
    Explain(Explain),
    /// Shows where an image's bytes go, and the document's paths
    Stats {
        #[command(flatten)]
        source: StrictSource,
        /// Prints JSON
        #[arg(long)]
        json: bool,
    },
    /// Prints the document as UTF-8 XML
    Export {
        #[command(flatten)]
        source: StrictSource,
        /// Writes the document as this hierarchy arranges it
        #[arg(long, value_name = "NAME")]
        arrange: Option<String>,
    },
    /// Checks every block of an image, and the lifespans of an exported history
    Verify {
        /// An image, or the XML of a history: a file, a URL, or - for standard input
        image: PathBuf,
        #[command(flatten)]
        flags: RemoteFlags,
    },
    /// Checks a document against its DTD, and lists the faults
    Validate(Validate),
    /// Times queries in this process: cold, warm and cached
    Bench(Bench),
    /// Lists the indexed words that begin with a prefix, with their counts
    Complete(Complete),
    /// Keeps documents in a folder, by key
    Cache(Cache),
}

#[derive(Args)]
pub struct Source {
    /// An image, or XML that may be in gzip, xz or ZIP: a file, a URL, or - for standard input
    #[arg(value_parser = path())]
    pub src: PathBuf,
    #[command(flatten)]
    pub flags: SourceFlags,
}

/// A source for commands that have no query, whose `--strict` would cover the source too.
#[derive(Args)]
pub struct StrictSource {
    #[command(flatten)]
    pub source: Source,
    /// Repairs nothing: XML that is not well-formed is an error
    #[arg(long)]
    pub strict: bool,
}

#[derive(Args)]
pub struct Build {
    /// XML that may be in gzip, xz or ZIP, or an image to build again: a file, or - for standard input
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// Where the image goes; - for standard output
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    /// Repairs nothing: XML that is not well-formed is an error
    #[arg(long)]
    pub strict: bool,
    #[command(flatten)]
    pub flags: BuildFlags,
}

#[derive(Args)]
#[group(skip)]
pub struct Query {
    /// An XPath 1.0 expression
    #[arg(value_parser = text)]
    pub xpath: String,
    /// Prints how many nodes there are
    #[arg(long, conflicts_with_all = ["xml", "after"])]
    pub count: bool,
    /// Prints each node as XML
    #[arg(long, conflicts_with = "fields")]
    pub xml: bool,
    /// Prints an array of strings, an array of objects with --field, or the scalar
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub rows: RowFlags,
    #[command(flatten)]
    pub flags: QueryFlags,
}

#[derive(Args)]
pub struct Update {
    #[command(flatten)]
    pub source: Source,
    /// Where the image goes, which may be SRC if that is an image; - for standard output
    #[arg(short, long, value_name = "OUT", required_unless_present = "dry_run")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub statement: Statement,
}

#[derive(Args)]
pub struct Statement {
    /// A statement of the XQuery Update Facility: insert, delete, replace or rename
    #[arg(value_parser = text)]
    pub statement: String,
    /// Lists what would change, and changes nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Lists at most N changes
    #[arg(long, value_name = "N", requires = "dry_run")]
    pub limit: Option<usize>,
    /// Prints a report as JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub flags: QueryFlags,
}

#[derive(Args)]
pub struct Diff {
    /// The older version: an image or XML, as a file, a URL, or - for standard input
    pub old: PathBuf,
    /// The newer version, likewise
    pub new: PathBuf,
    /// Names the records and their key, as in '//item by guid'; repeatable
    #[arg(long = "record", value_name = "PATH by EXPR, ...")]
    pub records: Vec<String>,
    /// Writes a patch that makes NEW of OLD, which needs no --record; - for standard output
    #[arg(short, long, value_name = "PATCH")]
    pub output: Option<PathBuf>,
    /// Prints JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub source: SourceFlags,
    #[command(flatten)]
    pub flags: QueryFlags,
}

#[derive(Args)]
pub struct Patch {
    #[command(flatten)]
    pub source: Source,
    /// What `diff -o` wrote: a file, or - for standard input
    pub patch: PathBuf,
    /// Where the image goes, which may be SRC if that is an image; - for standard output
    #[arg(short, long, value_name = "NEW")]
    pub output: PathBuf,
    #[command(flatten)]
    pub flags: QueryFlags,
}

#[derive(Args)]
#[command(mut_args = crate::flags::hide_unless_reading)]
pub struct Validate {
    #[command(flatten)]
    pub source: Source,
    /// Prints JSON
    #[arg(long)]
    pub json: bool,
    /// Changes nothing, as nothing is repaired anyway
    #[arg(long, hide = true)]
    pub strict: bool,
}

#[derive(Args)]
pub struct Explain {
    #[command(flatten)]
    pub source: Source,
    /// An XPath 1.0 expression
    #[arg(value_parser = text)]
    pub xpath: String,
    /// Prints JSON
    #[arg(long)]
    pub json: bool,
    /// Forces a kind of plan
    #[arg(long, value_enum, default_value = "auto")]
    pub strategy: Strategy,
    #[command(flatten)]
    pub rows: RowFlags,
    #[command(flatten)]
    pub flags: QueryFlags,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Strategy {
    Auto,
    Navigate,
    Join,
    Scan,
    Probe,
}

#[derive(Args)]
pub struct Bench {
    /// An image, or XML to build one from: a file, or - for standard input
    #[arg(value_parser = path())]
    pub image: PathBuf,
    /// The queries to time
    #[arg(value_name = "XPATH", required = true, value_parser = text)]
    pub xpaths: Vec<String>,
    /// Prints JSON
    #[arg(long)]
    pub json: bool,
    /// Also reads each node's string value, as an app would; otherwise the nodes are only counted
    #[arg(long)]
    pub read: bool,
    /// Takes each median over N runs [default: from 5 to 1001, as fit in a fifth of a second]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub runs: Option<u32>,
    #[command(flatten)]
    pub flags: QueryFlags,
    #[command(flatten)]
    pub build: BuildFlags,
}

#[derive(Args)]
pub struct Complete {
    #[command(flatten)]
    pub source: StrictSource,
    /// A name that was given to --word-index
    pub name: String,
    /// The beginning of a word
    pub prefix: String,
    /// Prints at most N words
    #[arg(long, value_name = "N", default_value_t = 10)]
    pub limit: usize,
    /// Prints JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Cache {
    /// The cache's folder
    #[arg(value_parser = path())]
    pub dir: PathBuf,
    #[command(flatten)]
    pub disk: DiskFlags,
    #[command(subcommand)]
    pub action: CacheAction,
}

#[derive(Args)]
pub struct Key {
    /// Any text
    #[arg(value_parser = text)]
    pub key: String,
}

#[derive(Subcommand)]
pub enum CacheAction {
    /// Stores a document, replacing the key's old one atomically
    Put {
        #[command(flatten)]
        key: Key,
        /// An image, or XML that may be in gzip, xz or ZIP: a file, or - for standard input
        #[arg(value_parser = path())]
        file: PathBuf,
        #[command(flatten)]
        put: PutFlags,
        /// Restores all versions from what `export --history` wrote
        #[arg(long, conflicts_with_all = ["merge", "carry", "time"])]
        history: bool,
        /// Repairs nothing: XML that is not well-formed is an error
        #[arg(long)]
        strict: bool,
        #[command(flatten)]
        flags: Box<BuildFlags>,
    },
    /// Applies a patch to a stored document, as a new version
    Patch {
        #[command(flatten)]
        key: Key,
        /// What `diff -o` wrote: a file, or - for standard input
        #[arg(value_parser = path())]
        patch: PathBuf,
        #[command(flatten)]
        put: PutFlags,
    },
    /// Prints each kept version: its number, time and bytes, and the records added, removed and changed
    History {
        #[command(flatten)]
        key: Key,
        /// Prints JSON
        #[arg(long)]
        json: bool,
    },
    /// Prints the records that differ from the version before
    Changes {
        #[command(flatten)]
        key: Key,
        /// Compares with this version instead: its number, or an ISO 8601 time
        #[arg(long, value_name = "VERSION")]
        since: Option<AsOf>,
        /// Prints JSON
        #[arg(long)]
        json: bool,
    },
    /// Prints the answer to an XPath query on a stored document
    Query {
        #[command(flatten)]
        key: Key,
        #[command(flatten)]
        version: AsOfFlag,
        #[command(flatten)]
        query: Query,
    },
    /// Applies an update statement to a stored document, atomically
    Update {
        #[command(flatten)]
        key: Key,
        #[command(flatten)]
        statement: Statement,
    },
    /// Prints a stored document as UTF-8 XML
    Export {
        #[command(flatten)]
        key: Key,
        /// Writes a plain image to OUT instead; - for standard output
        #[arg(long, value_name = "OUT")]
        image: Option<PathBuf>,
        #[command(flatten)]
        version: AsOfFlag,
        /// Prints all kept versions as one document, with the lifespan of each state of each record
        #[arg(long, conflicts_with_all = ["image", "as_of"])]
        history: bool,
        /// The memory that each version of a history may take, and the history itself [default: 256M]
        #[arg(long, value_name = "SIZE", value_parser = size::<usize>, requires = "history")]
        max_query_memory: Option<usize>,
        /// Writes the document as this hierarchy arranges it
        #[arg(long, value_name = "NAME", conflicts_with_all = ["image", "history"])]
        arrange: Option<String>,
    },
    /// Checks every block of a stored document, and every kept version
    Verify(Key),
    /// Folds a document's edits into one image
    Compact(Key),
    /// Prints each key, its bytes on disk and its state
    List {
        /// Prints JSON
        #[arg(long)]
        json: bool,
    },
    /// Removes a document, even a pinned or edited one
    Remove(Key),
    /// Removes every document, even pinned and edited ones
    Clear,
    /// Keeps a document from being evicted
    Pin(Key),
    /// Lets a document be evicted again
    Unpin(Key),
}

/// Goes before an argument such as `-1 div 0`, so that clap does not take it for an option.
/// clap's own `allow_hyphen_values` would also swallow misspelt options and those that follow a
/// list of queries. No real argument can hold a NUL.
const VALUE_MARK: &str = "\0";

/// Parses the command line, or exits with status 2 and the usage.
pub fn parse() -> Command {
    let mut args: Vec<OsString> = std::env::args_os().collect();
    let takes_queries = |name: &OsString| {
        ["query", "explain", "bench", "cache"]
            .iter()
            .any(|c| name == c)
    };
    if args.get(1).is_some_and(takes_queries) {
        let command = Command::command();
        for at in 2..args.len() {
            let before = &args[at - 1];
            if let Some(arg) = args[at].to_str()
                && is_value_with_hyphen(arg)
                && (before == "--order-by"
                    || before == "--group-by"
                    || !takes_value(&command, before))
            {
                args[at] = format!("{VALUE_MARK}{arg}").into();
            }
        }
    }
    Command::try_parse_from(args).unwrap_or_else(|error| {
        // A file that cannot be read is bad input, and not bad usage.
        if let Some(cause) = error.source().filter(|cause| cause.is::<std::io::Error>()) {
            crate::output::note(format_args!("error: {cause}"));
            std::process::exit(1);
        }
        error.exit()
    })
}

fn is_value_with_hyphen(arg: &str) -> bool {
    match arg.as_bytes() {
        [b'-'] | [b'-', b'-'] => false,
        [b'-', letter] | [b'-', b'-', letter, ..] => !letter.is_ascii_alphabetic(),
        bytes => bytes.starts_with(b"-"),
    }
}

fn takes_value(command: &clap::Command, option: &OsStr) -> bool {
    let Some(long) = option.to_str().and_then(|text| text.strip_prefix("--")) else {
        return false;
    };
    let mut options = command.get_arguments();
    options.any(|arg| arg.get_long() == Some(long) && arg.get_action().takes_values())
        || command
            .get_subcommands()
            .any(|sub| takes_value(sub, option))
}

pub fn text(arg: &str) -> Result<String, std::convert::Infallible> {
    Ok(arg.trim_start_matches(VALUE_MARK).to_owned())
}

fn path() -> impl TypedValueParser<Value = PathBuf> {
    OsStringValueParser::new().map(|arg| match arg.to_str() {
        Some(arg) => arg.trim_start_matches(VALUE_MARK).into(),
        None => arg.into(),
    })
}
