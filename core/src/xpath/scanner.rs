//! The tokens of a query, read on demand. The parser knows whether an operand or an operator comes
//! next, which is what section 3.7 of XPath 1.0 needs to tell `*` and `div` from name tests.

use super::ast::{Comparison, Operator};
use super::normal::{Infix, SetOperator};
use crate::{Error, ErrorKind, Position};
use alloc::string::String;

/// A place in a query, always at the start of a token or at the end. A copy looks ahead.
#[derive(Clone, Copy)]
pub(super) struct Scanner<'a> {
    text: &'a str,
    rest: &'a str,
}

/// Longer spellings come before their prefixes.
const INFIXES: [Infix; 14] = [
    Infix::Set(SetOperator::Or),
    Infix::Set(SetOperator::And),
    Infix::Set(SetOperator::Union),
    Infix::Compare(Comparison::Equal),
    Infix::Compare(Comparison::NotEqual),
    Infix::Compare(Comparison::LessOrEqual),
    Infix::Compare(Comparison::Less),
    Infix::Compare(Comparison::GreaterOrEqual),
    Infix::Compare(Comparison::Greater),
    Infix::Arithmetic(Operator::Add),
    Infix::Arithmetic(Operator::Subtract),
    Infix::Arithmetic(Operator::Multiply),
    Infix::Arithmetic(Operator::Divide),
    Infix::Arithmetic(Operator::Modulo),
];

impl Infix {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Set(SetOperator::Or) => "or",
            Self::Set(SetOperator::And) => "and",
            Self::Set(SetOperator::Union) => "|",
            Self::Compare(comparison) => comparison.symbol(),
            Self::Arithmetic(operator) => operator.symbol(),
        }
    }
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        Self::starting_at(text, 0)
    }

    pub fn starting_at(text: &'a str, offset: usize) -> Self {
        let rest = text.get(offset..).unwrap_or_default();
        let mut scanner = Self { text, rest };
        scanner.advance(0);
        scanner
    }

    pub fn rest(&self) -> &'a str {
        self.rest
    }

    /// Takes a token of `length` bytes, and the white space after it.
    pub fn advance(&mut self, length: usize) -> &'a str {
        let (token, rest) = self.rest.split_at_checked(length).unwrap_or_default();
        self.rest = rest.trim_start_matches([' ', '\t', '\r', '\n']);
        token
    }

    pub fn sees(&self, token: &str) -> bool {
        self.rest.starts_with(token)
    }

    pub fn eat(&mut self, token: &str) -> bool {
        let found = self.sees(token);
        if found {
            self.advance(token.len());
        }
        found
    }

    /// The operator that comes next, in a place where no operand can.
    pub fn peek_infix(&self) -> Option<Infix> {
        let word = plain_name(self.rest);
        INFIXES.into_iter().find(|infix| match word {
            "" => self.sees(infix.symbol()),
            word => word == infix.symbol(),
        })
    }

    /// Takes `name`, `prefix:name` or `prefix:*`.
    pub fn name(&mut self) -> Option<&'a str> {
        let mut length = plain_name(self.rest).len();
        if length == 0 {
            return None;
        }
        if let Some(after) = self.rest.get(length..)?.strip_prefix(':') {
            length += match plain_name(after).len() {
                0 if after.starts_with('*') => 2,
                0 => 0,
                local => 1 + local,
            };
        }
        Some(self.advance(length))
    }

    pub fn number(&mut self) -> Option<&'a str> {
        let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
        let whole = digits(self.rest);
        let fraction = self.rest.get(whole..)?.strip_prefix('.').map(digits);
        (whole + fraction.unwrap_or(0) > 0)
            .then(|| self.advance(whole + fraction.map_or(0, |length| length + 1)))
    }

    pub fn literal(&mut self) -> Result<Option<&'a str>, Error> {
        let Some(quote @ ('\'' | '"')) = self.rest.chars().next() else {
            return Ok(None);
        };
        match self.rest.get(1..).and_then(|rest| rest.split_once(quote)) {
            Some((content, _)) => {
                self.advance(content.len() + 2);
                Ok(Some(content))
            }
            None => Err(self.error("the closing quote is missing from the string that starts")),
        }
    }

    pub fn position(&self) -> Position {
        let before = self.text.strip_suffix(self.rest).unwrap_or_default();
        let mut position = Position { line: 1, column: 1 };
        let mut previous = ' ';
        for character in before.chars() {
            match character {
                '\n' if previous == '\r' => {}
                '\n' | '\r' => (position.line, position.column) = (position.line + 1, 1),
                _ => position.column += 1,
            }
            previous = character;
        }
        position
    }

    #[cold]
    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(ErrorKind::Query, message).at(self.position())
    }
}

/// The line and column of a byte.
#[cfg(feature = "clauses")]
pub(crate) fn position(text: &str, offset: usize) -> Position {
    let rest = text.get(offset..).unwrap_or_default();
    Scanner { text, rest }.position()
}

/// The NCName at the start of `text`, by the rules of XML 1.0, fifth edition; empty if none.
pub(crate) fn plain_name(text: &str) -> &str {
    if !text.starts_with(starts_name) {
        return "";
    }
    text.split(|c| !continues_name(c)).next().unwrap_or("")
}

fn starts_name(c: char) -> bool {
    matches!(c,
        'a'..='z' | 'A'..='Z' | '_' | '\u{C0}'..='\u{D6}' | '\u{D8}'..='\u{F6}'
        | '\u{F8}'..='\u{2FF}' | '\u{370}'..='\u{37D}' | '\u{37F}'..='\u{1FFF}'
        | '\u{200C}'..='\u{200D}' | '\u{2070}'..='\u{218F}' | '\u{2C00}'..='\u{2FEF}'
        | '\u{3001}'..='\u{D7FF}' | '\u{F900}'..='\u{FDCF}' | '\u{FDF0}'..='\u{FFFD}'
        | '\u{10000}'..='\u{EFFFF}')
}

fn continues_name(c: char) -> bool {
    starts_name(c)
        || matches!(c,
            '0'..='9' | '-' | '.' | '\u{B7}' | '\u{300}'..='\u{36F}' | '\u{203F}'..='\u{2040}')
}
