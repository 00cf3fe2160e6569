//! Damaged and forged images give errors or right answers, and never a panic.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use nsgraph::{Document, Error, ErrorKind, OpenOptions, Source, Strategy};

use crate::format::{PROBES, library, with_every_index};
use crate::hierarchies::{arranged, by_category, catalogue};
use crate::{answer, export, image, query, try_answer};

const QUERIES: [&str; 4] = [
    "//m:note/ancestor::book[1]/following-sibling::*[1]/@*",
    "//book[contains(., 'see also')][m:note]/preceding::price[1]",
    "sum(//price) + count(//node()[not(*)]/namespace::*)",
    "//blurb[contains(., 'étoilely étoiles')]",
];

fn answers(document: &Document) -> Vec<nsgraph::Result<Vec<String>>> {
    let probed = |xpath| {
        document
            .query(&query(xpath))
            .strategy(Strategy::Probe)
            .nodes()?
            .strings()
            .collect()
    };
    let mut all = Vec::from(PROBES.map(probed));
    all.extend(QUERIES.map(|xpath| try_answer(document, xpath)));
    all.push(export(document).map(|xml| vec![xml]));
    all
}

#[test]
fn every_cut_is_noticed() {
    let whole = image(&library(5), &with_every_index());
    for length in 0..whole.len() {
        let error = Document::open(whole[..length].to_vec()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Damaged, "{length}");
    }
}

#[test]
fn every_changed_byte_gives_an_error_or_the_right_answer() {
    let whole = image(&library(5), &with_every_index());
    let right = answers(&Document::open(whole.clone()).unwrap());
    for place in 0..whole.len() {
        let mut changed = whole.clone();
        changed[place] ^= 1 << (place % 8);
        let Ok(document) = Document::open(changed) else {
            continue;
        };
        assert!(document.verify().is_err(), "byte {place}");
        for (found, right) in answers(&document).iter().zip(&right) {
            assert!(found.is_err() || found == right, "byte {place}");
        }
    }
}

#[test]
fn a_newer_version_says_so() {
    let mut newer = nsgraph::build(b"<a/>").unwrap();
    newer[8] = 2;
    let error = Document::open(newer).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Version);
    assert!(
        error.to_string().contains("version 2, which is newer"),
        "{error}"
    );
    let xml = Document::open(b"<a>this is the source</a>".to_vec()).unwrap_err();
    assert!(xml.to_string().contains("not an nsgraph image"), "{xml}");
}

/// Notes where pages are, and fails when told to.
#[derive(Clone)]
struct Watched {
    image: Vec<u8>,
    reads: Arc<Mutex<Vec<(usize, usize)>>>,
    fails: Arc<AtomicBool>,
}

impl Source for Watched {
    fn size(&self) -> u64 {
        self.image.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> nsgraph::Result<()> {
        if self.fails.load(Ordering::Relaxed) {
            return Err(Error::new(ErrorKind::Io, "the card was pulled"));
        }
        self.reads
            .lock()
            .unwrap()
            .push((offset as usize, buffer.len()));
        self.image.read_at(offset, buffer)
    }
}

fn watched(image: Vec<u8>) -> Watched {
    Watched {
        image,
        reads: Arc::default(),
        fails: Arc::default(),
    }
}

#[test]
fn a_failed_read_is_an_error_and_the_next_may_succeed() {
    let source = watched(image(&library(5), &with_every_index()));
    let document = Document::open(source.clone()).unwrap();
    source.fails.store(true, Ordering::Relaxed);
    assert_eq!(
        try_answer(&document, "//@id").unwrap_err().to_string(),
        "the card was pulled"
    );
    source.fails.store(false, Ordering::Relaxed);
    assert_eq!(answer(&document, "//@id"), "b0|b1|b2|b3|b4");
}

/// Fails its `n`th read, and no other.
struct Flaky(Vec<u8>, Mutex<usize>);

impl Source for Flaky {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> nsgraph::Result<()> {
        let mut left = self.1.lock().unwrap();
        *left = left.wrapping_sub(1);
        match *left {
            0 => Err(Error::new(ErrorKind::Limit, "the quota is used up")),
            _ => self.0.read_at(offset, buffer),
        }
    }
}

#[test]
fn no_failed_read_is_passed_over_or_tried_again() {
    let record = |index| {
        format!(
            "<i{}>{index}</i>",
            if index == 77 { " rare='x'" } else { "" }
        )
    };
    let xml = format!("<r>{}</r>", crate::repeated(400, record));
    let image = image(&xml, &nsgraph::BuildOptions::new().block_size(512));
    for xpath in [
        "/r/i/@rare",
        "/r/i[string-length(concat(., .)) = position()]",
    ] {
        let counted = watched(image.clone());
        try_answer(&Document::open(counted.clone()).unwrap(), xpath).unwrap();
        for read in 1..=counted.reads.lock().unwrap().len() {
            let document = Document::open(Flaky(image.clone(), read.into()));
            let answer = document.and_then(|document| try_answer(&document, xpath));
            assert_eq!(
                answer.unwrap_err().message(),
                "the quota is used up",
                "{xpath}: {read}"
            );
        }
    }
}

#[test]
fn an_error_of_the_system_is_the_source() {
    let error = Error::from(std::io::Error::from_raw_os_error(5));
    let source = std::error::Error::source(&error).unwrap();
    assert_eq!(
        source
            .downcast_ref::<std::io::Error>()
            .unwrap()
            .raw_os_error(),
        Some(5)
    );
    assert!(std::panic::catch_unwind(|| error.clone() == error).unwrap());
}

/// Changes a page's content, and keeps its length and its checksum right.
fn forge(image: &mut [u8], (offset, length): (usize, usize), rng: &mut fastrand::Rng) {
    let (body, checksum) = image[offset..offset + length].split_at_mut(length - 4);
    let mut scramble = |bytes: &mut [u8]| {
        for _ in 0..rng.u8(1..4) {
            let place = if rng.bool() {
                rng.usize(..bytes.len().min(24))
            } else {
                rng.usize(..bytes.len())
            };
            bytes[place] =
                [0, 1, 0x7f, 0xff, bytes[place].wrapping_add(1), rng.u8(..)][rng.usize(..6)];
        }
    };
    if body[0] == 0 {
        scramble(&mut body[1..]);
    } else {
        let start = 2 + body[1..].iter().take_while(|&&byte| byte >= 0x80).count();
        let mut content = miniz_oxide::inflate::decompress_to_vec(&body[start..]).unwrap();
        scramble(&mut content);
        let deflated = miniz_oxide::deflate::compress_to_vec(&content, 10);
        body[start..]
            .iter_mut()
            .zip(deflated)
            .for_each(|(byte, new)| *byte = new);
    }
    let covered = [&(offset as u64).to_le_bytes(), &*body].concat();
    checksum.copy_from_slice(&crc32fast::hash(&covered).to_le_bytes());
}

#[test]
fn nonsense_with_valid_checksums_never_panics() {
    let whole = image(&library(150), &with_every_index());
    let source = watched(whole.clone());
    assert!(
        answers(&Document::open(source.clone()).unwrap())
            .iter()
            .all(Result::is_ok)
    );
    // The first two reads are of the header and the trailer, and the third is the directory.
    let pages = source.reads.lock().unwrap()[2..].to_vec();
    let rounds = std::env::var("NSGRAPH_FORGERIES").map_or(400, |seeds| seeds.parse().unwrap());
    let (mut refused, mut accepted) = (0, 0);
    for seed in 0..rounds {
        let (mut forged, mut rng) = (whole.clone(), fastrand::Rng::with_seed(seed));
        let page = if seed % 4 == 0 {
            0
        } else {
            rng.usize(..pages.len())
        };
        forge(&mut forged, pages[page], &mut rng);
        let Ok(document) = Document::open_with(forged, &OpenOptions::new().query_memory(8 << 20))
        else {
            continue;
        };
        let failures = answers(&document)
            .iter()
            .filter(|answer| answer.is_err())
            .count();
        let _ = (document.stats(), document.completions("blurb", "r", 5));
        assert!(document.verify().is_err() || failures == 0);
        *if failures > 0 {
            &mut refused
        } else {
            &mut accepted
        } += 1;
    }
    assert!(
        refused > 0 && accepted > 0,
        "the forgeries must get past the checksums"
    );
}

#[test]
fn a_forged_hierarchy_never_panics_or_hangs() {
    let answers = |document: &Document| {
        let mut all = vec![arranged(document).map(|xml| vec![xml])];
        for axis in nsgraph_testkit::tree::AXES {
            let step = format!("{{tree}}{axis}::node()");
            for xpath in [
                format!("//cat[2]/{step}"),
                format!("//node()[{step}[. > 3]]/{step}[2]"),
            ] {
                all.push(try_answer(document, &xpath));
            }
        }
        all
    };
    let whole = image(&catalogue(12, 2, 40), &by_category().block_size(512));
    let source = watched(whole.clone());
    let document = Document::open(source.clone()).unwrap();
    assert!(answers(&document).iter().all(Result::is_ok));
    // The directory is the third read, and the hierarchy's pages lie just before it.
    let mut pages = source.reads.lock().unwrap()[2..].to_vec();
    let start = pages[0].0 - document.hierarchies().unwrap()[0].bytes as usize;
    pages.retain(|page| page.0 >= start);
    let rounds = std::env::var("NSGRAPH_FORGERIES").map_or(300, |seeds| seeds.parse().unwrap());
    let (mut refused, mut accepted) = (0, 0);
    for seed in 0..rounds {
        let (mut forged, mut rng) = (whole.clone(), fastrand::Rng::with_seed(seed));
        forge(&mut forged, pages[rng.usize(..pages.len())], &mut rng);
        let options = OpenOptions::new().query_memory(8 << 20);
        if let Ok(document) = Document::open_with(forged, &options) {
            let failures = answers(&document).iter().filter(|it| it.is_err()).count();
            let _ = document.stats();
            assert!(document.verify().is_err() || failures == 0);
            (refused, accepted) = (
                refused + failures.min(1),
                accepted + usize::from(failures == 0),
            );
        }
    }
    assert!(refused > 0 && accepted > 0, "{refused} {accepted}");
}
