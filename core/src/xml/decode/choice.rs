//! Weighs what the first bytes, the caller, a header and the declaration say of the encoding.

use super::{Decoder, Doubt, Stage};
use crate::Result;
use crate::xml::Handler;
use crate::xml::charset::Charset;
use crate::xml::head::Declaration;

impl Decoder {
    /// The first bytes outrank the caller, then come a header and the declaration.
    pub(super) fn choose(
        &mut self,
        declaration: &Declaration<'_>,
        handler: &mut impl Handler,
    ) -> Result<Stage> {
        let is_strict = self.stream.document.strict;
        let declared = declaration.encoding.map(Charset::from_label);
        let known = declared.clone().and_then(Result::ok);
        let outside = self.given.or(self.sent);
        self.stream.document.declared = known;
        self.is_surely_utf8 = [self.marked, outside, known].contains(&Some(Charset::Utf8));
        if let Some(marked) = self.marked {
            let agrees = match declared {
                Some(declared) => declared == Ok(marked),
                None => self.has_byte_order_mark,
            };
            if !agrees && outside.is_none() {
                let stated = declaration.encoding.unwrap_or("UTF-8");
                self.contradicted(stated, marked, handler)?;
            }
            // The specification itself puts the mark first, so strict mode has nothing to refuse.
            if let Some(sent) = self.sent.filter(|&sent| sent != marked && !is_strict) {
                self.contradicted(sent.name(), marked, handler)?;
            }
            return Ok(Stage::Utf8 { fallback: None });
        }
        let usable = known.filter(|declared| !declared.is_wide());
        let stated = match outside {
            Some(outside) => outside,
            None => declared.transpose()?.unwrap_or(Charset::Utf8),
        };
        let rival = usable.filter(|&declared| self.sent.is_some() && declared != stated);
        // An encoding that spells other characters in ASCII gives no sample to go by.
        let is_hidden = rival.is_some_and(|rival| {
            stated.is_servers_default()
                && !rival.extends_ascii()
                && !matches!(rival, Charset::Utf8 | Charset::Ascii)
        });
        if stated.is_wide() || is_hidden {
            let actual = usable.unwrap_or(Charset::Utf8);
            self.contradicted(stated.name(), actual, handler)?;
            return Ok(self.first_stage(actual));
        }
        let is_sampled = stated.extends_ascii() || stated == Charset::Ascii;
        let doubt = match (stated, rival) {
            (_, Some(declared)) if is_sampled && declared.is_rival_of(stated) => {
                Some(Doubt::Header {
                    sent: stated,
                    declared,
                })
            }
            _ if is_strict => None,
            (Charset::Utf8, _) => usable.filter(|it| it.extends_ascii()).map(Doubt::Utf8Over),
            _ if self.given.is_some() => None,
            _ => stated.extends_ascii().then_some(Doubt::Legacy(stated)),
        };
        Ok(doubt.map_or_else(|| self.first_stage(stated), Stage::Doubt))
    }

    /// The stage for bytes that should be in `charset`, and have only been ASCII so far.
    pub(super) fn first_stage(&self, charset: Charset) -> Stage {
        let is_stated = self.is_surely_utf8;
        match charset == Charset::Utf8 && self.stream.document.recover && self.given.is_none() {
            true => Stage::Doubt(Doubt::Unknown { is_stated }),
            false => Self::stage_for(charset),
        }
    }
}
