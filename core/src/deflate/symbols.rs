//! The alphabets of RFC 1951, and the tokens that wait for their codes.

pub(super) const MAX_MATCH: usize = 258;
pub(super) const MAX_DISTANCE: usize = 32768;
pub(super) const END_OF_BLOCK: usize = 256;
/// Literals, the end of a block and lengths; the last two symbols exist only in the fixed code.
pub(super) const MAIN_SYMBOLS: usize = 288;
/// The last two are never written.
pub(super) const DISTANCE_SYMBOLS: usize = 32;

/// The distance symbol of a literal, which has no code and no extra bits.
const NO_DISTANCE: u16 = 31;

/// A literal or a length in the low nine bits, and a distance symbol above them.
/// A reference is followed by a second word, its distance less one.
#[derive(Clone, Copy)]
pub(super) struct Token(pub(super) u16);

impl Token {
    /// How many values [`Token::head`] has.
    pub(super) const HEADS: usize = 512;

    pub(super) fn literal(byte: u8) -> Self {
        Self(u16::from(byte) | NO_DISTANCE << 9)
    }

    pub(super) fn reference(length: usize, distance_symbol: usize) -> Self {
        Self(((256 + length - 3) | distance_symbol << 9) as u16)
    }

    /// The byte, or 256 plus the length less three.
    pub(super) fn head(self) -> usize {
        usize::from(self.0) % Self::HEADS
    }

    pub(super) fn distance_symbol(self) -> usize {
        usize::from(self.0 >> 9) % DISTANCE_SYMBOLS
    }

    pub(super) fn words(self) -> usize {
        1 + self.head() / 256
    }
}

/// How often each symbol occurs in a block.
pub(super) struct Frequencies {
    pub(super) main: [u32; MAIN_SYMBOLS],
    pub(super) distances: [u32; DISTANCE_SYMBOLS],
}

impl Frequencies {
    pub(super) fn new() -> Self {
        let mut main = [0; MAIN_SYMBOLS];
        main[END_OF_BLOCK] = 1;
        let distances = [0; DISTANCE_SYMBOLS];
        Self { main, distances }
    }

    pub(super) fn of_literals(bytes: &[u8]) -> Self {
        let mut frequencies = Self::new();
        bytes
            .iter()
            .for_each(|&byte| frequencies.count_literal(byte));
        frequencies
    }

    #[inline(always)]
    pub(super) fn count_literal(&mut self, byte: u8) {
        self.main[usize::from(byte)] += 1;
    }

    #[inline(always)]
    pub(super) fn count_reference(&mut self, length: usize, distance_symbol: usize) {
        self.main[length_symbol(length)] += 1;
        self.distances[distance_symbol % DISTANCE_SYMBOLS] += 1;
    }
}

#[inline(always)]
pub(super) fn length_symbol(length: usize) -> usize {
    static OFFSETS: [u8; 256] = {
        let mut offsets = [28; 256];
        let mut rest = 0;
        while rest < 255 {
            let extra = (rest as u32 | 4).ilog2() - 2;
            offsets[rest] = (4 * extra + (rest as u32 >> extra)) as u8;
            rest += 1;
        }
        offsets
    };
    257 + usize::from(OFFSETS[(length - 3) % 256] % 32)
}

#[inline(always)]
pub(super) fn distance_symbol(distance: usize) -> usize {
    let rest = distance as u32 - 1;
    let extra = (rest | 2).ilog2() - 1;
    (2 * extra + (rest >> extra)) as usize
}

pub(super) fn main_extra_bits(symbol: usize) -> u32 {
    match symbol {
        265..=284 => (symbol as u32 - 261) / 4,
        _ => 0,
    }
}

pub(super) fn distance_extra_bits(symbol: usize) -> u32 {
    match symbol {
        4..=29 => symbol as u32 / 2 - 1,
        _ => 0,
    }
}
