//! A history as steps, which write any one of its versions.

use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use super::Lifespan;
use crate::Result;

pub(super) enum Step {
    Xml(Range<usize>),
    /// This state's steps follow.
    Enter(usize),
    /// This move may bring its state here.
    Fetch(usize),
    /// This older tag may stand in for the next `OwnTag`.
    OlderTag(usize),
    OwnTag(Range<usize>),
}

#[derive(Default)]
pub(super) struct State {
    pub lifespan: Lifespan,
    pub parent: Option<usize>,
    /// The step that enters it.
    pub step: usize,
    /// Its steps, without the indentation that stays behind when it moves.
    pub body: Range<usize>,
    /// The name of its element, if it has one.
    pub element: String,
    /// Its record's key, and which of those with that key it is.
    pub key: Option<(String, String)>,
}

/// A place among its siblings where a state was for a time.
pub(super) struct Move {
    pub lifespan: Lifespan,
    pub state: usize,
    pub step: usize,
    pub lead: Range<usize>,
}

/// The attributes that a state's element had for a time.
pub(super) struct OlderTag {
    pub lifespan: Lifespan,
    pub state: usize,
    /// The start tag, without its `>`.
    pub xml: Range<usize>,
}

#[derive(Default)]
pub(crate) struct Script {
    pub(super) text: String,
    pub(super) steps: Vec<Step>,
    /// Each comes after its parent.
    pub(super) states: Vec<State>,
    pub(super) moves: Vec<Move>,
    pub(super) tags: Vec<OlderTag>,
    /// For each record with states that overlap, all its states by their beginnings.
    pub(super) rivals: Vec<Vec<usize>>,
}

impl Script {
    /// No step is taken twice, so a version is never longer than the history.
    pub(crate) fn write(&self, number: u64, out: &mut dyn FnMut(&str) -> Result<()>) -> Result<()> {
        let mut shown_at: Vec<_> = (self.states.iter())
            .map(|it| it.lifespan.contains(number).then_some(it.step))
            .collect();
        for moved in self.moves.iter().filter(|it| it.lifespan.contains(number)) {
            shown_at[moved.state] = shown_at[moved.state].and(Some(moved.step));
        }
        for states in &self.rivals {
            let last = states.iter().rposition(|&state| shown_at[state].is_some());
            states[..last.unwrap_or(0)]
                .iter()
                .for_each(|&state| shown_at[state] = None);
        }
        let text = |range: &Range<usize>| &self.text[range.clone()];
        let (mut left, mut has_tag) = (vec![0..self.steps.len(); 1], false);
        while let Some(steps) = left.last_mut() {
            let Some(at) = steps.next() else {
                left.pop();
                continue;
            };
            match &self.steps[at] {
                Step::Xml(xml) => out(text(xml))?,
                &Step::Enter(state) if shown_at[state] != Some(at) => {
                    steps.start = self.states[state].body.end
                }
                &Step::Fetch(index) if shown_at[self.moves[index].state] == Some(at) => {
                    let moved = &self.moves[index];
                    out(text(&moved.lead))?;
                    left.push(self.states[moved.state].body.clone());
                }
                &Step::OlderTag(index)
                    if !has_tag && self.tags[index].lifespan.contains(number) =>
                {
                    has_tag = true;
                    out(text(&self.tags[index].xml))?;
                    out(">")?;
                }
                Step::OwnTag(xml) if !core::mem::take(&mut has_tag) => out(text(xml))?,
                _ => {}
            }
        }
        Ok(())
    }
}
