//! Documents of extreme shapes.

use nsgraph::{Bisimulation, BuildOptions, Builder};

use crate::{answer, document, export, image, open, repeated};

fn body(xml: &str) -> &str {
    xml.split_once("?>\n").unwrap().1.trim_end()
}

#[test]
fn a_million_siblings() {
    let siblings = document(&format!("<r>{}<b/></r>", "<a/>".repeat(1_000_000)));
    for (xpath, expected) in [
        ("count(//a)", "1000000"),
        ("count(/r/a[following-sibling::a])", "999999"),
        ("count(/r/a/following-sibling::*[1])", "1000000"),
        ("count(/r/a[preceding::a][following::b])", "999999"),
        ("count(/r/a[last()]/preceding-sibling::a)", "999999"),
        ("count(/r/a[count(preceding-sibling::a) < 5])", "5"),
    ] {
        assert_eq!(answer(&siblings, xpath), expected, "{xpath}");
    }
}

#[test]
fn fifty_thousand_names() {
    let elements = repeated(50_000, |index| format!("<n{index}>{index}</n{index}>"));
    let attributes = repeated(50_000, |index| format!("<e a{index}=\"{index}\"/>"));
    let xml = format!("<r>{elements}{attributes}</r>");
    let named = document(&xml);
    assert_eq!(answer(&named, "//n49999 | //@a7"), "49999|7");
    assert_eq!(answer(&named, "count(//*[. = 5]) + count(//@*)"), "50001");
    assert_eq!(answer(&named, "count(/r/*/following-sibling::*)"), "99999");
    assert_eq!(answer(&named, "count(/r/*/preceding::*)"), "99999");
    assert_eq!(answer(&named, "name(/r/*[40000])"), "n39999");
    assert_eq!(body(&export(&named).unwrap()), xml);
}

#[test]
fn a_long_value_goes_out_in_pieces() {
    let text = repeated(200_000, |index| format!("é{index} "));
    let xml = format!("<r a=\"{text}\"><t>{text}</t><t>short</t><!--{text}--></r>");
    let whole = image(&xml, &BuildOptions::new());
    let mut builder = Builder::new(Vec::new(), &BuildOptions::new()).unwrap();
    xml.as_bytes()
        .chunks(4099)
        .for_each(|chunk| builder.feed(chunk).unwrap());
    assert!(builder.finish().unwrap().0 == whole);
    let long = nsgraph::Document::open(whole).unwrap();
    assert_eq!(
        answer(&long, "count(//t[. = ../@a][contains(., 'é199999 ')])"),
        "1"
    );
    assert!(body(&export(&long).unwrap()) == xml);
}

#[test]
fn a_graph_that_would_explode_is_coarsened() {
    let mut rng = fastrand::Rng::with_seed(4);
    let (mut xml, mut open_names) = (String::from("<r>"), Vec::new());
    for _ in 0..60_000 {
        if open_names.len() < 9 && rng.u8(..20) < 11 {
            open_names.push(rng.u8(..40));
            xml += &format!("<n{}>x", open_names[open_names.len() - 1]);
        } else if let Some(name) = open_names.pop() {
            xml += &format!("</n{name}>");
        }
    }
    open_names
        .iter()
        .rev()
        .for_each(|name| xml += &format!("</n{name}>"));
    xml += "</r>";
    let coarse = open(
        &xml,
        &BuildOptions::new().bisimulation(Bisimulation::new(0, 0)),
    );
    let fine = open(
        &xml,
        &BuildOptions::new().bisimulation(Bisimulation::paths(3)),
    );
    let stats = fine.stats().unwrap();
    assert!(stats.bisimulation.forward() < 3);
    assert!(
        stats.image_bytes < xml.len() as u64,
        "{}",
        stats.image_bytes
    );
    for xpath in [
        "count(//n1/n2)",
        "count(//n3[n4/n5 or not(*)])",
        "count(//n6/following-sibling::n7[1]/..)",
    ] {
        assert_eq!(answer(&fine, xpath), answer(&coarse, xpath), "{xpath}");
    }
    assert_eq!(body(&export(&fine).unwrap()), xml);
}
