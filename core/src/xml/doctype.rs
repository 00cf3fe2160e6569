//! The syntax of the DOCTYPE and of the declarations in a DTD.

use alloc::string::String;
use alloc::vec::Vec;

use super::chars::Excerpt;
use super::cursor::{Cursor, Step, malformed};
use super::declarations::{
    AttributeDeclaration, AttributeType, Content, ElementDeclaration, Presence, Term,
    UnparsedEntity,
};
use super::document::{Document, Pause, State};
use super::dtd::{Replacement, collapse_spaces};
use super::recorder::{Declared, Recorder};
use super::repair::RepairKind;

impl Document {
    /// Reads the DOCTYPE up to its `[` or its end.
    pub(super) fn doctype(&mut self, cursor: &mut Cursor<'_>) -> Step {
        let start = cursor.at;
        cursor.at += 2;
        let keyword = cursor.name("`DOCTYPE`")?;
        let misspelt = format_args!("`<!DOCTYPE` is misspelt");
        if !keyword.eq_ignore_ascii_case("DOCTYPE") {
            return Err(malformed(start, misspelt));
        }
        cursor.required_spaces()?;
        let name = cursor.name("the root element's name")?;
        self.looks_like_html = name.eq_ignore_ascii_case("html");
        let mut system = None;
        if cursor.spaces() && cursor.at_name()? {
            system = external_id(cursor, false)?;
            cursor.spaces();
        }
        let has_subset = cursor.eat("[")?;
        if !has_subset {
            cursor.expect(b'>', "`[` or `>` in the DOCTYPE")?;
        }

        if keyword != "DOCTYPE" {
            self.repair(RepairKind::MalformedDeclaration, start, misspelt)?;
        }
        if let Some(system) = system {
            let system = self.literal_text(system)?;
            self.dtd.has_other_parts = true;
            if let Some(recorder) = self.recorder() {
                recorder.named = Some(system.into());
            }
        }
        self.dtd.is_present = true;
        self.dtd.root = name.into();
        self.dtd.is_html = self.looks_like_html && !has_subset;
        self.dtd.start = self.offset + start as u64;
        if has_subset {
            self.state = State::Subset;
        }
        Ok(())
    }

    /// Reads a declaration from after its `<!`. The cursor's text ends where the declaration should.
    pub(super) fn whole_declaration(&mut self, cursor: &mut Cursor<'_>) -> Step {
        const KEYWORDS: &str = "ELEMENT, ATTLIST, ENTITY or NOTATION";
        let start = cursor.at;
        let keyword = cursor.name(KEYWORDS)?;
        cursor.required_spaces()?;
        let is_kept = match keyword {
            "ELEMENT" => element_declaration(cursor, self.recorder()).map(|()| true)?,
            "ATTLIST" => self.attribute_list(cursor).map(|()| false)?,
            "ENTITY" => self.entity_declaration(cursor)?,
            "NOTATION" => self.notation_declaration(cursor).map(|()| true)?,
            _ => return Err(malformed(start, format_args!("expected {KEYWORDS}"))),
        };
        if let Some(recorder) = self.recorder().filter(|_| is_kept) {
            recorder.keep(cursor.text[start..cursor.at].trim_ascii_end());
        }
        cursor.spaces();
        cursor.expect(b'>', "`>` to close the declaration")
    }

    fn notation_declaration(&mut self, cursor: &mut Cursor<'_>) -> Step {
        let name = cursor.name_without_colon("a notation's name")?;
        cursor.required_spaces()?;
        if let Some(system) = external_id(cursor, true)? {
            self.literal_text(system)?;
        }
        if let Some(recorder) = self.recorder() {
            let notation = (recorder.name(name)?, recorder.here);
            recorder.declarations.notations.push(notation);
        }
        Ok(())
    }

    fn attribute_list(&mut self, cursor: &mut Cursor<'_>) -> Step {
        let start = cursor.name_start("an element's name")?;
        let element_name = &cursor.text[start..cursor.at];
        let element = self.names.symbol(cursor.text, start, cursor.at)?;
        while cursor.spaces() && cursor.peek()? != b'>' {
            let start = cursor.name_start("an attribute's name")?;
            let name = &cursor.text[start..cursor.at];
            let symbol = self.names.symbol(cursor.text, start, cursor.at)?;
            cursor.required_spaces()?;
            let (start, mut choices) = (cursor.at, Vec::new());
            let kind = attribute_type(cursor, &mut |choice| {
                choices.extend(self.recorder().map(|it| it.name(choice)).transpose()?);
                Ok(())
            })?;
            cursor.required_spaces()?;
            let (presence, has_default) = presence(cursor)?;
            let (written, mut default) = (&cursor.text[start..cursor.at], None);
            if has_default {
                let value = default.insert(String::new());
                self.attribute_value(cursor.quoted("a default value in quotes")?, value)?;
                if kind != AttributeType::Text {
                    collapse_spaces(value, 0);
                }
            }
            if self.dtd.has_gap {
                continue;
            }
            let symbols = &mut self.names.symbols;
            let list =
                (self.dtd).declare_attribute(symbols, element, symbol, kind, default.as_deref());
            if let Some(recorder) = self.recorder() {
                list.inspect(|&list| recorder.declared(Declared::Attribute(list, symbol)));
                // What is kept spells the element's name again for each attribute.
                recorder.spend(element_name.len() / 8)?;
                let declaration = AttributeDeclaration {
                    element: recorder.name(element_name)?,
                    name: recorder.name(name)?,
                    kind,
                    choices,
                    presence,
                    default: default.map(Into::into),
                    is_binding: list.is_some(),
                    origin: recorder.here,
                };
                recorder.attribute(declaration, [element_name, name, written]);
            }
        }
        Ok(())
    }

    /// Tells whether it declares a new unparsed entity.
    fn entity_declaration(&mut self, cursor: &mut Cursor<'_>) -> Step<bool> {
        let is_parameter = cursor.eat("%")?;
        if is_parameter {
            cursor.required_spaces()?;
        }
        let name = cursor.name_without_colon("an entity's name")?;
        cursor.required_spaces()?;
        let mut notation = None;
        let replacement = if cursor.at_name()? {
            if let Some(system) = external_id(cursor, false)? {
                self.literal_text(system)?;
            }
            if cursor.spaces() && !is_parameter && cursor.eat("NDATA")? {
                cursor.required_spaces()?;
                notation = Some(cursor.name("a notation's name")?);
                Replacement::Unparsed
            } else {
                Replacement::External
            }
        } else {
            let (inside, mut value) =
                (cursor.quoted("an entity's value in quotes")?, String::new());
            self.expand_literal(inside, &mut value, Self::entity_value_part)?;
            Replacement::Text(value.into())
        };
        if self.dtd.has_gap {
            return Ok(false);
        }
        let entity = self.dtd.declare_entity(name, is_parameter, replacement);
        let (Some(entity), Some(recorder)) = (entity, self.recorder()) else {
            return Ok(false);
        };
        recorder.declared(Declared::Entity(entity));
        if let Some(notation) = notation {
            let unparsed = UnparsedEntity {
                name: recorder.name(name)?,
                notation: recorder.name(notation)?,
                origin: recorder.here,
            };
            recorder.declarations.unparsed.push(unparsed);
        }
        Ok(notation.is_some())
    }

    /// Replaces characters and parameter entities now; other entities wait until the text is used.
    fn entity_value_part(&mut self, inside: &mut Cursor<'_>, value: &mut String) -> Step<Pause> {
        while let Some(&byte) = inside.rest().first() {
            let start = inside.at;
            if byte == b'%' {
                if let Some(name) = inside.entity_name()? {
                    if !self.recorder().is_some_and(|it| it.here.is_in_file) {
                        let message = "a parameter entity cannot be used within a declaration here";
                        return Err(malformed(start, format_args!("{message}")));
                    }
                    let end = inside.at;
                    match self.parameter_reference(name, start)? {
                        Some(entity) => return Ok(Pause::Entity { entity, start, end }),
                        None => continue,
                    }
                }
                let fault = format_args!("`%` in an entity's value is written `&#37;`");
                self.repair(RepairKind::UnescapedMarkup, start, fault)?;
            }
            if byte != b'&' {
                value.push_str(self.allowed_character(inside)?);
            } else if let Some(character) = self.character_reference(inside)? {
                value.push_str(&character);
            } else if inside.entity_name()?.is_some() {
                value.push_str(&inside.text[start..inside.at]);
            } else {
                self.bare_ampersand(inside)?;
                value.push_str("&amp;");
            }
        }
        Ok(Pause::End(inside.at))
    }
}

/// Reads `SYSTEM "..."` or `PUBLIC "..." "..."`, and gives the inside of the system literal.
fn external_id<'a>(cursor: &mut Cursor<'a>, may_be_public_only: bool) -> Step<Option<Cursor<'a>>> {
    if cursor.eat("PUBLIC")? {
        cursor.required_spaces()?;
        let mut public = cursor.quoted("a public identifier in quotes")?;
        let is_allowed =
            |byte: &u8| byte.is_ascii_alphanumeric() || b" \r\n-'()+,./:=?;!*#@$_%".contains(byte);
        if let Some(wrong) = public.rest().iter().position(|byte| !is_allowed(byte)) {
            public.at += wrong;
            return Err(public.expected("a character that a public identifier may have"));
        }
        let mut ahead = *cursor;
        ahead.spaces();
        if may_be_public_only && ahead.peek()? == b'>' {
            return Ok(None);
        }
    } else if !cursor.eat("SYSTEM")? {
        return Err(cursor.expected("SYSTEM or PUBLIC"));
    }
    cursor.required_spaces()?;
    cursor.quoted("a system identifier in quotes").map(Some)
}

/// Reads the keyword before a default, and tells whether a default follows.
fn presence(cursor: &mut Cursor<'_>) -> Step<(Presence, bool)> {
    Ok(if cursor.eat("#REQUIRED")? {
        (Presence::Required, false)
    } else if cursor.eat("#FIXED")? {
        cursor.required_spaces()?;
        (Presence::Fixed, true)
    } else {
        (Presence::Optional, !cursor.eat("#IMPLIED")?)
    })
}

fn attribute_type(
    cursor: &mut Cursor<'_>,
    choice: &mut dyn FnMut(&str) -> Step,
) -> Step<AttributeType> {
    let mut kind = AttributeType::Enumeration;
    if cursor.peek()? != b'(' {
        let start = cursor.at;
        match cursor.name("an attribute's type")? {
            "CDATA" => return Ok(AttributeType::Text),
            "ID" => return Ok(AttributeType::Id),
            "IDREF" => return Ok(AttributeType::Reference),
            "IDREFS" => return Ok(AttributeType::References),
            "ENTITY" => return Ok(AttributeType::Entity),
            "ENTITIES" => return Ok(AttributeType::Entities),
            "NMTOKEN" => return Ok(AttributeType::Token),
            "NMTOKENS" => return Ok(AttributeType::Tokens),
            "NOTATION" => kind = AttributeType::Notation,
            other => {
                let other = Excerpt(other);
                let message = format_args!("`{other}` is not an attribute type");
                return Err(malformed(start, message));
            }
        }
        cursor.required_spaces()?;
    }
    cursor.expect(b'(', "`(`")?;
    loop {
        cursor.spaces();
        let start = cursor.at;
        if kind == AttributeType::Enumeration || cursor.at_name()? {
            cursor.skip_name();
        }
        if cursor.at == start {
            return Err(cursor.expected("one of the attribute's values"));
        }
        choice(&cursor.text[start..cursor.at])?;
        cursor.spaces();
        if !cursor.eat("|")? {
            cursor.expect(b')', "`|` or `)`")?;
            return Ok(kind);
        }
    }
}

/// A content model being read. Without a recorder, only its syntax is checked.
struct Model<'r> {
    terms: Vec<Term>,
    recorder: Option<&'r mut Recorder>,
}

impl Model<'_> {
    fn name(&mut self, name: &str) -> Step {
        if let Some(recorder) = &mut self.recorder {
            self.terms.push(Term::Name(recorder.name(name)?));
        }
        Ok(())
    }

    fn apply(&mut self, operators: &[Term]) -> Step {
        if let Some(recorder) = &mut self.recorder {
            recorder.spend(operators.len())?;
            self.terms.extend_from_slice(operators);
        }
        Ok(())
    }
}

const ANY_NUMBER: [Term; 2] = [Term::OneOrMore, Term::Optional];

fn element_declaration(cursor: &mut Cursor<'_>, recorder: Option<&mut Recorder>) -> Step {
    let name = cursor.name("an element's name")?;
    cursor.required_spaces()?;
    let terms = Vec::new();
    let mut model = Model { terms, recorder };
    let content = if cursor.eat("EMPTY")? {
        Content::Empty
    } else if cursor.eat("ANY")? {
        Content::Any
    } else {
        cursor.expect(b'(', "EMPTY, ANY or `(`")?;
        cursor.spaces();
        match cursor.eat("#PCDATA")? {
            true => mixed_content(cursor, &mut model).map(|()| Content::Mixed)?,
            false => element_content(cursor, &mut model).map(|()| Content::Elements)?,
        }
    };
    if let Some(recorder) = model.recorder {
        let declaration = ElementDeclaration {
            name: recorder.name(name)?,
            content,
            model: model.terms,
            origin: recorder.here,
        };
        recorder.declarations.elements.push(declaration);
    }
    Ok(())
}

fn mixed_content(cursor: &mut Cursor<'_>, model: &mut Model<'_>) -> Step {
    let mut has_elements = false;
    cursor.spaces();
    while cursor.eat("|")? {
        cursor.spaces();
        model.name(cursor.name("an element's name")?)?;
        model.apply(if has_elements { &[Term::Choice] } else { &[] })?;
        cursor.spaces();
        has_elements = true;
    }
    cursor.expect(b')', "`|` or `)`")?;
    if !cursor.eat("*")? && has_elements {
        return Err(cursor.expected("`*` after mixed content"));
    }
    model.apply(if has_elements { &ANY_NUMBER } else { &[] })
}

fn element_content(cursor: &mut Cursor<'_>, model: &mut Model<'_>) -> Step {
    // For each open group, the separator that it uses, once that is known.
    let mut groups = Vec::from([None]);
    loop {
        cursor.spaces();
        if cursor.eat("(")? {
            groups.push(None);
            continue;
        }
        model.name(cursor.name("an element's name or `(`")?)?;
        loop {
            let repeat: &[Term] = match cursor.peek()? {
                b'?' => &[Term::Optional],
                b'+' => &[Term::OneOrMore],
                b'*' => &ANY_NUMBER,
                _ => &[],
            };
            cursor.at += usize::from(!repeat.is_empty());
            model.apply(repeat)?;
            let Some(separator) = groups.last_mut() else {
                return Ok(());
            };
            model.apply(match separator {
                None => &[],
                Some(b',') => &[Term::Sequence],
                Some(_) => &[Term::Choice],
            })?;
            cursor.spaces();
            let next = cursor.peek()?;
            if matches!(next, b'|' | b',') && *separator.get_or_insert(next) == next {
                cursor.at += 1;
                break;
            }
            cursor.expect(b')', "the group's separator or `)`")?;
            groups.pop();
        }
    }
}
