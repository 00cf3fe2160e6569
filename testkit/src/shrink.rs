//! Cuts a failing document or query down to what makes it fail.

use crate::oracle::tokens;
use crate::tree::parse_xml;
use std::cmp::Reverse;
use std::ops::Range;
use std::time::{Duration, Instant};

/// Shrinking is only a courtesy, so it stops after this long.
const PATIENCE: Duration = Duration::from_secs(5);

/// A well-formed part of `xml` for which `fails` still holds.
pub fn document(xml: &str, fails: impl FnMut(&str) -> bool) -> String {
    shrink(xml, document_cuts, fails)
}

/// A part of `query` for which `fails` still holds. `fails` also meets queries that do not parse.
pub fn query(query: &str, fails: impl FnMut(&str) -> bool) -> String {
    shrink(query, query_cuts, fails)
}

/// One or two ranges of bytes to remove, in order.
type Cut = [Range<usize>; 2];

fn shrink(text: &str, cuts: fn(&str) -> Vec<Cut>, mut fails: impl FnMut(&str) -> bool) -> String {
    let deadline = Instant::now() + PATIENCE;
    let size = |[first, second]: &Cut| first.len() + second.len();
    let mut text = text.to_owned();
    // Cuts larger than the last good one have been tried, so they wait for the end of the pass.
    let mut largest = usize::MAX;
    loop {
        let mut cuts = cuts(&text);
        cuts.retain(|cut| (1..=largest).contains(&size(cut)));
        cuts.sort_by_key(|cut| Reverse(size(cut)));
        let found = (cuts.into_iter())
            .take_while(|_| Instant::now() < deadline)
            .map(|cut| {
                let mut smaller = text.clone();
                for range in cut.iter().rev() {
                    smaller.replace_range(range.clone(), "");
                }
                (smaller, size(&cut))
            })
            .find(|(smaller, _)| fails(smaller));
        match found {
            Some(better) => (text, largest) = better,
            None if largest < usize::MAX => largest = usize::MAX,
            None => return text,
        }
    }
}

fn document_cuts(xml: &str) -> Vec<Cut> {
    let Ok(document) = parse_xml(xml) else {
        return Vec::new();
    };
    let root = document.root_element().range();
    let mut ranges = vec![0..root.start, root.end..xml.len()];
    for element in document.descendants().filter(|node| node.is_element()) {
        ranges.extend((element.attributes()).map(|it| it.range().start - 1..it.range().end));
        // Text from an entity has its range in the DTD.
        let mut children: Vec<_> = element.children().map(|child| child.range()).collect();
        children.retain(|child| child.start > root.start);
        let mut run = children.len();
        while run > 0 {
            ranges.extend((children.chunks(run)).map(|run| run[0].start..run[run.len() - 1].end));
            run /= 2;
        }
    }
    ranges.into_iter().map(|range| [0..0, range]).collect()
}

fn query_cuts(query: &str) -> Vec<Cut> {
    let mut boundaries = vec![query.len()];
    for token in tokens(query).iter().rev() {
        boundaries.push(boundaries[boundaries.len() - 1] - token.len());
    }
    let mut cuts = Vec::new();
    for (index, &end) in boundaries.iter().enumerate() {
        for &start in &boundaries[index + 1..] {
            cuts.push([0..0, start..end]);
            cuts.push([0..start, end..query.len()]);
            // Unwraps `f(x)` and `(x)`.
            let part = query[start..end].trim_end();
            if let Some(open) = part.find('(').filter(|_| part.ends_with(')')) {
                let close = start + part.len() - 1;
                cuts.push([start..start + open + 1, close..close + 1]);
            }
        }
    }
    cuts
}

#[cfg(test)]
mod tests {
    use crate::oracle::Question;
    use crate::tree::Tree;

    #[test]
    fn keeps_only_what_is_needed() {
        let finds = |xml: &str, query: &str| {
            let tree = Tree::parse(xml).unwrap();
            (Question::from(query).answer(&tree)).is_ok_and(|found| found.string(&tree) == "7")
        };
        let (xml, query) = (
            "<r x='1'><a/>t<b y='2'>7</b><c/></r>",
            "string(//b[@y or 1] | //c)",
        );
        let query = super::query(query, |query| finds(xml, query));
        assert_eq!(query.trim(), "//b");
        assert_eq!(
            super::document(xml, |xml| finds(xml, &query)),
            "<r><b>7</b></r>"
        );
    }
}
