//! The path of the element that a stream has come to.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt::Write;

use crate::xml::{Excerpt, Interner};

/// A longer path is cut to `//` and its last steps.
const MOST_STEPS: usize = 64;

/// A path that can be spelt after its element has ended.
#[derive(Clone, Copy)]
pub(super) struct Mark(Option<u32>);

#[derive(Clone, Copy)]
struct Step {
    name: u32,
    /// Among the siblings of that name, from 1.
    ordinal: u32,
}

struct Open {
    step: Step,
    /// Where its children's entries begin among the hidden counts.
    hidden: usize,
    mark: Option<u32>,
}

/// How many siblings of one name there have been at some depth.
#[derive(Clone, Copy, Default)]
struct Count {
    depth: u32,
    siblings: u32,
}

#[derive(Default)]
pub(super) struct Paths {
    pub names: Interner,
    open: Vec<Open>,
    /// By name, at the deepest open level that has it.
    counts: Vec<Count>,
    hidden: Vec<(u32, Count)>,
    marks: Vec<(Step, Mark)>,
}

impl Paths {
    pub(super) fn intern(&mut self, name: &str) -> u32 {
        let name = self.names.intern(name);
        self.counts.resize(self.names.len(), Count::default());
        name
    }

    #[inline]
    pub(super) fn enter(&mut self, name: u32) {
        let (count, depth) = (&mut self.counts[name as usize], self.open.len() as u32 + 1);
        if count.depth != depth {
            self.hidden.push((name, *count));
            *count = Count { depth, siblings: 0 };
        }
        count.siblings = count.siblings.saturating_add(1);
        let ordinal = count.siblings;
        self.open.push(Open {
            step: Step { name, ordinal },
            hidden: self.hidden.len(),
            mark: None,
        });
    }

    #[inline]
    pub(super) fn leave(&mut self) {
        let kept = self.open.pop().map_or(0, |open| open.hidden);
        while self.hidden.len() > kept {
            if let Some((name, count)) = self.hidden.pop() {
                self.counts[name as usize] = count;
            }
        }
    }

    pub(super) fn mark(&mut self) -> Mark {
        let marked = self.open.iter().rposition(|open| open.mark.is_some());
        let mut mark = Mark(marked.and_then(|index| self.open[index].mark));
        for open in &mut self.open[marked.map_or(0, |index| index + 1)..] {
            open.mark = Some(self.marks.len() as u32);
            self.marks.push((open.step, mark));
            mark = Mark(open.mark);
        }
        mark
    }

    pub(super) fn mark_bytes(&self) -> usize {
        size_of_val(&self.marks[..])
    }

    /// The outermost step has no number: it is the root's, or its siblings were not seen.
    pub(super) fn spell(&self, mut mark: Mark) -> Option<String> {
        mark.0?;
        let mut path = String::new();
        for _ in 0..MOST_STEPS {
            let Some(index) = mark.0 else { break };
            let step;
            (step, mark) = self.marks[index as usize];
            let mut text = alloc::format!("/{}", Excerpt(self.names.get(step.name)));
            if mark.0.is_some() {
                let _ = write!(text, "[{}]", step.ordinal);
            }
            path.insert_str(0, &text);
        }
        path.insert_str(0, mark.0.map_or("", |_| "/"));
        Some(path)
    }
}
