//! Hands events to the checker and the encoder. One type for every case compiles the parser once.

use alloc::boxed::Box;

use super::encoder::Encoder;
use crate::validate::{Checker, refusal};
use crate::xml::{Attribute, Handler, Name, NameId, Observer, Parser};
use crate::{Error, ErrorKind, Result, Sink};

pub(super) struct Receivers<'r, 's> {
    pub checker: Option<&'r mut Checker>,
    pub encoder: Option<&'r mut Encoder<dyn Sink + 's>>,
}

impl<'r, 's> Receivers<'r, 's> {
    pub(super) fn of(
        checker: &'r mut Option<Box<Checker>>,
        encoder: &'r mut Encoder<dyn Sink + 's>,
    ) -> Self {
        Self {
            checker: checker.as_deref_mut(),
            encoder: Some(encoder),
        }
    }

    /// Parses `chunk`, or the end of the input.
    #[inline(never)]
    pub(super) fn parse(&mut self, parser: &mut Parser, chunk: Option<&[u8]>) -> Result<()> {
        let parsed = match chunk {
            Some(chunk) => parser.feed(chunk, self),
            None => parser.finish(self),
        };
        // A fault's line is known only once the parser has stopped.
        parsed.map_err(|error| self.explain(error, "the document is not valid"))
    }

    /// Words a refusal anew, so that it begins with `verdict`.
    pub(super) fn explain(&mut self, error: Error, verdict: &str) -> Error {
        match self.checker().and_then(|checker| checker.first_fault()) {
            Some(fault) if error.kind() == ErrorKind::Invalid => refusal(verdict, &fault),
            _ => error,
        }
    }

    /// After the last event, refuses an invalid document or has the image keep its DTD.
    pub(super) fn keep_dtd(&mut self) -> Result<()> {
        if let (true, Some(checker), Some(encoder)) = (
            cfg!(feature = "validate"),
            &mut self.checker,
            &mut self.encoder,
        ) {
            checker.finish()?;
            encoder.dtd = Some(crate::validate::Kept::write(checker, &mut encoder.pages)?);
        }
        Ok(())
    }

    /// Without the feature this is plainly `None`, so that no code for validation is linked.
    #[inline(always)]
    fn checker(&mut self) -> Option<&mut Checker> {
        (self.checker.as_deref_mut()).filter(|_| cfg!(feature = "validate"))
    }
}

impl Handler for Receivers<'_, '_> {
    fn name(&mut self, name: Name<'_>) -> Result<()> {
        if let Some(checker) = self.checker() {
            checker.number(name.qualified);
        }
        self.encoder.as_mut().map_or(Ok(()), |it| it.name(name))
    }

    #[inline]
    fn start(&mut self, name: NameId) -> Result<()> {
        if let Some(checker) = self.checker() {
            checker.start(checker.numbered(name))?;
        }
        self.encoder.as_mut().map_or(Ok(()), |it| it.start(name))
    }

    #[inline]
    fn attribute(&mut self, mut attribute: Attribute<'_>) -> Result<()> {
        if let Some(checker) = self.checker() {
            attribute.is_id |=
                checker.attribute(checker.numbered(attribute.name), attribute.value)?;
        }
        self.encoder
            .as_mut()
            .map_or(Ok(()), |it| it.attribute(attribute))
    }

    #[inline]
    fn end(&mut self) -> Result<()> {
        self.checker().map_or(Ok(()), Checker::end)?;
        self.encoder.as_mut().map_or(Ok(()), |it| it.end())
    }

    #[inline]
    fn text(&mut self, piece: &str) -> Result<()> {
        self.checker().map_or(Ok(()), |it| it.text(piece))?;
        self.encoder.as_mut().map_or(Ok(()), |it| it.text(piece))
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.checker().map_or(Ok(()), Checker::remark)?;
        self.encoder.as_mut().map_or(Ok(()), |it| it.comment(text))
    }

    fn instruction(&mut self, target: NameId, data: &str) -> Result<()> {
        self.checker().map_or(Ok(()), Checker::remark)?;
        self.encoder
            .as_mut()
            .map_or(Ok(()), |it| it.instruction(target, data))
    }

    #[inline(always)]
    fn observer(&mut self) -> Option<&mut dyn Observer> {
        self.checker().map(|checker| checker as _)
    }
}
