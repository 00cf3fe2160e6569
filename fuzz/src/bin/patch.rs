//! Applies changed patches to a small document, past their checksums and hashes.
#![no_main]

use std::sync::LazyLock;

use miniz_oxide::{deflate::compress_to_vec, inflate::decompress_to_vec};
use nsgraph::{BuildOptions, Document, ErrorKind, OpenOptions, Patch};
use nsgraph_fuzz::{build, sample};

const HEADER: usize = 41;

fn open(xml: &str) -> Document {
    let (image, _) = build(xml.as_bytes(), &BuildOptions::new(), usize::MAX).unwrap();
    Document::open_with(image, &OpenOptions::new().query_memory(1 << 20)).unwrap()
}

static BASE: LazyLock<Document> = LazyLock::new(|| open(&sample(4)));

/// The header and the body of a real patch.
static REAL: LazyLock<(Vec<u8>, Vec<u8>)> = LazyLock::new(|| {
    let new = open(&sample(6).replace("i1", "j1").replace("<?p d?>", "<?q d?>"));
    let patch = BASE.patch_to(&new, None).unwrap().into_bytes();
    let length = patch[HEADER..].iter().position(|&byte| byte < 128).unwrap() + 1;
    let body = decompress_to_vec(&patch[HEADER + length..patch.len() - 4]).unwrap();
    (patch[..HEADER].to_vec(), body)
});

fn with_body(body: &[u8]) -> Vec<u8> {
    let length = [body.len() as u8 | 128, (body.len() >> 7) as u8];
    [&REAL.0[..], &length, &compress_to_vec(body, 0), &[0; 4]].concat()
}

// The first byte says what the rest is: a whole file, a body, or changes to the real body.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let bytes = match input.split_first() {
        Some((b'f', file)) => file.to_vec(),
        Some((b'b', body)) => with_body(body),
        Some((_, changes)) => {
            let mut body = REAL.1.clone();
            for &[high, low, byte] in changes.as_chunks().0 {
                body[usize::from(u16::from_be_bytes([high, low])) % REAL.1.len()] = byte;
            }
            with_body(&body)
        }
        None => return,
    };
    let written = Patch::from_bytes(bytes).and_then(|it| BASE.write_patched(&it, Vec::new(), None));
    match written {
        Ok((image, _)) => {
            let result = Document::open(image).unwrap();
            result.verify().unwrap();
            let mut xml = Vec::new();
            result.export(&mut xml).unwrap();
            build(&xml, &BuildOptions::new(), usize::MAX).unwrap();
            let back = result.patch_to(&BASE, None).unwrap();
            let base = Document::open(result.write_patched(&back, Vec::new(), None).unwrap().0);
            assert_eq!(
                base.unwrap().canonical_hash(None),
                BASE.canonical_hash(None)
            );
        }
        Err(error) => {
            let kinds = [ErrorKind::Damaged, ErrorKind::Version, ErrorKind::Limit];
            assert!(kinds.contains(&error.kind()), "{error}");
        }
    }
});
