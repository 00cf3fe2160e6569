//! What to look up in a word index.

/// A word, or the start of one.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "words"), allow(dead_code))]
pub(crate) struct Term<'a> {
    pub text: &'a str,
    pub is_prefix: bool,
    /// It stands for every word that folds to it.
    pub is_folded: bool,
}

#[cfg(feature = "words")]
impl Term<'_> {
    /// Follows a word a byte at a time. All but the last byte of `spelled` gave `matched` bytes of
    /// the term; this is how many all of it gives, or `None` if no word that starts so can match.
    pub(crate) fn step(&self, matched: usize, spelled: &[u8]) -> Option<usize> {
        let last = spelled.len().checked_sub(1)?;
        #[cfg(feature = "search")]
        if self.is_folded && !spelled[last].is_ascii() {
            let back = spelled
                .iter()
                .rev()
                .take(4)
                .position(|byte| byte >> 6 != 2)?;
            return match core::str::from_utf8(&spelled[last - back..]) {
                Ok(letter) => self.after_letter(matched, letter.chars().next()?),
                Err(_) => Some(matched),
            };
        }
        self.after_byte(matched, spelled[last])
    }

    fn after_byte(&self, matched: usize, byte: u8) -> Option<usize> {
        match self.text.as_bytes().get(matched) {
            Some(&wanted) => (wanted == byte).then_some(matched + 1),
            None => self.is_prefix.then_some(matched),
        }
    }

    #[cfg(feature = "search")]
    fn after_letter(&self, matched: usize, letter: char) -> Option<usize> {
        let mut matched = Some(matched);
        super::fold::fold_letter(letter, &mut |c| {
            for byte in c.encode_utf8(&mut [0; 4]).bytes() {
                matched = matched.and_then(|matched| self.after_byte(matched, byte));
            }
        });
        matched
    }

    /// False only if no word matches from `first` on, and before `end` if there is one.
    pub(crate) fn may_lie_within(&self, first: &str, end: Option<&str>) -> bool {
        if self.is_folded {
            #[cfg(feature = "search")]
            return end.is_none_or(|end| self.may_fold_from(first, end));
        }
        end.is_none_or(|end| self.text < end)
            && (first <= self.text || (self.is_prefix && first.starts_with(self.text)))
    }

    #[cfg(feature = "search")]
    fn may_fold_from(&self, first: &str, end: &str) -> bool {
        /// Reading a page is quicker than trying more letters than this.
        const MOST_TRIED: u32 = 2048;
        let (mut matched, mut lows) = (0, first.chars());
        for high in end.chars() {
            let Some(low) = lows.next() else { break };
            if low != high {
                return u32::from(high).wrapping_sub(low.into()) > MOST_TRIED
                    || (low..=high).any(|letter| self.after_letter(matched, letter).is_some());
            }
            match self.after_letter(matched, low) {
                Some(more) => matched = more,
                None => return false,
            }
        }
        true
    }
}
