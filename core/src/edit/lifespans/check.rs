//! The conditions on lifespans, and their repair by reduction.
//!
//! A lifespan lies within its parent's, and a record has one state, one place and one start tag at a
//! time. The paper's third condition, no cycles, always holds, as a state moves only among its siblings.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use super::Lifespan;
use super::script::{Script, State};

/// How many faults are described.
const MOST_LISTED: usize = 100;

#[derive(Default)]
struct Faults {
    listed: Vec<String>,
    unlisted: u64,
}

impl Faults {
    fn add(&mut self, what: &str, state: &State, fault: fmt::Arguments<'_>) {
        if self.listed.len() == MOST_LISTED {
            self.unlisted += 1;
            return;
        }
        let subject = match (&state.key, state.element.as_str()) {
            (Some((key, _)), element) => format!("the record {element} {key:?}"),
            (None, "") => "text or a comment".into(),
            (None, element) => format!("an element {element}"),
        };
        self.listed.push(format!("{what} of {subject} {fault}"));
    }

    /// Cuts `lifespan` down to `outer`.
    fn confine(
        &mut self,
        what: &str,
        state: &State,
        lifespan: Lifespan,
        outer: Lifespan,
    ) -> Lifespan {
        let reduced = lifespan.within(outer);
        if lifespan.is_empty() {
            self.add(
                what,
                state,
                format_args!("has the lifespan {lifespan}, which ends before it begins"),
            );
        } else if reduced != lifespan && !outer.is_empty() {
            let before = (lifespan.from < outer.from).then(|| Lifespan {
                to: lifespan.to.min(outer.from - 1),
                ..lifespan
            });
            let after = (lifespan.to > outer.to).then(|| Lifespan {
                from: lifespan.from.max(outer.to + 1),
                ..lifespan
            });
            for outside in before.into_iter().chain(after) {
                self.add(what, state, format_args!("has the lifespan {lifespan}, which is outside its parent's {outer} during {outside}"));
            }
        }
        reduced
    }

    /// `lifespans` are in order. Tells whether any overlap.
    fn overlaps(
        &mut self,
        what: &str,
        state: &State,
        lifespans: &mut dyn Iterator<Item = Lifespan>,
    ) -> bool {
        let (mut longest, mut found) = (None::<Lifespan>, false);
        for next in lifespans.filter(|it| !it.is_empty()) {
            if let Some(earlier) = longest.filter(|earlier| earlier.to >= next.from) {
                let both = next.within(earlier);
                self.add(
                    what,
                    state,
                    format_args!(
                        "with the lifespan {earlier} overlaps one with {next} during {both}"
                    ),
                );
                found = true;
            }
            longest = longest
                .filter(|earlier| earlier.to >= next.to)
                .or(Some(next));
        }
        found
    }
}

/// Describes the faults, and mends them. Of two states that overlap, the one that begins later holds.
pub(crate) fn check(script: &mut Script, whole: Lifespan) -> Vec<String> {
    let (mut faults, states) = (Faults::default(), &mut script.states);
    for at in 0..states.len() {
        let outer = states[at]
            .parent
            .map_or(whole, |parent| states[parent].lifespan);
        states[at].lifespan = faults.confine("a state", &states[at], states[at].lifespan, outer);
    }
    let record = |at: usize| (&states[at].key, &states[at].element);
    let mut keyed: Vec<usize> = (0..states.len())
        .filter(|&at| states[at].key.is_some())
        .collect();
    crate::sort::sort_by_key(&mut keyed, |&at| (record(at), states[at].lifespan.from, at));
    for all in keyed.chunk_by(|&a, &b| record(a) == record(b)) {
        if faults.overlaps(
            "a state",
            &states[all[0]],
            &mut all.iter().map(|&at| states[at].lifespan),
        ) {
            script.rivals.push(all.to_vec());
        }
    }
    let moves: Vec<_> = script
        .moves
        .iter_mut()
        .map(|it| (it.state, &mut it.lifespan))
        .collect();
    let tags = script
        .tags
        .iter_mut()
        .map(|it| (it.state, &mut it.lifespan))
        .collect();
    for (what, mut all) in [("a place", moves), ("a tag", tags)] {
        for (state, lifespan) in &mut all {
            **lifespan = faults.confine(what, &states[*state], **lifespan, states[*state].lifespan);
        }
        crate::sort::sort_by(&mut all, Ord::cmp);
        for of_one in all.chunk_by(|a, b| a.0 == b.0) {
            faults.overlaps(
                what,
                &states[of_one[0].0],
                &mut of_one.iter().map(|it| *it.1),
            );
        }
    }
    let more =
        (faults.unlisted > 0).then(|| format!("{} more lifespans are at fault", faults.unlisted));
    faults.listed.extend(more);
    faults.listed
}
