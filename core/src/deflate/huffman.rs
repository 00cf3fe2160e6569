//! Length-limited canonical Huffman codes.

const LONGEST: usize = 15;
const SYMBOL_BITS: u32 = 9;

/// The length of each symbol's code, at most `limit`; 0 for a symbol that does not occur.
/// The code is always complete, as strict decoders demand.
pub(super) fn code_lengths<const N: usize>(frequencies: &[u32; N], limit: usize) -> [u8; N] {
    // With the symbol in the key there are no ties, so the sort's algorithm cannot show.
    let mut keys = [0u32; N];
    let mut used = 0;
    for (symbol, &frequency) in frequencies.iter().enumerate() {
        keys[used] = frequency << SYMBOL_BITS | symbol as u32;
        used += usize::from(frequency != 0);
    }
    let symbol_of = |key: u32| (key % (1 << SYMBOL_BITS)) as usize;
    let mut lengths = [0; N];
    if used < 2 {
        let only = if used == 1 { symbol_of(keys[0]) } else { 0 };
        lengths[only] = 1;
        lengths[usize::from(only == 0)] = 1;
        return lengths;
    }
    let keys = &mut keys[..used];
    keys.sort_unstable();

    let mut rarest_first = keys.iter();
    for (length, &count) in leaves_by_depth::<N>(keys, limit).iter().enumerate().rev() {
        for &key in rarest_first.by_ref().take(usize::from(count)) {
            lengths[symbol_of(key)] = length as u8;
        }
    }
    lengths
}

/// Builds the tree over sorted leaves with two queues, and counts its leaves at each depth.
fn leaves_by_depth<const N: usize>(leaves: &[u32], limit: usize) -> [u16; LONGEST + 1] {
    // An inner node holds its weight, then its parent once it has one, and at last its depth.
    let mut inner = [0u32; N];
    let root = leaves.len() - 2;
    let (mut leaf, mut orphan) = (0, 0);
    for node in 0..=root {
        let mut weight = 0;
        for _ in 0..2 {
            let leaf_weight = leaves.get(leaf).map_or(u32::MAX, |key| key >> SYMBOL_BITS);
            if orphan < node && inner[orphan] < leaf_weight {
                weight += core::mem::replace(&mut inner[orphan], node as u32);
                orphan += 1;
            } else {
                weight += leaf_weight;
                leaf += 1;
            }
        }
        inner[node] = weight;
    }

    // Going down, each inner node turns a leaf into two. One that would pass the limit splits
    // the deepest leaf that has room instead.
    let mut counts = [0; LONGEST + 1];
    counts[1] = 2;
    inner[root] = 0;
    for node in (0..root).rev() {
        inner[node] = inner[inner[node] as usize] + 1;
        let mut depth = (inner[node] as usize).min(limit - 1);
        while counts[depth] == 0 {
            depth -= 1;
        }
        counts[depth] -= 1;
        counts[depth + 1] += 2;
    }
    counts
}

/// The canonical code of each symbol, reversed, since codes are sent from their top bit.
pub(super) fn codes<const N: usize>(lengths: &[u8; N]) -> [u16; N] {
    let mut counts = [0u32; LONGEST + 1];
    for &length in lengths.iter().filter(|&&length| length != 0) {
        counts[usize::from(length)] += 1;
    }
    let mut next = [0u32; LONGEST + 1];
    for length in 1..=LONGEST {
        next[length] = (next[length - 1] + counts[length - 1]) << 1;
    }
    let mut codes = [0; N];
    for (code, &length) in codes.iter_mut().zip(lengths) {
        if length != 0 {
            let next = &mut next[usize::from(length)];
            *code = (*next as u16).reverse_bits() >> (16 - length);
            *next += 1;
        }
    }
    codes
}
