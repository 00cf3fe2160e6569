//! The ways to build and open an image, none of which may change an answer.

use fastrand::Rng;
use nsgraph::{BuildOptions, Builder, Document, OpenOptions, Result, Source};
use nsgraph_testkit::random::{chance, pick};
use nsgraph_testkit::tree::{Kind, Tree};

/// `None`, `false` and an empty list each leave the product's default.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings {
    pub bisimulation: Option<String>,
    pub range_indexes: Vec<String>,
    pub word_indexes: Vec<String>,
    pub hierarchies: Vec<String>,
    pub views: Vec<String>,
    pub no_auto_index: bool,
    pub block_size: Option<usize>,
    pub row_group_size: Option<usize>,
    pub signature_bits: Option<u8>,
    pub chunk: Option<usize>,
    pub block_cache: Option<usize>,
    pub memory_budget: Option<usize>,
    pub no_slice: bool,
}

/// Each puts one setting back to its default.
pub const RESETS: [fn(&mut Settings); 15] = [
    |it| {
        *it = Settings {
            hierarchies: it.hierarchies.clone(),
            ..Settings::default()
        }
    },
    |it| it.bisimulation = None,
    |it| it.range_indexes.clear(),
    |it| {
        it.range_indexes
            .truncate(it.range_indexes.len().div_ceil(2))
    },
    |it| it.word_indexes.clear(),
    |it| it.views.clear(),
    |it| it.views.truncate(it.views.len().div_ceil(2)),
    |it| it.no_auto_index = false,
    |it| it.block_size = None,
    |it| it.row_group_size = None,
    |it| it.signature_bits = None,
    |it| it.chunk = None,
    |it| it.block_cache = None,
    |it| it.memory_budget = None,
    |it| it.no_slice = false,
];

fn maybe<T: Clone>(rng: &mut Rng, percent: u32, choices: &[T]) -> Option<T> {
    chance(rng, percent).then(|| pick(rng, choices))
}

/// The names of elements and attributes, as index options spell them.
pub fn index_names(tree: &Tree) -> Vec<String> {
    let mut names: Vec<String> = (tree.nodes.iter())
        .filter_map(|node| match node.kind {
            Kind::Element => Some(node.name.clone()),
            Kind::Attribute => Some(format!("@{}", node.name)),
            _ => None,
        })
        .collect();
    names.sort();
    names.dedup();
    names
}

impl Settings {
    pub fn random(rng: &mut Rng, tree: &Tree) -> Self {
        let backward = pick(rng, &["0", "1", "2", "3", "inf"]);
        let mut settings = Self {
            bisimulation: chance(rng, 85).then(|| format!("{},{backward}", rng.u8(..4))),
            no_auto_index: chance(rng, 30),
            block_size: maybe(rng, 70, &[512, 512, 512, 700, 4096]),
            row_group_size: maybe(rng, 50, &[64, 1000, 8000, 60_000]),
            signature_bits: maybe(rng, 40, &[8, 16, 33]),
            chunk: maybe(rng, 70, &[1, 2, 3, 7, 61, 1000]),
            block_cache: maybe(rng, 25, &[0, 4000, 40_000]),
            memory_budget: maybe(rng, 10, &[32 << 10, 128 << 10]),
            no_slice: chance(rng, 40),
            ..Self::default()
        };
        let (ranges, words) = (pick(rng, &[0, 15, 40]), pick(rng, &[0, 40, 100]));
        for name in index_names(tree) {
            for kind in ["", "=number", "=string", "=date", "=date:MM/DD/YYYY"] {
                if chance(rng, ranges) {
                    settings.range_indexes.push(format!("{name}{kind}"));
                }
            }
            if chance(rng, words) {
                settings.word_indexes.push(name);
            }
        }
        settings
    }

    pub fn build(&self, xml: &[u8]) -> Result<Vec<u8>> {
        let mut options = BuildOptions::new().auto_index(!self.no_auto_index);
        if let Some(bisimulation) = &self.bisimulation {
            options = options.bisimulation(bisimulation.parse()?);
        }
        for index in &self.range_indexes {
            options = options.range_index(index.parse()?);
        }
        for view in &self.views {
            options = options.view(view.parse()?);
        }
        // Only `std` can build these.
        for name in self.word_indexes.iter().filter(|_| cfg!(feature = "std")) {
            options = options.word_index(name);
        }
        #[cfg(feature = "hierarchies")]
        for declaration in &self.hierarchies {
            options = options.hierarchy(declaration);
        }
        if let Some(bytes) = self.block_size {
            options = options.block_size(bytes);
        }
        if let Some(bytes) = self.row_group_size {
            options = options.row_group_size(bytes);
        }
        if let Some(bits) = self.signature_bits {
            options = options.signature_bits(bits);
        }
        let mut builder = Builder::new(Vec::new(), &options)?;
        for chunk in xml.chunks(self.chunk.unwrap_or(usize::MAX)) {
            builder.feed(chunk)?;
        }
        Ok(builder.finish()?.0)
    }

    pub fn open(&self, image: Vec<u8>, mut options: OpenOptions) -> Result<Document> {
        if let Some(bytes) = self.block_cache {
            options = options.block_cache(bytes);
        }
        if let Some(bytes) = self.memory_budget {
            options = options.memory_budget(bytes);
        }
        if self.no_slice {
            Document::open_with(Copying(image), &options)
        } else {
            Document::open_with(image, &options)
        }
    }
}

/// A source that has to be read, as a file or flash has.
struct Copying(Vec<u8>);

impl Source for Copying {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn read_at(&self, offset: u64, buf: &mut [u8]) -> Result<()> {
        self.0.read_at(offset, buf)
    }
}
