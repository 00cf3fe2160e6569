//! Merges and patches of a document that keeps a DTD.

use nsgraph::{BuildOptions, Document, ErrorKind, Result};

use crate::guard::DTD;
use crate::{build, string, with_dtd};

fn tv(inside: &str, options: &BuildOptions) -> Document {
    Document::open(build(format!("<tv>{inside}</tv>"), options).unwrap()).unwrap()
}

const OLD: &str = "<channel id='a'/><programme id='p' channel='a'><title/></programme>";

fn merged(old: &Document, new: &Document) -> Result<Document> {
    let merge = old.merge(new, &["//programme by @id".parse()?]);
    let merge = merge.keep_missing(true).prepare()?;
    match merge.is_empty() {
        true => Ok(new.clone()),
        false => Document::open(merge.write_image(Vec::new())?.0),
    }
}

#[test]
fn a_merge_is_judged_by_the_new_dtd_or_else_the_old() {
    let (guarded, plain) = (&with_dtd(DTD), &BuildOptions::new());
    for (before, after) in [(guarded, guarded), (guarded, plain), (plain, guarded)] {
        let old = tv(OLD, before);
        let error = merged(&old, &tv("<channel id='b'/>", after)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid);
        assert_eq!(
            error.message(),
            "the result would not be valid: /tv/programme[1]: found a reference to the ID `a`, which no element has; expected the ID of an element"
        );
        for new in ["<channel id='a'/>", OLD] {
            let result = merged(&old, &tv(new, after)).unwrap();
            assert!(result.has_dtd() && string(&result, "id('p')/@channel") == "a");
        }
    }
    let (old, new) = (tv(OLD, guarded), format!("{OLD}<extra/>"));
    assert_eq!(
        merged(&old, &tv(&new, plain)).unwrap_err().kind(),
        ErrorKind::Invalid
    );
    let wider = with_dtd(&format!(
        "<!ELEMENT extra EMPTY>{}",
        DTD.replace("programme*", "extra, programme*")
    ));
    let new = tv("<channel id='a'/><extra/>", &wider);
    assert_eq!(merged(&old, &new).unwrap().dtd(), new.dtd());
}

#[test]
fn a_patch_must_leave_it_valid() {
    let old = tv(OLD, &with_dtd(DTD));
    let patch_to = |inside| {
        old.patch_to(&tv(inside, &BuildOptions::new()), None)
            .unwrap()
    };
    let (image, _) = old
        .write_patched(&patch_to("<channel id='b'/>"), Vec::new(), None)
        .unwrap();
    assert_eq!(Document::open(image).unwrap().dtd(), old.dtd());

    let bad = patch_to("<channel/>");
    let error = old.write_patched(&bad, Vec::new(), None).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Invalid, "{error}");
    assert!(
        error
            .message()
            .contains("/tv/channel[1]: found no attribute `id`"),
        "{error}"
    );
    let image = old.older_image(&bad, None).unwrap();
    assert!(!Document::open(image).unwrap().has_dtd());
}
