//! The tree of all versions. It grows from the newest back, as a store's patches lead.

use alloc::collections::BTreeSet;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use alloc::{format, vec};
use core::ops::Range;

use xxhash_rust::xxh3::{xxh3_64, xxh3_128_with_seed};

use super::markup::push_attribute;
use super::outline::{Outline, Part};
use super::{Lifespan, NAMESPACE};
use crate::{Result, Sink};

/// A [`Part`] for as long as it stayed the same. A branch stays while its attributes and children change.
#[derive(Default)]
struct State {
    lifespan: Lifespan,
    /// Its [`Part::xml`] at each time, the newest first. Only a branch has more than one.
    spellings: Vec<(Lifespan, Range<usize>)>,
    label: Option<String>,
    has_moved: bool,
    /// [`Branch::scope`](super::outline::Branch::scope), if it is one.
    scope: Option<u128>,
    end_tag: Range<usize>,
    /// Those that contain a version are that version's children, in order.
    places: Vec<Place>,
}

#[derive(Clone)]
struct Place {
    lifespan: Lifespan,
    lead: Range<usize>,
    state: usize,
}

#[derive(Default)]
pub(crate) struct Weave {
    text: String,
    /// The document is the first.
    states: Vec<State>,
    ids: BTreeSet<(String, String)>,
}

impl Weave {
    /// The number of the version that was added last.
    pub(crate) fn oldest(&self) -> Option<u64> {
        self.states.first().map(|document| document.lifespan.from)
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.text.len() + self.states.len() * (size_of::<State>() + size_of::<Place>())
    }

    pub(crate) fn add_older(&mut self, number: u64, mut outline: Outline) {
        let newer = self.oldest();
        if newer.is_none() {
            let lifespan = Lifespan::only(number);
            self.states.push(State {
                lifespan,
                ..State::default()
            });
        }
        self.states[0].lifespan.from = number;
        self.ids.append(&mut outline.ids);
        let mut branches = vec![(0, outline.top.clone())];
        while let Some((parent, children)) = branches.pop() {
            let children = &outline.parts[children];
            let mut places = core::mem::take(&mut self.states[parent].places);
            let partners = self.partners(&places, newer, children, &outline.text);
            let same_lead = |(partner, child): (&Option<usize>, &Part)| {
                partner.filter(|&at| {
                    self.text[places[at].lead.clone()] == outline.text[child.lead.clone()]
                })
            };
            let staying = longest_rising(partners.iter().zip(children).map(same_lead).collect());

            let (mut woven, mut copied) = (Vec::with_capacity(places.len()), 0);
            for ((child, partner), stays) in children.iter().zip(partners).zip(staying) {
                // Only an element can be referred to from another place.
                let known = partner.filter(|_| stays.is_some() || child.is_element);
                let state = self.continued(
                    known.map(|at| places[at].state),
                    number,
                    child,
                    &outline.text,
                );
                if let Some(at) = stays {
                    places[at].lifespan.from = number;
                    woven.extend_from_slice(&places[copied..=at]);
                    copied = at + 1;
                } else {
                    self.states[state].has_moved |= known.is_some();
                    let lead = self.copy(&outline.text[child.lead.clone()]);
                    woven.push(Place {
                        lifespan: Lifespan::only(number),
                        lead,
                        state,
                    });
                }
                branches.extend(
                    child
                        .branch
                        .as_ref()
                        .map(|branch| (state, branch.children.clone())),
                );
            }
            woven.extend_from_slice(&places[copied..]);
            self.states[parent].places = woven;
        }
    }

    /// For each child, the place in the version `newer` of the state that it is. Equals pair in order.
    fn partners(
        &self,
        places: &[Place],
        newer: Option<u64>,
        children: &[Part],
        text: &str,
    ) -> Vec<Option<usize>> {
        let mut partners = vec![None; children.len()];
        let mut is_free: Vec<bool> = places
            .iter()
            .map(|it| Some(it.lifespan.from) == newer)
            .collect();
        // Branches whose attributes differ are paired last, so as not to take the partner of another.
        for is_exact in [true, false] {
            let identity = |label: &Option<String>, scope: Option<u128>, xml: &str| {
                let seed = label.as_ref().map_or(0, |label| xxh3_64(label.as_bytes()));
                match is_exact {
                    true => Some(xxh3_128_with_seed(xml.as_bytes(), seed)),
                    false => scope.map(|scope| scope ^ u128::from(seed)),
                }
            };
            let of_place = |at: usize| {
                let state = &self.states[places[at].state];
                let xml = &self.text[state.spellings.last()?.1.clone()];
                Some((identity(&state.label, state.scope, xml)?, at))
            };
            let of_child = |at: usize| {
                let Part {
                    label, branch, xml, ..
                } = &children[at];
                Some((
                    identity(
                        label,
                        branch.as_ref().map(|it| it.scope),
                        &text[xml.clone()],
                    )?,
                    at,
                ))
            };
            let mut offered: Vec<_> = (0..places.len())
                .filter(|&at| is_free[at])
                .filter_map(of_place)
                .collect();
            let mut wanted: Vec<_> = (0..children.len())
                .filter(|&at| partners[at].is_none())
                .filter_map(of_child)
                .collect();
            offered.sort_unstable();
            wanted.sort_unstable();
            let mut offered = offered.into_iter().peekable();
            for (identity, child) in wanted {
                while offered.next_if(|it| it.0 < identity).is_some() {}
                if let Some((_, place)) = offered.next_if(|it| it.0 == identity) {
                    (partners[child], is_free[place]) = (Some(place), false);
                }
            }
        }
        partners
    }

    /// Makes a state reach back to `part`, or begins one.
    fn continued(&mut self, known: Option<usize>, number: u64, part: &Part, text: &str) -> usize {
        let lifespan = Lifespan::only(number);
        let index = known.unwrap_or_else(|| {
            let branch = part.branch.as_ref();
            let end_tag = self.copy(branch.map_or("", |branch| &text[branch.end_tag.clone()]));
            let (label, scope) = (part.label.clone(), branch.map(|branch| branch.scope));
            let spellings = Vec::with_capacity(1);
            self.states.push(State {
                lifespan,
                spellings,
                label,
                scope,
                end_tag,
                ..State::default()
            });
            self.states.len() - 1
        });
        let (state, xml) = (&mut self.states[index], &text[part.xml.clone()]);
        state.lifespan.from = number;
        match state.spellings.last_mut() {
            Some((lifespan, spelling)) if self.text[spelling.clone()] == *xml => {
                lifespan.from = number
            }
            _ => {
                let spelling = self.copy(xml);
                self.states[index].spellings.push((lifespan, spelling));
            }
        }
        index
    }

    fn copy(&mut self, text: &str) -> Range<usize> {
        self.text.push_str(text);
        self.text.len() - text.len()..self.text.len()
    }

    pub(crate) fn write(&self, sink: &mut dyn Sink) -> Result<()> {
        let is_taken = self.text.contains("xmlns:h=") || self.text.contains(NAMESPACE);
        let ending = match is_taken {
            true => format!("-{:x}", xxh3_64(self.text.as_bytes())),
            false => String::new(),
        };
        let prefix = &["h", &ending, ":"].concat();
        let mut out = format!("<{prefix}document xmlns:h{ending}=\"{NAMESPACE}{ending}\"");
        if !self.ids.is_empty() {
            let names: Vec<&str> = self
                .ids
                .iter()
                .flat_map(|(element, name)| [&**element, name])
                .collect();
            push_attribute(&mut out, "ids", &names.join(" "));
        }
        out.push('>');
        let text = |range: &Range<usize>| &self.text[range.clone()];
        let begin = |out: &mut String, name: &str, lifespan: Lifespan| {
            out.extend(["<", prefix, name]);
            push_attribute(out, "from", &lifespan.from.to_string());
            push_attribute(out, "to", &lifespan.to.to_string());
        };
        // Each open state, the places that are left of it, and the element that wraps it.
        let mut open: Vec<_> = self
            .states
            .iter()
            .take(1)
            .map(|it| (it, it.places.iter(), false))
            .collect();
        while let Some((parent, places, is_wrapped)) = open.last_mut() {
            if out.len() > 32 << 10 {
                sink.write(out.as_bytes())?;
                out.clear();
            }
            let Some(place) = places.next() else {
                out.push_str(text(&parent.end_tag));
                if *is_wrapped {
                    out.extend(["</", prefix, "state>"]);
                }
                open.pop();
                continue;
            };
            let state = &self.states[place.state];
            if place.lifespan.to != state.lifespan.to {
                begin(&mut out, "moved", place.lifespan);
                push_attribute(&mut out, "ref", &place.state.to_string());
                out.extend([">", text(&place.lead), "</", prefix, "moved>"]);
                continue;
            }
            let is_plain = state.label.is_none() && !state.has_moved && state.spellings.len() == 1;
            let is_wrapped = !is_plain || state.lifespan != parent.lifespan;
            if is_wrapped {
                begin(&mut out, "state", state.lifespan);
                out.extend(state.label.as_deref());
                if state.has_moved {
                    push_attribute(&mut out, "id", &place.state.to_string());
                }
                out.push('>');
            }
            out.push_str(text(&place.lead));
            for (lifespan, tag) in state.spellings[1..].iter().rev() {
                begin(&mut out, "tag", *lifespan);
                out.extend([">", text(tag), text(&state.end_tag), "</", prefix, "tag>"]);
            }
            out.push_str(text(&state.spellings[0].1));
            open.push((state, state.places.iter(), is_wrapped));
        }
        out.extend(["</", prefix, "document>"]);
        sink.write(out.as_bytes())
    }
}

/// Leaves the most numbers that rise.
fn longest_rising(numbers: Vec<Option<usize>>) -> Vec<Option<usize>> {
    // Where the best run of each length ends, and what comes before each number in its run.
    let (mut ends, mut before) = (Vec::<usize>::new(), vec![None; numbers.len()]);
    for (at, number) in numbers.iter().enumerate().filter(|it| it.1.is_some()) {
        let length = ends.partition_point(|&end| numbers[end] < *number);
        before[at] = ends[..length].last().copied();
        match ends.get_mut(length) {
            Some(end) => *end = at,
            None => ends.push(at),
        }
    }
    let mut rising = vec![None; numbers.len()];
    for at in core::iter::successors(ends.last().copied(), |&at| before[at]) {
        rising[at] = numbers[at];
    }
    rising
}
