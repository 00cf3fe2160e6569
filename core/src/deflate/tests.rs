use alloc::{vec, vec::Vec};

use fastrand::Rng;

use super::huffman::code_lengths;
use super::inflate::with_miniz_oxide;
use super::{Compressor, inflate};
use crate::{ErrorKind, Result};

type Decoder = fn(&[u8], &mut [u8]) -> Result<()>;
const DECODERS: [Decoder; 2] = [inflate, with_miniz_oxide];

fn compress(input: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    Compressor::new().compress(input, &mut out);
    out
}

fn assert_round_trip(input: &[u8]) -> usize {
    let packed = compress(input);
    for decode in DECODERS {
        let mut out = vec![0xAA; input.len()];
        decode(&packed, &mut out).unwrap();
        assert!(out == input, "{} bytes came back changed", input.len());
    }
    packed.len()
}

/// Noise over an alphabet of random size, mixed with runs and with copies from any distance.
fn mixture(rng: &mut Rng, len: usize) -> Vec<u8> {
    let (top, longest) = (u8::MAX >> rng.u8(..8), 4 << rng.u8(..8));
    let mut data: Vec<u8> = Vec::new();
    while data.len() < len {
        let count = rng.usize(1..longest);
        if data.is_empty() || rng.bool() {
            data.extend((0..count).map(|_| rng.u8(..=top)));
        } else {
            let reach = data.len().min(1 << rng.u8(..18));
            let distance = rng.usize(1..=reach);
            (0..count).for_each(|_| data.push(data[data.len() - distance]));
        }
    }
    data.truncate(len);
    data
}

/// Words whose frequencies fall off as in real text.
fn prose(len: usize) -> Vec<u8> {
    let mut data = Vec::new();
    let mut state = 1u32;
    while data.len() < len {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let word = (state >> 20) >> ((state >> 8) % 11);
        let letters =
            (0..3 + word % 6).map(|i| b'a' + ((word + 1) * (i * 31 + 7) % 251 % 26) as u8);
        data.extend(letters.chain(*b" "));
    }
    data.truncate(len);
    data
}

#[test]
fn random_inputs_come_back() {
    let mut rng = Rng::with_seed(1);
    for len in 0..300 {
        assert_round_trip(&mixture(&mut rng, len));
    }
    for _ in 0..300 {
        let scale = rng.u8(8..19);
        let len = rng.usize(..1 << scale);
        assert_round_trip(&mixture(&mut rng, len));
    }
}

#[test]
fn parts_come_back_wherever_they_are_cut() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..200 {
        let scale = rng.u8(6..18);
        let len = rng.usize(..1 << scale);
        let input = mixture(&mut rng, len);
        let mut cuts: Vec<usize> = (0..rng.usize(1..6)).map(|_| rng.usize(..=len)).collect();
        cuts.sort_unstable();
        let mut packed = Vec::new();
        Compressor::new().compress_parts(&input, &cuts, &mut packed);
        for decode in DECODERS {
            let mut out = vec![0xAA; len];
            decode(&packed, &mut out).unwrap();
            assert!(out == input, "{len} bytes cut at {cuts:?}");
        }
    }
}

#[test]
fn parts_of_different_kinds_are_smaller_apart() {
    let mut rng = Rng::with_seed(4);
    let mut input: Vec<u8> = (0..4000).map(|_| rng.u8(..8)).collect();
    input.extend((0..4000).map(|_| rng.u8(100..108)));
    let mut apart = Vec::new();
    Compressor::new().compress_parts(&input, &[4000], &mut apart);
    // Three bits for each byte, and two headers.
    assert!(apart.len() < 3200, "{}", apart.len());
    assert!(compress(&input).len() > 3500);
}

#[test]
fn sizes_at_the_edges_of_blocks_come_back() {
    let mut rng = Rng::with_seed(2);
    for len in [2048, 2049, 32768, 32769, 65535, 65536, 65537, 131_073] {
        let noise: Vec<u8> = (0..len).map(|_| rng.u8(..)).collect();
        assert!(assert_round_trip(&noise) <= len + 25);
        assert!(assert_round_trip(&vec![7; len]) < 30 + len / 500);
        assert_round_trip(&[prose(65536), noise].concat());
    }
}

#[test]
fn references_reach_back_exactly_one_window() {
    let mut rng = Rng::with_seed(3);
    for (distance, found) in [(32768, true), (32769, false)] {
        let mut data: Vec<u8> = (0..distance).map(|_| rng.u8(..)).collect();
        data.extend_from_within(..5000);
        assert_eq!(assert_round_trip(&data) < distance + 1000, found);
    }
}

#[test]
fn output_is_appended_and_does_not_depend_on_earlier_calls() {
    let mut rng = Rng::with_seed(4);
    let mut reused = Compressor::new();
    for _ in 0..200 {
        let scale = rng.u8(2..17);
        let len = rng.usize(..1 << scale);
        let input = mixture(&mut rng, len);
        let mut out = vec![1, 2, 3];
        reused.compress(&input, &mut out);
        assert!(out == [&[1, 2, 3], &compress(&input)[..]].concat());
    }
}

#[test]
fn output_is_the_same_on_every_platform() {
    let checksums = [100, 2048, 16384].map(|len| crc32fast::hash(&compress(&prose(len))));
    assert_eq!(checksums, [2_356_729_251, 353_471_265, 3_162_071_682]);
}

#[test]
fn prose_is_nearly_as_small_as_at_level_six() {
    for len in [300, 2048, 16384] {
        let text = prose(len);
        let peer = miniz_oxide::deflate::compress_to_vec(&text, 6).len();
        let ours = compress(&text).len();
        assert!(ours * 100 <= peer * 106, "{ours} against {peer}");
    }
}

#[test]
fn codes_are_complete_and_within_the_limit() {
    let mut rng = Rng::with_seed(5);
    for round in 0..500 {
        let limit = if round % 2 == 0 { 7 } else { 15 };
        let frequencies: [u32; 32] = core::array::from_fn(|_| 65536 >> rng.u8(..24));
        let lengths = code_lengths(&frequencies, limit);
        assert!(lengths.iter().all(|&length| usize::from(length) <= limit));
        assert_eq!(lengths.map(|l| l > 0), frequencies.map(|f| f > 0));
        let used = lengths.iter().filter(|&&length| length > 0);
        assert_eq!(used.map(|length| 32768 >> length).sum::<u32>(), 32768);
    }
}

#[test]
fn a_stream_of_another_size_is_damage() {
    let text = prose(1000);
    let packed = compress(&text);
    let padded = [&packed[..], &[0]].concat();
    for decode in DECODERS {
        let kind = |input: &[u8], len| decode(input, &mut vec![0; len]).unwrap_err().kind();
        for len in [0, 999, 1001] {
            assert_eq!(kind(&packed, len), ErrorKind::Damaged);
        }
        for cut in 0..packed.len() {
            assert_eq!(kind(&packed[..cut], 1000), ErrorKind::Damaged);
        }
        assert_eq!(kind(&padded, 1000), ErrorKind::Damaged);
    }
}

#[test]
fn changed_streams_decode_alike_or_fail() {
    let mut rng = Rng::with_seed(6);
    let packed = compress(&prose(1000));
    let mut failures = 0;
    for _ in 0..3000 {
        let mut changed = packed.clone();
        changed[rng.usize(..packed.len())] ^= rng.u8(1..);
        let [first, second] = DECODERS.map(|decode| {
            let mut out = vec![0; 1000];
            decode(&changed, &mut out).map(|()| out)
        });
        match (first, second) {
            (Ok(first), Ok(second)) => assert!(first == second),
            _ => failures += 1,
        }
    }
    assert!(failures > 1000);
}
