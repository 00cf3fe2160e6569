//! Seeded random documents, and queries and updates that mostly find something in them.

mod documents;
mod links;
pub mod lists;
mod queries;
mod statements;
mod values;

pub use documents::{irregular_document, record_document};
pub use links::{LINK_RULES, linked_document, rule};
pub use queries::Queries;
pub use statements::request;
pub(crate) use values::MONTHS;

use fastrand::Rng;

/// One of `choices`, which must not be empty.
pub fn pick<T: Clone>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())].clone()
}

/// True `percent` times in a hundred.
pub fn chance(rng: &mut Rng, percent: u32) -> bool {
    rng.u32(..100) < percent
}

/// `NSGRAPH_SEEDS` is a count, such as `5000`, or a range, such as `17..18`.
pub fn seeds(default: u64) -> std::ops::Range<u64> {
    let Ok(text) = std::env::var("NSGRAPH_SEEDS") else {
        return 0..default;
    };
    let (start, end) = text.split_once("..").unwrap_or(("0", &text));
    let number = |text: &str| text.parse().expect("NSGRAPH_SEEDS is N or M..N");
    number(start)..number(end)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::oracle::Value;
    use crate::tree::{AXES, Tree};

    #[test]
    fn queries_cover_the_language_and_mostly_find_nodes() {
        let (mut all, mut empty) = (String::new(), 0);
        for seed in 0..100 {
            let mut rng = Rng::with_seed(seed);
            let xml = pick(&mut rng, &[irregular_document, record_document])(&mut rng, 20);
            let tree = Tree::parse(&xml).unwrap();
            let mut queries = Queries::new(&tree, seed);
            for _ in 0..50 {
                let (question, answer) = queries.answered();
                all += &format!(" {}", question.text);
                empty += usize::from(answer == Value::Nodes(Vec::new()));
            }
        }
        assert!(empty < 1250, "{empty} of 5000 answers are empty");
        let functions = "last position count id local-name namespace-uri name string concat \
            starts-with contains substring-before substring-after substring string-length \
            normalize-space translate boolean not true false lang number sum floor ceiling round \
            date between lower-case upper-case ends-with has-word has-word-prefix min max avg distinct \
            string-join";
        let calls = functions.split(' ').map(|name| format!("{name}("));
        for part in calls.chain(AXES.map(|axis| format!("{axis}::"))) {
            assert!(all.contains(&part), "no query has {part}");
        }
    }
}
