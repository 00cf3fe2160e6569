//! The syntax of the DOCTYPE and of the declarations in its internal subset.

use alloc::string::String;
use alloc::vec::Vec;

use super::chars::Excerpt;
use super::cursor::{Cursor, Step, malformed};
use super::document::{Document, State};
use super::dtd::{AttributeType, Replacement, collapse_spaces};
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
            self.literal_text(system)?;
            self.dtd.has_other_parts = true;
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
        match keyword {
            "ELEMENT" => element_declaration(cursor)?,
            "ATTLIST" => self.attribute_list(cursor)?,
            "ENTITY" => self.entity_declaration(cursor)?,
            "NOTATION" => {
                cursor.name_without_colon("a notation's name")?;
                cursor.required_spaces()?;
                if let Some(system) = external_id(cursor, true)? {
                    self.literal_text(system)?;
                }
            }
            _ => return Err(malformed(start, format_args!("expected {KEYWORDS}"))),
        }
        cursor.spaces();
        cursor.expect(b'>', "`>` to close the declaration")
    }

    fn attribute_list(&mut self, cursor: &mut Cursor<'_>) -> Step {
        let start = cursor.name_start("an element's name")?;
        let element = self.names.symbol(cursor.text, start, cursor.at)?;
        while cursor.spaces() && cursor.peek()? != b'>' {
            let start = cursor.name_start("an attribute's name")?;
            let symbol = self.names.symbol(cursor.text, start, cursor.at)?;
            cursor.required_spaces()?;
            let declared = attribute_type(cursor)?;
            cursor.required_spaces()?;
            let mut default = None;
            if !cursor.eat("#REQUIRED")? && !cursor.eat("#IMPLIED")? {
                if cursor.eat("#FIXED")? {
                    cursor.required_spaces()?;
                }
                let value = default.insert(String::new());
                self.attribute_value(cursor.quoted("a default value in quotes")?, value)?;
                if declared != AttributeType::Text {
                    collapse_spaces(value, 0);
                }
            }
            if !self.dtd.has_gap {
                let symbols = &mut self.names.symbols;
                self.dtd
                    .declare_attribute(symbols, element, symbol, declared, default);
            }
        }
        Ok(())
    }

    fn entity_declaration(&mut self, cursor: &mut Cursor<'_>) -> Step {
        let is_parameter = cursor.eat("%")?;
        if is_parameter {
            cursor.required_spaces()?;
        }
        let name = cursor.name_without_colon("an entity's name")?;
        cursor.required_spaces()?;
        let replacement = if cursor.at_name()? {
            if let Some(system) = external_id(cursor, false)? {
                self.literal_text(system)?;
            }
            if cursor.spaces() && !is_parameter && cursor.eat("NDATA")? {
                cursor.required_spaces()?;
                cursor.name("a notation's name")?;
                Replacement::Unparsed
            } else {
                Replacement::External
            }
        } else {
            let inside = cursor.quoted("an entity's value in quotes")?;
            Replacement::Text(self.entity_value(inside)?.into())
        };
        if !self.dtd.has_gap {
            self.dtd.declare_entity(name, is_parameter, replacement);
        }
        Ok(())
    }

    /// Replaces character references now; references to entities wait until the text is used.
    fn entity_value(&mut self, mut inside: Cursor<'_>) -> Step<String> {
        let mut value = String::new();
        while let Some(&byte) = inside.rest().first() {
            let start = inside.at;
            if byte == b'%' {
                if inside.entity_name()?.is_some() {
                    let message = "a parameter entity cannot be used within a declaration here";
                    return Err(malformed(start, format_args!("{message}")));
                }
                let fault = format_args!("`%` in an entity's value is written `&#37;`");
                self.repair(RepairKind::UnescapedMarkup, start, fault)?;
            }
            if byte != b'&' {
                value.push_str(self.allowed_character(&mut inside)?);
            } else if let Some(character) = self.character_reference(&mut inside)? {
                value.push_str(&character);
            } else if inside.entity_name()?.is_some() {
                value.push_str(&inside.text[start..inside.at]);
            } else {
                self.bare_ampersand(&mut inside)?;
                value.push_str("&amp;");
            }
        }
        Ok(value)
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

fn attribute_type(cursor: &mut Cursor<'_>) -> Step<AttributeType> {
    let mut of_names = false;
    if cursor.peek()? != b'(' {
        let start = cursor.at;
        match cursor.name("an attribute's type")? {
            "CDATA" => return Ok(AttributeType::Text),
            "ID" => return Ok(AttributeType::Id),
            "IDREF" | "IDREFS" | "ENTITY" | "ENTITIES" | "NMTOKEN" | "NMTOKENS" => {
                return Ok(AttributeType::Tokens);
            }
            "NOTATION" => of_names = true,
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
        if !of_names || cursor.at_name()? {
            cursor.skip_name();
        }
        if cursor.at == start {
            return Err(cursor.expected("one of the attribute's values"));
        }
        cursor.spaces();
        if !cursor.eat("|")? {
            cursor.expect(b')', "`|` or `)`")?;
            return Ok(AttributeType::Tokens);
        }
    }
}

/// Checks the syntax of an element's declaration. Nothing is validated against it.
fn element_declaration(cursor: &mut Cursor<'_>) -> Step {
    cursor.name("an element's name")?;
    cursor.required_spaces()?;
    if cursor.eat("EMPTY")? || cursor.eat("ANY")? {
        return Ok(());
    }
    cursor.expect(b'(', "EMPTY, ANY or `(`")?;
    cursor.spaces();
    match cursor.eat("#PCDATA")? {
        true => mixed_content(cursor),
        false => element_content(cursor),
    }
}

fn mixed_content(cursor: &mut Cursor<'_>) -> Step {
    let mut has_elements = false;
    cursor.spaces();
    while cursor.eat("|")? {
        cursor.spaces();
        cursor.name("an element's name")?;
        cursor.spaces();
        has_elements = true;
    }
    cursor.expect(b')', "`|` or `)`")?;
    if !cursor.eat("*")? && has_elements {
        return Err(cursor.expected("`*` after mixed content"));
    }
    Ok(())
}

fn element_content(cursor: &mut Cursor<'_>) -> Step {
    // For each open group, the separator that it uses, once that is known.
    let mut groups = Vec::from([None]);
    loop {
        cursor.spaces();
        if cursor.eat("(")? {
            groups.push(None);
            continue;
        }
        cursor.name("an element's name or `(`")?;
        loop {
            if matches!(cursor.peek()?, b'?' | b'*' | b'+') {
                cursor.at += 1;
            }
            let Some(separator) = groups.last_mut() else {
                return Ok(());
            };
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
