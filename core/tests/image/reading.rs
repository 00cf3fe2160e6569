//! Reading results one by one: what is read ahead, and what is not.

use nsgraph::{BuildOptions, Document, Node, NodeKind, OpenOptions};

use crate::{document, image, query, repeated, shop};

#[test]
fn nodes_that_are_read_in_turn_share_their_blocks() {
    let image = image(&shop(20_000), &BuildOptions::new());
    let reads: [fn(Node) -> usize; 3] = [
        |node| node.string().unwrap().len(),
        |node| node.xml().unwrap().len(),
        |node| node.children().unwrap().count(),
    ];
    for read in reads {
        // Too small to keep all the blocks that one node needs.
        let options = OpenOptions::new().block_cache(48 << 10);
        let shop = Document::open_with(image.clone(), &options).unwrap();
        let items = shop.query(&query("//item")).nodes().unwrap().take(2000);
        assert!(items.map(|item| read(item.unwrap())).all(|size| size > 0));
        let blocks = shop.counters().blocks_read;
        assert!(blocks < 1500, "{blocks} blocks");
    }
}

#[test]
fn the_texts_between_elements_are_read_without_the_elements() {
    let section = |index: usize| {
        let lines = repeated(1100, |line| format!("<l>line {line} of part {index}</l>"));
        format!("gap {index}<s>{lines}</s>")
    };
    let book = document(&format!("<r>{}</r>", repeated(20, section)));
    let children = book.query(&query("/r/node()")).nodes().unwrap();
    let texts = (children.map(Result::unwrap)).filter(|node| node.kind() == NodeKind::Text);
    let texts: String = texts.map(|text| text.string().unwrap()).collect();
    assert_eq!(texts, repeated(20, |index| format!("gap {index}")));
    assert_eq!(book.counters().value_blocks_read, 1);
}

#[test]
fn children_go_on_from_where_they_were_in_any_form() {
    let record = document("<r>a<x>b</x>c<x>d</x><!--e--><x>f</x></r>");
    let children = || {
        let mut roots = record.query(&query("/r")).nodes().unwrap();
        let mut children = roots.next().unwrap().unwrap().children().unwrap();
        assert_eq!(children.next().unwrap().unwrap().string().unwrap(), "a");
        children
    };
    let strings: Vec<String> = children().strings().map(Result::unwrap).collect();
    assert_eq!(strings, ["b", "c", "d", "e", "f"]);
    assert_eq!(children().strings().nth(3).unwrap().unwrap(), "e");
    let later = children().skip(2).map(|node| node.unwrap().xml().unwrap());
    assert_eq!(Vec::from_iter(later), ["<x>d</x>", "<!--e-->", "<x>f</x>"]);
}

#[test]
fn names_of_any_length_and_script_are_written_whole() {
    let element = |index: usize| {
        let letters = ["name", "é東n"][index % 2].chars().cycle();
        let name: String = letters.take(index / 2 + 1).collect();
        format!("<{name} {name}=\"v\">t</{name}>")
    };
    let xml = format!("<r>{}</r>", repeated(40, element));
    let document = document(&xml);
    let mut roots = document.query(&query("/r")).nodes().unwrap();
    assert_eq!(roots.next().unwrap().unwrap().xml().unwrap(), xml);
}
