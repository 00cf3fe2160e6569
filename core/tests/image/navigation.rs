//! Nodes, and the ways from one to another.

use nsgraph::{Document, ErrorKind, Node, NodeKind, Nodes, Query, QueryOptions};

use crate::{answer, document, query};

const FEED: &str = r#"<?style a?><f xmlns="urn:f" xmlns:m="urn:m"><e b="1" a="&lt;2"/>one<!--c--><e a="3" m:b="4">two<m:x/></e></f>"#;

fn first<'d>(document: &'d Document, xpath: &str) -> Node<'d> {
    document
        .select(&query(xpath))
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
}

fn xml_of(nodes: Nodes<'_>) -> Vec<String> {
    nodes.map(|node| node.unwrap().xml().unwrap()).collect()
}

#[test]
fn a_node_leads_to_its_neighbours() {
    let feed = document(FEED);
    let text = first(&feed, "/f/text()");
    assert_eq!(
        (text.kind(), text.string().unwrap().as_str()),
        (NodeKind::Text, "one")
    );
    assert_eq!(
        text.next_sibling().unwrap().unwrap().kind(),
        NodeKind::Comment
    );
    let entry = text.previous_sibling().unwrap().unwrap();
    assert_eq!(entry.previous_sibling().unwrap(), None);
    assert_eq!(entry.attribute("a").unwrap().as_deref(), Some("<2"));
    assert_eq!(entry.attribute("m:b").unwrap(), None);
    assert_eq!(
        xml_of(entry.attributes().unwrap()),
        [r#"b="1""#, r#"a="&lt;2""#]
    );
    let top = entry.parent().unwrap().unwrap();
    assert_eq!(top.children().unwrap().count(), 4);
    assert_eq!(top.parent().unwrap(), Some(feed.root()));
    assert_eq!(feed.root().parent().unwrap(), None);
    assert_eq!(
        entry.query(&query("following::e/@*[2]")).string().unwrap(),
        "4"
    );
}

#[test]
fn an_element_is_written_with_the_namespaces_in_scope() {
    let feed = document(FEED);
    let marked = first(&feed, "//m:x");
    assert_eq!(
        (marked.name(), marked.local_name(), marked.namespace_uri()),
        ("m:x", "x", "urn:m")
    );
    assert_eq!(
        marked.xml().unwrap(),
        r#"<m:x xmlns="urn:f" xmlns:m="urn:m"/>"#
    );
    assert_eq!(
        feed.root().xml().unwrap(),
        FEED.replace("?><f", "?>\n<f") + "\n"
    );
}

#[test]
fn an_attribute_is_its_own_descendant_and_nothing_elses() {
    let list = document("<r><a x='1'/><a x='2'/><a x='3'/></r>");
    assert_eq!(
        answer(&list, "count((/r | /r/a[1]/@x)/descendant-or-self::node())"),
        "5"
    );
    assert_eq!(
        answer(
            &list,
            "count((/ | /r/a[1]/namespace::*)/descendant-or-self::node())"
        ),
        "6"
    );
}

#[test]
fn an_id_finds_its_node_in_the_same_image_only() {
    let (feed, same, other) = (document(FEED), document(FEED), document("<f/>"));
    for node in feed
        .select(&query("/ | //node() | //@* | //namespace::*"))
        .unwrap()
    {
        let node = node.unwrap();
        assert_eq!(same.node(node.id()).unwrap(), node);
        assert_eq!(other.node(node.id()).unwrap_err().kind(), ErrorKind::Usage);
    }
    let from_elsewhere = other.query(&query(".")).context(feed.root());
    assert_eq!(from_elsewhere.count().unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn a_missing_name_gets_a_hint() {
    let feed =
        document("<feed xmlns='urn:f' xmlns:m='urn:m'><entry id='1'><m:title/></entry></feed>");
    let hints = |query: Query| {
        feed.hints(&query)
            .iter()
            .map(ToString::to_string)
            .collect::<Vec<_>>()
    };
    assert_eq!(hints(query("/feed/entry[@id]")), [""; 0]);
    assert_eq!(
        hints(query("//Entry")),
        ["the document has no `Entry`; did you mean `entry`?"]
    );
    assert!(hints(query("//entry[title]"))[0].contains("`m:title`"));
    assert!(hints(query("//entry/id"))[0].contains("`@id`"));
    let strict = Query::compile_with("//entry", &QueryOptions::new().strict(true)).unwrap();
    assert!(hints(strict)[0].contains("urn:f"));
}

#[test]
fn a_variable_must_be_set_and_a_value_is_not_nodes() {
    let feed = document(FEED);
    let unset = feed.select(&query("//nothing[@a = $a]")).unwrap_err();
    assert_eq!(unset.to_string(), "the variable $a is not set");
    assert_eq!(
        feed.select(&query("1 + 1")).unwrap_err().kind(),
        ErrorKind::Query
    );
    assert_eq!(answer(&feed, "1 + 1"), "2");
}

#[test]
fn documents_and_their_results_cross_threads() {
    fn shared<T: Send + Sync>() {}
    shared::<(
        Document,
        Query,
        Node<'_>,
        Nodes<'_>,
        nsgraph::AnswerCache,
        nsgraph::Error,
    )>();
    let feed = document(FEED);
    std::thread::scope(|scope| {
        let threads = [(); 4].map(|()| scope.spawn(|| answer(&feed, "//@a")));
        threads
            .into_iter()
            .for_each(|thread| assert_eq!(thread.join().unwrap(), "<2|3"));
    });
}
