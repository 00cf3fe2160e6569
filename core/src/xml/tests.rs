//! What only the parser's own interface shows. The rest is tested in `tests/input`.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::*;

/// Notes the length of each piece of text, and fails on the element after `most_elements`.
#[derive(Default)]
struct Probe {
    names: Vec<String>,
    pieces: Vec<usize>,
    elements: usize,
    most_elements: Option<(usize, ErrorKind)>,
}

impl Handler for Probe {
    fn name(&mut self, name: Name<'_>) -> Result<()> {
        self.names.push(format!("{}={}", name.qualified, name.uri));
        Ok(())
    }

    fn start(&mut self, name: NameId) -> Result<()> {
        assert!((name as usize) < self.names.len());
        self.elements += 1;
        match self.most_elements {
            Some((most, kind)) if self.elements > most => Err(Error::new(kind, "full")),
            _ => Ok(()),
        }
    }

    fn attribute(&mut self, attribute: Attribute<'_>) -> Result<()> {
        assert!((attribute.name as usize) < self.names.len());
        Ok(())
    }

    fn end(&mut self) -> Result<()> {
        Ok(())
    }

    fn text(&mut self, piece: &str) -> Result<()> {
        self.pieces.push(piece.len());
        Ok(())
    }

    fn comment(&mut self, _: &str) -> Result<()> {
        Ok(())
    }

    fn instruction(&mut self, _: NameId, _: &str) -> Result<()> {
        Ok(())
    }
}

fn parse(xml: &str, chunk: usize, probe: &mut Probe) -> Result<Parser> {
    let mut parser = Parser::new(ParseOptions::default())?;
    for bytes in xml.as_bytes().chunks(chunk) {
        parser.feed(bytes, probe)?;
    }
    parser.finish(probe)?;
    Ok(parser)
}

#[test]
fn a_parser_can_move_between_threads() {
    fn is_send<T: Send>() {}
    is_send::<Parser>();
}

#[test]
fn long_tokens_in_small_chunks_take_linear_work() {
    let long = "x>".repeat(1 << 20);
    for xml in [
        format!("<r a='{long}'/>"),
        format!("<r><!--{long}--></r>"),
        format!("<r><?p {long}?></r>"),
        format!("<!DOCTYPE r [<!ENTITY e '{long}'>]><r/>"),
        format!("<r>&#{}65;</r>", "0".repeat(1 << 20)),
        format!("<r>{}</r>", "]".repeat(1 << 20)),
    ] {
        let parser = parse(&xml, 256, &mut Probe::default()).unwrap();
        let scanned = parser.decoder.stream.scanned;
        assert!(scanned < 5 * xml.len(), "{scanned} for {}", &xml[..20]);
    }
}

#[test]
fn long_text_is_streamed() {
    let long = "word ".repeat(1 << 20);
    for xml in [
        format!("<r>{long}</r>"),
        format!("<r><![CDATA[{long}]]></r>"),
    ] {
        for chunk in [256, usize::MAX] {
            let mut probe = Probe::default();
            parse(&xml, chunk, &mut probe).unwrap();
            assert_eq!(probe.pieces.iter().sum::<usize>(), long.len());
            assert!(probe.pieces.iter().all(|piece| (1..=SLICE).contains(piece)));
        }
    }
}

#[test]
fn short_text_comes_whole() {
    let mut probe = Probe::default();
    parse("<r>a&amp;b<![CDATA[c]]>d<e/>f</r>", usize::MAX, &mut probe).unwrap();
    assert_eq!(probe.pieces, [5, 1]);
}

#[test]
fn each_spelling_and_namespace_is_introduced_once() {
    let mut probe = Probe::default();
    let xml = "<a a=''><a xmlns='u' a=''><a xmlns='v'/><a/></a><a/><?a?></a>";
    parse(xml, 3, &mut probe).unwrap();
    let declaration = "xmlns=http://www.w3.org/2000/xmlns/";
    assert_eq!(probe.names, ["a=", "a=u", declaration, "a=v"]);
}

#[test]
fn only_a_handlers_limit_is_placed() {
    let place = |kind| {
        let mut probe = Probe {
            most_elements: Some((1, kind)),
            ..Probe::default()
        };
        let error = parse("<r>\n <a/></r>", 1, &mut probe).err().unwrap();
        error.position().map(|at| (at.line, at.column))
    };
    assert_eq!(place(ErrorKind::Limit), Some((2, 2)));
    assert_eq!(place(ErrorKind::Io), None);
}
