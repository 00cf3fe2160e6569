//! Writes tokens as the shortest of a stored, a fixed and a dynamic block.

use alloc::vec::Vec;

use super::huffman::{code_lengths, codes};
use super::symbols::{
    DISTANCE_SYMBOLS, END_OF_BLOCK, Frequencies, MAIN_SYMBOLS, MAX_MATCH, Token,
    distance_extra_bits, length_symbol, main_extra_bits,
};

const STORED: u64 = 0;
const FIXED: u64 = 1;
const DYNAMIC: u64 = 2;

/// Bits that do not yet fill a byte, carried from one block to the next.
#[derive(Clone, Copy, Default)]
pub(super) struct Pending {
    bits: u64,
    count: u32,
}

/// What the symbols take in the code that suits them best, without its header.
pub(super) fn dynamic_bits(frequencies: &Frequencies) -> usize {
    Code::for_symbols(frequencies).bits(frequencies)
}

/// Appends a block that decodes to `input`. The last block is padded to a whole byte.
pub(super) fn write(
    input: &[u8],
    tokens: &[u16],
    frequencies: &Frequencies,
    last: bool,
    pending: Pending,
    out: &mut Vec<u8>,
) -> Pending {
    let dynamic = Code::for_symbols(frequencies);
    let header = Header::new(&dynamic);
    let dynamic_bits = header.bits() + dynamic.bits(frequencies);
    let fixed_bits = FIXED_CODE.bits(frequencies);
    let stored_bits = 8 * (input.len() + 5 * input.len().div_ceil(usize::from(u16::MAX)).max(1));
    let bits = stored_bits.min(fixed_bits).min(dynamic_bits);

    let start = out.len();
    // Room for the pending bits, the block's type, and a whole word stored at the last byte.
    out.resize(start + bits / 8 + 12, 0);
    let mut writer = BitWriter {
        out: &mut out[start..],
        at: 0,
        pending,
    };
    if bits == stored_bits {
        write_stored(input, last, &mut writer);
    } else {
        let (kind, code) = if bits == fixed_bits {
            (FIXED, &FIXED_CODE)
        } else {
            (DYNAMIC, &dynamic)
        };
        writer.put(u64::from(last) | kind << 1, 3);
        if kind == DYNAMIC {
            header.write(&mut writer);
        }
        writer = code.write(tokens, writer);
    }
    if last {
        writer.align();
    }
    let BitWriter { at, pending, .. } = writer;
    out.truncate(start + at);
    pending
}

fn write_stored(input: &[u8], last: bool, writer: &mut BitWriter) {
    let mut pieces = input.chunks(usize::from(u16::MAX)).peekable();
    while let Some(piece) = pieces.next() {
        writer.put(u64::from(last && pieces.peek().is_none()) | STORED << 1, 3);
        writer.align();
        let len = piece.len() as u16;
        writer.put(u64::from(len) | u64::from(!len) << 16, 32);
        writer.out[writer.at..][..piece.len()].copy_from_slice(piece);
        writer.at += piece.len();
    }
}

struct BitWriter<'a> {
    out: &'a mut [u8],
    at: usize,
    pending: Pending,
}

impl BitWriter<'_> {
    /// Writes up to 56 bits.
    #[inline(always)]
    fn put(&mut self, bits: u64, count: u32) {
        let bits = self.pending.bits | bits << self.pending.count;
        let count = self.pending.count + count;
        self.out[self.at..self.at + 8].copy_from_slice(&bits.to_le_bytes());
        self.at += count as usize / 8;
        self.pending = Pending {
            bits: bits >> (count & !7),
            count: count % 8,
        };
    }

    fn align(&mut self) {
        self.put(0, (8 - self.pending.count) % 8);
    }
}

/// The code lengths of a block's two alphabets.
struct Code {
    main: [u8; MAIN_SYMBOLS],
    distances: [u8; DISTANCE_SYMBOLS],
}

static FIXED_CODE: Code = {
    let mut main = [8; MAIN_SYMBOLS];
    let mut symbol = 144;
    while symbol < 280 {
        main[symbol] = if symbol < 256 { 9 } else { 7 };
        symbol += 1;
    }
    let mut distances = [5; DISTANCE_SYMBOLS];
    distances[30] = 0;
    distances[31] = 0;
    Code { main, distances }
};

/// What symbols cost with their extra bits.
fn cost(frequencies: &[u32], lengths: &[u8], extra_bits: impl Fn(usize) -> u32) -> usize {
    let each = frequencies.iter().zip(lengths).enumerate();
    each.map(|(symbol, (&times, &length))| times * (u32::from(length) + extra_bits(symbol)))
        .sum::<u32>() as usize
}

impl Code {
    fn for_symbols(frequencies: &Frequencies) -> Self {
        Self {
            main: code_lengths(&frequencies.main, 15),
            distances: code_lengths(&frequencies.distances, 15),
        }
    }

    fn bits(&self, frequencies: &Frequencies) -> usize {
        cost(&frequencies.main, &self.main, main_extra_bits)
            + cost(&frequencies.distances, &self.distances, distance_extra_bits)
    }

    /// Takes the writer by value, so that it stays in registers.
    fn write<'a>(&self, tokens: &[u16], mut writer: BitWriter<'a>) -> BitWriter<'a> {
        let main_codes = codes(&self.main);
        // The bits to write, above a byte that counts them.
        let mut heads = [0u32; Token::HEADS];
        for (byte, head) in heads[..256].iter_mut().enumerate() {
            *head = u32::from(main_codes[byte]) << 8 | u32::from(self.main[byte]);
        }
        for length in 3..=MAX_MATCH {
            let symbol = length_symbol(length);
            let (width, extra_bits) = (u32::from(self.main[symbol]), main_extra_bits(symbol));
            let extra = (length as u32 - 3) % (1 << extra_bits);
            let bits = u32::from(main_codes[symbol]) | extra << width;
            heads[Token::reference(length, 0).head()] = bits << 8 | (width + extra_bits);
        }
        let distance_codes = codes(&self.distances);
        let distances: [_; DISTANCE_SYMBOLS] = core::array::from_fn(|symbol| {
            let (width, extra_bits) = (self.distances[symbol], distance_extra_bits(symbol) as u8);
            let mask = (1u16 << extra_bits) - 1;
            (distance_codes[symbol], mask, width, width + extra_bits)
        });

        // A literal goes the same way as a reference, with a distance of no bits.
        let mut at = 0;
        while let Some(&[first, second]) = tokens.get(at..at + 2) {
            let token = Token(first);
            let head = heads[token.head()];
            let (code, mask, width, total) = distances[token.distance_symbol()];
            let distance = u64::from(code) | u64::from(second & mask) << width;
            let bits = u64::from(head >> 8) | distance << (head & 0xFF);
            writer.put(bits, (head & 0xFF) + u32::from(total));
            at += token.words();
        }
        let end = main_codes[END_OF_BLOCK];
        writer.put(end.into(), self.main[END_OF_BLOCK].into());
        writer
    }
}

const REPEAT: u8 = 16;
const FEW_ZEROS: u8 = 17;
const MANY_ZEROS: u8 = 18;
const HEADER_ORDER: [u8; 19] = [
    16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15,
];

/// A dynamic block's code lengths, run-length coded and then Huffman coded themselves.
struct Header<'a> {
    main: &'a [u8],
    distances: &'a [u8],
    frequencies: [u32; 19],
    lengths: [u8; 19],
}

fn header_extra_bits(symbol: usize) -> u32 {
    match symbol as u8 {
        REPEAT => 2,
        FEW_ZEROS => 3,
        MANY_ZEROS => 7,
        _ => 0,
    }
}

fn without_trailing_zeros(lengths: &[u8], least: usize) -> &[u8] {
    let used = lengths.iter().rposition(|&length| length != 0);
    &lengths[..used.map_or(least, |last| least.max(last + 1))]
}

/// Hands each header symbol of `lengths` to `emit`, with the value of its extra bits.
fn run_length_code(lengths: &[u8], mut emit: impl FnMut(u8, usize)) {
    for run in lengths.chunk_by(|a, b| a == b) {
        let (length, mut left) = (run[0], run.len());
        if length != 0 {
            emit(length, 0);
            left -= 1;
        }
        while left >= 3 {
            let (symbol, least, most) = match (length, left) {
                (0, 11..) => (MANY_ZEROS, 11, 138),
                (0, _) => (FEW_ZEROS, 3, 10),
                _ => (REPEAT, 3, 6),
            };
            emit(symbol, left.min(most) - least);
            left -= left.min(most);
        }
        (0..left).for_each(|_| emit(length, 0));
    }
}

impl<'a> Header<'a> {
    fn new(code: &'a Code) -> Self {
        let main = without_trailing_zeros(&code.main, 257);
        let distances = without_trailing_zeros(&code.distances, 1);
        let mut frequencies = [0; 19];
        for lengths in [main, distances] {
            run_length_code(lengths, |symbol, _| frequencies[usize::from(symbol)] += 1);
        }
        Self {
            main,
            distances,
            frequencies,
            lengths: code_lengths(&frequencies, 7),
        }
    }

    fn ordered_lengths(&self) -> [u8; 19] {
        HEADER_ORDER.map(|symbol| self.lengths[usize::from(symbol)])
    }

    fn bits(&self) -> usize {
        let listed = without_trailing_zeros(&self.ordered_lengths(), 4).len();
        14 + 3 * listed + cost(&self.frequencies, &self.lengths, header_extra_bits)
    }

    fn write(&self, writer: &mut BitWriter) {
        let ordered = self.ordered_lengths();
        let listed = without_trailing_zeros(&ordered, 4);
        writer.put(self.main.len() as u64 - 257, 5);
        writer.put(self.distances.len() as u64 - 1, 5);
        writer.put(listed.len() as u64 - 4, 4);
        for &length in listed {
            writer.put(length.into(), 3);
        }
        let codes = codes(&self.lengths);
        for lengths in [self.main, self.distances] {
            run_length_code(lengths, |symbol, extra| {
                let symbol = usize::from(symbol);
                let width = u32::from(self.lengths[symbol]);
                let bits = u64::from(codes[symbol]) | (extra as u64) << width;
                writer.put(bits, width + header_extra_bits(symbol));
            });
        }
    }
}
