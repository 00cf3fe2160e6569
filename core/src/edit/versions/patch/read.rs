//! Applies a patch. Anyone can compute its checksum and its hashes, so all that it spells is checked.

use alloc::vec::Vec;

use super::{Patch, SHARED_COLUMN, damaged, of_patch, operation, token, value};
use crate::edit::names::{XMLNS, is_forbidden};
use crate::edit::replay::Visit;
use crate::edit::versions::canonical::{CanonicalHash, Digest};
use crate::edit::versions::fits;
use crate::edit::versions::tokens::{self, Tag, Token};
use crate::exec::RunContext;
use crate::graph::XML_NAMESPACE;
use crate::image::page::MAX_RATIO;
use crate::image::texts::Texts;
use crate::image::wire::{Input, reserved, unzigzag, utf8};
use crate::xml::{Name, is_name_start, is_token};
use crate::{Cancel, Error, ErrorKind, Limits, Result, deflate};

/// A few bytes can name a long value over and over, so a result may be no more than this many times
/// the base and the patch's body together, beyond [`FREE_BYTES`].
const MOST_GROWTH: u64 = 1000;
const FREE_BYTES: u64 = 256 << 20;

fn ensure(holds: bool, what: &str) -> Result<()> {
    holds.then_some(()).ok_or_else(|| damaged(what))
}

/// A patch whose base has been checked.
pub(crate) struct Opened {
    result: CanonicalHash,
    body: Vec<u8>,
    borrowed: Borrowed,
    base: Size,
}

/// How large a document is, and how deep.
struct Size {
    bytes: u64,
    depth: usize,
}

/// The operations, the tokens, the numbers of the borrowed values, and the columns.
fn lists(body: &[u8]) -> Result<[Input<'_>; 4]> {
    let mut body = Input(body);
    let mut list = || of_patch(body.string()).map(Input);
    Ok([list()?, list()?, list()?, body])
}

impl Patch {
    pub(crate) fn open(&self, base: &mut RunContext<'_>) -> Result<Opened> {
        let (mut input, room) = (self.payload(), base.meter.room());
        let length = of_patch(input.index(input.0.len().saturating_mul(MAX_RATIO)))? as usize;
        fits(length, room)?;
        let mut body = reserved(length)?;
        body.resize(length, 0);
        of_patch(deflate::inflate(input.0, &mut body))?;
        let [_, _, numbers, _] = lists(&body)?;
        let (borrowed, base) = borrow_values(base, numbers, self, room - length)?;
        let result = self.result;
        Ok(Opened {
            result,
            body,
            borrowed,
            base,
        })
    }
}

impl Opened {
    /// Gives the events of the result. If that is not the one that the patch names, it fails after the last.
    pub(crate) fn replay(&self, cx: &mut RunContext<'_>, visit: Visit<'_>) -> Result<()> {
        let [mut operations, tokens, _, columns] = lists(&self.body)?;
        let held = self.body.len() + self.borrowed.texts.heap_bytes();
        let room = cx.meter.room().saturating_sub(held);
        let mut speller = of_patch(Speller::new(tokens, columns, &self.borrowed, room))?;
        let mut result = Output {
            visit,
            digest: Digest::default(),
            depth: 0,
            has_root: false,
            most_depth: self.base.depth.max(Limits::new().depth),
            most_bytes: FREE_BYTES + MOST_GROWTH * (self.base.bytes + self.body.len() as u64),
            cancel: cx.cancel.clone(),
        };
        // Spells what comes next, and gives the next operation on old tokens. There is none at the end.
        let mut next =
            |speller: &mut Speller<'_>, result: &mut Output<'_>| -> Result<Option<(u64, u64)>> {
                while !operations.0.is_empty() {
                    let code = of_patch(operations.varint())?;
                    match (code & ((1 << operation::BITS) - 1), code >> operation::BITS) {
                        (operation::SPELL, count) => {
                            (0..count).try_for_each(|_| speller.spell(result))?
                        }
                        known @ (operation::KEEP | operation::SKIP, 1..) => return Ok(Some(known)),
                        _ => return Err(damaged("it has an unknown operation")),
                    }
                }
                Ok(None)
            };
        let mut current = next(&mut speller, &mut result)?;
        tokens::walk(cx, &mut |_, token| {
            let Some((kind, left)) = &mut current else {
                return Ok(());
            };
            if *kind == operation::KEEP {
                speller.text_column = SHARED_COLUMN;
                result.push(token)?;
            }
            *left -= 1;
            if *left == 0 {
                current = next(&mut speller, &mut result)?;
            }
            Ok(())
        })?;
        ensure(
            current.is_none() && result.depth == 0 && result.has_root,
            "its result is no document",
        )?;
        let is_as_named = cfg!(fuzzing) || result.digest.finish() == self.result;
        ensure(is_as_named, "its result is not the one that it names")
    }
}

/// The old version's values that the patch names, in its order.
struct Borrowed {
    texts: Texts,
    indexes: Vec<u32>,
}

/// Also checks that the document is the patch's base, and gives its size.
fn borrow_values(
    cx: &mut RunContext<'_>,
    mut numbers: Input<'_>,
    patch: &Patch,
    room: usize,
) -> Result<(Borrowed, Size)> {
    fits(
        numbers
            .0
            .len()
            .saturating_mul(size_of::<([(u64, u32); 3], u32)>()),
        room,
    )?;
    let (mut wanted, mut last) = (Vec::<(u64, u32)>::new(), 0u64);
    while !numbers.0.is_empty() {
        last = last.wrapping_add_signed(unzigzag(of_patch(numbers.varint())?));
        wanted.push((last, wanted.len() as u32));
    }
    crate::sort::sort_keyed(&mut wanted);
    let (mut texts, mut indexes) = (Texts::default(), alloc::vec![0; wanted.len()]);
    let (mut wanted, mut number, mut digest) =
        (wanted.into_iter().peekable(), 0, Digest::default());
    let (mut depth, mut deepest) = (0, 0);
    tokens::walk(cx, &mut |_, token| {
        digest.add(token);
        match token {
            Token::Start(_) => depth += 1,
            Token::End => depth -= 1,
            _ => {}
        }
        deepest = deepest.max(depth);
        token.for_each_value(|text| {
            if let Some((_, index)) = wanted.next_if(|wanted| wanted.0 == number) {
                indexes[index as usize] = texts.len() as u32;
                texts.push(text);
            }
            number += 1;
        });
        fits(texts.heap_bytes(), room)
    })?;
    let (bytes, hash) = (digest.bytes, digest.finish());
    if hash != patch.base && !cfg!(fuzzing) {
        return Err(Error::new(
            ErrorKind::Usage,
            match hash == patch.result {
                true => "the document is not the patch's base: it is its result already",
                false => "the document is not the patch's base: the patch is for another version",
            },
        ));
    }
    ensure(
        wanted.next().is_none(),
        "it names a value that its base lacks",
    )?;
    Ok((
        Borrowed { texts, indexes },
        Size {
            bytes,
            depth: deepest,
        },
    ))
}

/// Passes on tokens for as long as they can make a document.
struct Output<'o> {
    visit: Visit<'o>,
    digest: Digest,
    depth: usize,
    has_root: bool,
    most_depth: usize,
    most_bytes: u64,
    cancel: Option<Cancel>,
}

impl Output<'_> {
    fn push(&mut self, token: Token<'_>) -> Result<()> {
        Cancel::check(self.cancel.as_ref())?;
        let is_in_place = match token {
            Token::Text(text) => self.depth > 0 && !text.is_empty(),
            Token::End => self.depth > 0,
            _ => true,
        };
        ensure(is_in_place, "its result is no document")?;
        match token {
            Token::Start(_) => (self.depth, self.has_root) = (self.depth + 1, true),
            Token::End => self.depth -= 1,
            _ => {}
        }
        if self.depth > self.most_depth {
            let message = alloc::format!(
                "the patch would pass the depth limit of {}",
                self.most_depth
            );
            return Err(Error::new(ErrorKind::Limit, message));
        }
        self.digest.add(token);
        if self.digest.bytes > self.most_bytes {
            let message = alloc::format!(
                "the patch would make the document over {MOST_GROWTH} times as large"
            );
            return Err(Error::new(ErrorKind::Limit, message));
        }
        token.events(self.visit)
    }
}

/// A start tag without its values, or an instruction's target.
struct Shape<'p> {
    name: Name<'p>,
    /// `None` for an instruction. The flag is set for an ID.
    attributes: Option<Vec<(Name<'p>, bool)>>,
    first_column: u32,
}

struct Column<'p> {
    codes: Input<'p>,
    texts: &'p [u8],
    latest: Option<&'p str>,
}

/// The values that spelled tokens have.
struct Values<'p> {
    columns: Vec<Column<'p>>,
    known: Vec<&'p str>,
    borrowed: &'p Borrowed,
    next_borrowed: usize,
}

impl<'p> Values<'p> {
    fn next(&mut self, column: u32) -> Result<&'p str> {
        let missing = || damaged("a value is missing");
        let own = self.columns.get_mut(column as usize).ok_or_else(missing)?;
        let code = of_patch(own.codes.varint())?;
        let text = match code {
            value::NEW => {
                let (text, rest) = own
                    .texts
                    .split_at(memchr::memchr(0, own.texts).ok_or_else(missing)?);
                own.texts = &rest[1..];
                Some(xml_text(text)?)
            }
            value::BORROWED => {
                self.next_borrowed += 1;
                let index = self.borrowed.indexes.get(self.next_borrowed - 1);
                index.map(|&index| self.borrowed.texts.get(index as usize))
            }
            _ => {
                let index = usize::try_from((code - value::KNOWN) / 2).unwrap_or(usize::MAX);
                match code % 2 {
                    0 => self.columns.get(index).and_then(|other| other.latest),
                    _ => self.known.get(index).copied(),
                }
            }
        };
        let text = text.ok_or_else(missing)?;
        self.known.extend((code < value::KNOWN).then_some(text));
        self.columns[column as usize].latest = Some(text);
        Ok(text)
    }
}

fn xml_text(bytes: &[u8]) -> Result<&str> {
    let text = of_patch(utf8(bytes))?;
    ensure(
        !text.contains(is_forbidden),
        "it has a character that XML cannot hold",
    )
    .map(|()| text)
}

/// An attribute must be a declaration just if it is spelled as one, and bind nothing that is reserved.
fn check_declaration(name: Name<'_>, uri: &str) -> Result<()> {
    let rest = name.qualified.strip_prefix("xmlns");
    let is_sound = match rest.filter(|rest| rest.is_empty() || rest.starts_with(':')) {
        Some(prefix) => {
            name.uri == XMLNS
                && prefix != ":xmlns"
                && uri != XMLNS
                && (prefix == ":xml") == (uri == XML_NAMESPACE)
        }
        None => name.uri != XMLNS,
    };
    ensure(
        is_sound,
        "it has a namespace declaration that XML cannot hold",
    )
}

struct Speller<'p> {
    tokens: Input<'p>,
    shapes: Vec<Shape<'p>>,
    /// How many columns the shapes so far have, with the shared one.
    columns: u32,
    values: Values<'p>,
    text_column: u32,
    tag: Tag,
    room: usize,
}

impl<'p> Speller<'p> {
    fn new(
        tokens: Input<'p>,
        mut body: Input<'p>,
        borrowed: &'p Borrowed,
        room: usize,
    ) -> Result<Self> {
        let count = body.count()?;
        // A column may come with a shape, or with one of its attributes.
        let bytes = count.saturating_mul(size_of::<(Column<'_>, [Shape<'_>; 2])>());
        fits(bytes, room)?;
        let mut columns = reserved(count)?;
        for _ in 0..count {
            columns.push(Column {
                codes: Input(body.string()?),
                texts: &[],
                latest: None,
            });
        }
        for column in &mut columns {
            column.texts = body.string()?;
        }
        Ok(Self {
            tokens,
            shapes: Vec::new(),
            columns: SHARED_COLUMN + 1,
            values: Values {
                columns,
                known: Vec::new(),
                borrowed,
                next_borrowed: 0,
            },
            text_column: SHARED_COLUMN,
            tag: Tag::default(),
            room: room - bytes,
        })
    }

    fn spell(&mut self, out: &mut Output<'_>) -> Result<()> {
        fits(self.values.known.len() * size_of::<[&str; 2]>(), self.room)?;
        let text_column = core::mem::replace(&mut self.text_column, SHARED_COLUMN);
        let shape = match of_patch(self.tokens.u32())? {
            token::END => return out.push(Token::End),
            token::TEXT => return out.push(Token::Text(self.values.next(text_column)?)),
            token::COMMENT => {
                let text = self.values.next(SHARED_COLUMN)?;
                ensure(!text.contains("-->"), "a comment has its own end in it")?;
                return out.push(Token::Comment(text));
            }
            code => (code - token::SHAPES) as usize,
        };
        if shape == self.shapes.len() {
            self.read_shape()?;
        }
        let shape = self
            .shapes
            .get(shape)
            .ok_or_else(|| damaged("a tag is missing"))?;
        let Some(attributes) = &shape.attributes else {
            let (target, data) = (shape.name.qualified, self.values.next(shape.first_column)?);
            ensure(!data.contains("?>"), "an instruction has its own end in it")?;
            return out.push(Token::Instruction { target, data });
        };
        self.tag.begin(shape.name);
        let mut bytes = 0;
        for (&(name, is_id), column) in attributes.iter().zip(shape.first_column + 1..) {
            let value = self.values.next(column)?;
            bytes += value.len();
            fits(bytes, self.room)?;
            check_declaration(name, value)?;
            self.tag.push(name, value, is_id);
        }
        ensure(self.tag.end(), "a tag has one attribute twice")?;
        self.text_column = shape.first_column;
        out.push(Token::Start(&self.tag))
    }

    fn read_shape(&mut self) -> Result<()> {
        let count = of_patch(self.tokens.u32())?;
        let first_column = self.columns;
        self.columns = self.columns.saturating_add(count.max(1));
        ensure(
            self.columns as usize <= self.values.columns.len(),
            "a column is missing",
        )?;
        let name = self.read_name(count > 0)?;
        let mut attributes = Vec::new();
        for _ in 1..count {
            attributes.push((self.read_name(true)?, of_patch(self.tokens.byte())? != 0));
        }
        let attributes = (count > 0).then_some(attributes);
        self.shapes.push(Shape {
            name,
            attributes,
            first_column,
        });
        Ok(())
    }

    fn read_name(&mut self, has_namespace: bool) -> Result<Name<'p>> {
        let qualified = xml_text(of_patch(self.tokens.string())?)?;
        let is_plain =
            |part: &str| part.starts_with(is_name_start) && is_token(part) && !part.contains(':');
        let is_name = match qualified.split_once(':') {
            Some((prefix, local)) => has_namespace && is_plain(prefix) && is_plain(local),
            None => {
                is_plain(qualified) && (has_namespace || !qualified.eq_ignore_ascii_case("xml"))
            }
        };
        ensure(is_name, "it has a name that XML cannot hold")?;
        let uri = match has_namespace {
            true => xml_text(of_patch(self.tokens.string())?)?,
            false => "",
        };
        Ok(Name { qualified, uri })
    }
}
