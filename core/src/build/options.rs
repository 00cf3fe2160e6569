//! What a build can be told.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::str::FromStr;

use crate::image::range::KeyKind;
use crate::xml::ParseOptions;
use crate::{Bisimulation, Cancel, Error, ErrorKind, Limits, Result};

/// A range index to build on an element name, or on `@name` for an attribute.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RangeIndex {
    pub(super) name: String,
    pub(super) kind: Option<KeyKind>,
}

impl RangeIndex {
    /// The name whose values it indexes.
    pub fn name(&self) -> &str {
        &self.name
    }

    fn of(name: &str, kind: Option<KeyKind>) -> Self {
        let name = name.into();
        Self { name, kind }
    }

    /// On numbers, dates or strings, whichever most of the first values are.
    pub fn new(name: &str) -> Self {
        Self::of(name, None)
    }

    /// For comparisons with numbers.
    pub fn numbers(name: &str) -> Self {
        Self::of(name, Some(KeyKind::Number))
    }

    /// For comparisons of `date(name)`.
    pub fn dates(name: &str) -> Self {
        Self::of(name, Some(KeyKind::Date))
    }

    /// For comparisons of `date(name, format)`.
    pub fn dates_with_format(name: &str, format: &str) -> Self {
        Self::of(name, Some(KeyKind::DateAs(format.into())))
    }

    /// For `=`, `starts-with` and `between` with strings.
    pub fn strings(name: &str) -> Self {
        Self::of(name, Some(KeyKind::String))
    }
}

/// Reads `NAME`, `NAME=number`, `NAME=string`, `NAME=date` or `NAME=date:FORMAT`.
impl FromStr for RangeIndex {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.split_once('=') {
            None => Ok(Self::new(text)),
            Some((name, "number")) => Ok(Self::numbers(name)),
            Some((name, "string")) => Ok(Self::strings(name)),
            Some((name, "date")) => Ok(Self::dates(name)),
            Some((name, kind)) => match kind.strip_prefix("date:") {
                Some(format) => Ok(Self::dates_with_format(name, format)),
                None => Err(usage(format!(
                    "`{kind}` is no kind of index: use number, string, date or date:FORMAT"
                ))),
            },
        }
    }
}

fn usage(message: String) -> Error {
    Error::new(ErrorKind::Usage, message)
}

/// How to build an image. The same input and options give the same bytes on every platform.
#[derive(Clone, Debug)]
#[must_use]
pub struct BuildOptions {
    pub(super) strict: bool,
    pub(super) recover: bool,
    pub(super) validate: bool,
    pub(super) dtd: Option<Vec<u8>>,
    pub(super) entry: Option<String>,
    pub(super) encoding: Option<String>,
    pub(super) transport_encoding: Option<String>,
    pub(super) bisimulation: Bisimulation,
    pub(super) range_indexes: Vec<RangeIndex>,
    pub(super) word_indexes: Vec<String>,
    #[cfg(feature = "hierarchies")]
    pub(super) hierarchies: Vec<String>,
    #[cfg(feature = "views")]
    pub(super) views: Vec<super::View>,
    pub(super) auto_index: bool,
    pub(super) limits: Limits,
    pub(super) cancel: Option<Cancel>,
    pub(super) block_size: usize,
    pub(super) row_group_size: usize,
    pub(super) signature_bits: u8,
}

impl Default for BuildOptions {
    fn default() -> Self {
        Self::new()
    }
}

impl BuildOptions {
    /// The default options.
    pub fn new() -> Self {
        Self {
            strict: false,
            recover: false,
            validate: false,
            dtd: None,
            entry: None,
            encoding: None,
            transport_encoding: None,
            bisimulation: Bisimulation::default(),
            range_indexes: Vec::new(),
            word_indexes: Vec::new(),
            #[cfg(feature = "hierarchies")]
            hierarchies: Vec::new(),
            #[cfg(feature = "views")]
            views: Vec::new(),
            auto_index: true,
            limits: Limits::new(),
            cancel: None,
            block_size: 16 << 10,
            row_group_size: 8 << 20,
            signature_bits: 64,
        }
    }

    /// Refuses all that is not well-formed XML. By default, faults with one sensible reading are
    /// repaired and reported.
    pub fn strict(mut self, strict: bool) -> Self {
        self.strict = strict;
        self
    }

    /// Also makes the repairs that are guesses, and reports them: closes a file that was cut off,
    /// keeps several roots as siblings, and guesses an undeclared legacy encoding. It has no effect
    /// in strict mode.
    pub fn recover(mut self, recover: bool) -> Self {
        self.recover = recover;
        self
    }

    /// Refuses a document that is not valid against its DTD, with [`Invalid`](ErrorKind::Invalid), and
    /// keeps the DTD in the image to guard its edits. What is judged is the document as it was
    /// repaired, unless the build is [`strict`](Self::strict).
    #[cfg(feature = "validate")]
    pub fn validate(mut self, validate: bool) -> Self {
        self.validate = validate;
        self
    }

    /// Reads the bytes of a DTD file as the external subset, in place of any that the document names,
    /// and so also takes entities and defaults from it. It implies [`validate`](Self::validate). If the
    /// document has no DOCTYPE, any declared element may be its root.
    #[cfg(feature = "validate")]
    pub fn dtd(mut self, bytes: &[u8]) -> Self {
        self.dtd = Some(bytes.into());
        self
    }

    /// The member to read if the input is a ZIP file, by its full name. One that holds a single XML
    /// member needs none.
    pub fn entry(mut self, name: &str) -> Self {
        self.entry = Some(name.into());
        self
    }

    /// The input's charset. It overrides the XML declaration, but not a byte-order mark.
    pub fn encoding(mut self, label: &str) -> Self {
        self.encoding = Some(label.into());
        self
    }

    /// The charset of a `Content-Type` header, which may be only the server's default. It is
    /// believed unless the bytes and a byte-order mark or the XML declaration contradict it; then
    /// they win, as a reported repair. [`encoding`](Self::encoding) overrides it.
    pub fn transport_encoding(mut self, label: &str) -> Self {
        self.transport_encoding = Some(label.into());
        self
    }

    /// How finely to group nodes. The builder coarsens it where the graph would explode.
    pub fn bisimulation(mut self, bisimulation: Bisimulation) -> Self {
        self.bisimulation = bisimulation;
        self
    }

    /// Adds a range index, whatever it costs.
    pub fn range_index(mut self, index: RangeIndex) -> Self {
        if !self.range_indexes.contains(&index) {
            self.range_indexes.push(index);
        }
        self
    }

    /// Adds a word index on an element name, or on `@name` for an attribute. Needs the crate
    /// features `std` and `words`.
    pub fn word_index(mut self, name: &str) -> Self {
        if !self.word_indexes.iter().any(|known| known == name) {
            self.word_indexes.push(name.into());
        }
        self
    }

    /// Adds a rule to a hierarchy, as `NAME: PATH by EXPR under PATH by EXPR`. In the hierarchy `NAME`, each
    /// element of the first path goes under the first element of the second that has an equal key. A query takes
    /// a step there by writing `{NAME}` before it.
    ///
    /// A declaration that does not parse gives [`Usage`](ErrorKind::Usage) as the build starts, and a cycle
    /// [`Query`](ErrorKind::Query) as it ends. The builder holds a copy of the image until then.
    ///
    /// ```
    /// use nsgraph::{BuildOptions, Builder, Document, Query};
    ///
    /// let options = BuildOptions::new().hierarchy("shelf: //tea by @in under //box by @id");
    /// let mut builder = Builder::new(Vec::new(), &options)?;
    /// builder.feed(b"<shop><box id='a'/><tea in='a'>Green</tea><tea>Black</tea></shop>")?;
    /// let shop = Document::open(builder.finish()?.0)?;
    /// assert_eq!(shop.query(&Query::compile("//box/{shelf}tea")?).string()?, "Green");
    /// # Ok::<(), nsgraph::Error>(())
    /// ```
    #[cfg(feature = "hierarchies")]
    pub fn hierarchy(mut self, declaration: &str) -> Self {
        if !self.hierarchies.iter().any(|known| known == declaration) {
            self.hierarchies.push(declaration.into());
        }
        self
    }

    /// Adds a view. The builder then holds a copy of the image, and each view's keys while it is made.
    #[cfg(feature = "views")]
    pub fn view(mut self, view: super::View) -> Self {
        if !self.views.contains(&view) {
            self.views.push(view);
        }
        self
    }

    /// Whether to index the numbers and dates that gain most, within a tenth of the image. On by
    /// default.
    pub fn auto_index(mut self, auto_index: bool) -> Self {
        self.auto_index = auto_index;
        self
    }

    /// Bounds on the document.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.limits = limits;
        self
    }

    /// Stops the build when `cancel` is set.
    pub fn cancel(mut self, cancel: Cancel) -> Self {
        self.cancel = Some(cancel);
        self
    }

    /// The usual size of a decoded block, from 512 to 65,536 bytes; 16,384 by default. Small blocks
    /// suit a reader with little memory, and compress less.
    pub fn block_size(mut self, bytes: usize) -> Self {
        self.block_size = bytes;
        self
    }

    /// The bytes of values to hold before they are written; 8 MiB by default. The builder's memory
    /// is two to three times this.
    pub fn row_group_size(mut self, bytes: usize) -> Self {
        self.row_group_size = bytes;
        self
    }

    /// The width of the path signatures in range indexes, from 8 to 64; 64 by default.
    pub fn signature_bits(mut self, bits: u8) -> Self {
        self.signature_bits = bits;
        self
    }

    pub(crate) fn parsing(&self) -> ParseOptions {
        ParseOptions {
            strict: self.strict,
            recover: self.recover && !self.strict,
            entry: self.entry.clone(),
            encoding: self.encoding.clone(),
            transport_encoding: self.transport_encoding.clone(),
            limits: self.limits,
            cancel: self.cancel.clone(),
            validate: self.validate || self.dtd.is_some(),
            dtd: self.dtd.clone(),
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        self.bisimulation.checked()?;
        #[cfg(feature = "hierarchies")]
        super::hierarchies::declared(&self.hierarchies)?;
        let ranges = [
            ("block_size", self.block_size, 512, 1 << 16),
            ("row_group_size", self.row_group_size, 1, 1 << 30),
            ("signature_bits", self.signature_bits.into(), 8, 64),
        ];
        for (name, value, least, most) in ranges {
            if !(least..=most).contains(&value) {
                return Err(usage(format!(
                    "{name} is {value}, not from {least} to {most}"
                )));
            }
        }
        if self.range_indexes.len() + self.word_indexes.len() > 1000 {
            return Err(usage("more than 1,000 indexes were asked for".into()));
        }
        #[cfg(feature = "views")]
        if self.views.len() > 100 {
            return Err(usage("more than 100 views were asked for".into()));
        }
        if !self.word_indexes.is_empty() && !cfg!(all(feature = "std", feature = "words")) {
            return Err(usage(
                "a word index needs the features `std` and `words`".into(),
            ));
        }
        Ok(())
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for RangeIndex {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "RangeIndex({=str})", self.name);
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for BuildOptions {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(
            f,
            "BuildOptions {{ strict: {=bool}, block_size: {=usize}, row_group_size: {=usize} }}",
            self.strict,
            self.block_size,
            self.row_group_size
        );
    }
}
