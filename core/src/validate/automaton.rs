//! Content models as deterministic automata.
//!
//! A model becomes a graph by Thompson's construction. A state is the set of its names that may come
//! next, so `(a | b | c)*` has one state, and in a model that repeats no name a child fixes the state.
//! XML asks for deterministic models only for compatibility, so others are taken too, within a limit.

use alloc::vec::Vec;

use hashbrown::HashMap;

use super::Symbol;
use crate::sort::{sort_keyed, sort_numbers};
use crate::xml::Term;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct State(u32);

impl State {
    pub(crate) const START: Self = Self(0);
}

struct Row {
    /// Its stretch of the transitions.
    start: u32,
    end: u32,
    may_end: bool,
}

#[derive(Default)]
pub(crate) struct Automaton {
    states: Vec<Row>,
    /// Sorted by name within each state.
    transitions: Vec<(Symbol, State)>,
    /// Its names, sorted, each with the state that it leads to from wherever it is allowed, if there
    /// is just one.
    names: Vec<(Symbol, Option<State>)>,
}

#[inline]
fn look_up<T: Copy>(sorted: &[(Symbol, T)], name: Symbol) -> Option<T> {
    let index = sorted.binary_search_by_key(&name, |entry| entry.0).ok()?;
    Some(sorted[index].1)
}

impl Automaton {
    /// `None` if it takes more steps than are left in `budget`.
    pub(super) fn of(model: &[Term], budget: &mut usize) -> Option<Self> {
        let (nodes, entry) = graph(model);
        let mut subsets = Subsets {
            visited: alloc::vec![0; nodes.len()],
            by_entry: alloc::vec![None; nodes.len()],
            nodes,
            round: 0,

            by_members: HashMap::new(),
            members: Vec::new(),
            budget,
        };
        subsets.state(&[(0, entry)])?;
        let mut automaton = Self::default();
        while let Some(members) = subsets.members.get_mut(automaton.states.len()) {
            let (mut moves, mut may_end) = (Vec::new(), false);
            for node in core::mem::take(members) {
                match subsets.nodes[node as usize] {
                    Node::Name(name, next) => moves.push((name.into(), next)),
                    _ => may_end = true,
                }
            }
            sort_keyed(&mut moves);
            let start = automaton.transitions.len() as u32;
            for same in moves.chunk_by(|a, b| a.0 == b.0) {
                let next = subsets.state(same)?;
                (automaton.transitions).push((Symbol(same[0].0 as u32), next));
            }
            let end = automaton.transitions.len() as u32;
            automaton.states.push(Row {
                start,
                end,
                may_end,
            });
        }
        let all = automaton.transitions.iter();
        let mut targets: Vec<(u64, u32)> = all.map(|(name, to)| (name.0.into(), to.0)).collect();
        sort_keyed(&mut targets);
        for same in targets.chunk_by(|a, b| a.0 == b.0) {
            let is_fixed = same.iter().all(|entry| *entry == same[0]);
            (automaton.names).push((
                Symbol(same[0].0 as u32),
                is_fixed.then_some(State(same[0].1)),
            ));
        }
        Some(automaton)
    }

    #[inline]
    fn row(&self, state: State) -> &[(Symbol, State)] {
        let row = &self.states[state.0 as usize];
        &self.transitions[row.start as usize..row.end as usize]
    }

    #[inline]
    pub(crate) fn step(&self, state: State, name: Symbol) -> Option<State> {
        look_up(self.row(state), name)
    }

    #[inline]
    pub(crate) fn may_end(&self, state: State) -> bool {
        self.states[state.0 as usize].may_end
    }

    pub(super) fn allowed(&self, state: State) -> impl ExactSizeIterator<Item = Symbol> {
        self.row(state).iter().map(|entry| entry.0)
    }

    /// The state after any valid child of this name, if that does not depend on those before.
    pub(crate) fn fixed_by(&self, name: Symbol) -> Option<State> {
        look_up(&self.names, name).flatten()
    }

    pub(super) fn mentions(&self, name: Symbol) -> bool {
        look_up(&self.names, name).is_some()
    }

    /// Whether the order of the children means nothing.
    pub(crate) fn has_one_state(&self) -> bool {
        self.states.len() == 1
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(&self.states[..])
            + size_of_val(&self.transitions[..])
            + size_of_val(&self.names[..])
    }
}

#[derive(Clone, Copy)]
enum Node {
    /// A name, and the node after it.
    Name(u32, u32),
    Fork(u32, u32),
    Jump(u32),
    End,
}

/// The nodes of a model, and the first.
fn graph(model: &[Term]) -> (Vec<Node>, u32) {
    let mut nodes = alloc::vec![Node::End];
    // The entry and the exit of each operand. An exit is an end until something follows it.
    let mut operands: Vec<(u32, u32)> = Vec::new();
    for term in model {
        let new = nodes.len() as u32;
        let mut pop = || operands.pop().unwrap_or_default();
        let operand = match *term {
            Term::Name(name) => {
                nodes.extend([Node::Name(name, new + 1), Node::End]);
                (new, new + 1)
            }
            Term::Sequence => {
                let (second, first) = (pop(), pop());
                nodes[first.1 as usize] = Node::Jump(second.0);
                (first.0, second.1)
            }
            Term::Choice => {
                let (second, first) = (pop(), pop());
                nodes[first.1 as usize] = Node::Jump(second.1);
                nodes.push(Node::Fork(first.0, second.0));
                (new, second.1)
            }
            Term::Optional => {
                let (entry, exit) = pop();
                nodes.push(Node::Fork(entry, exit));
                (new, exit)
            }
            Term::OneOrMore => {
                let (entry, exit) = pop();
                nodes[exit as usize] = Node::Fork(entry, new);
                nodes.push(Node::End);
                (entry, new)
            }
        };
        operands.push(operand);
    }
    // With jumps cut short, all the names of a choice lead to one node, which is then explored once.
    // Every jump and every name leads to a later node.
    for index in (0..nodes.len()).rev() {
        if let Node::Jump(next) | Node::Name(_, next) = nodes[index]
            && let Node::Jump(last) = nodes[next as usize]
            && let Node::Jump(next) | Node::Name(_, next) = &mut nodes[index]
        {
            *next = last;
        }
    }
    (nodes, operands.pop().unwrap_or_default().0)
}

/// What a new state costs of the budget beside its members, for the tables that hold it.
const STEPS_PER_STATE: usize = 16;

/// Numbers the states of the subset construction.
struct Subsets<'b> {
    nodes: Vec<Node>,
    /// The last round that reached each node.
    visited: Vec<u32>,
    round: u32,
    /// The state that each node leads to alone. A deterministic model asks for no other.
    by_entry: Vec<Option<State>>,
    by_members: HashMap<Vec<u32>, State>,
    /// The names and the end that each state has next, until its transitions are made.
    members: Vec<Vec<u32>>,
    budget: &'b mut usize,
}

impl Subsets<'_> {
    fn spend(&mut self, steps: usize) -> Option<()> {
        (self.budget.checked_sub(steps)).map(|left| *self.budget = left)
    }

    /// The state after some moves, each a name and the node that it leads to.
    fn state(&mut self, moves: &[(u64, u32)]) -> Option<State> {
        self.spend(moves.len())?;
        let alone = (moves.len() == 1).then(|| moves[0].1 as usize);
        if let Some(state) = alone.and_then(|node| self.by_entry[node]) {
            return Some(state);
        }
        self.spend(STEPS_PER_STATE)?;
        self.round += 1;
        let (mut waiting, mut members) = (Vec::from_iter(moves.iter().map(|it| it.1)), Vec::new());
        while let Some(node) = waiting.pop() {
            if core::mem::replace(&mut self.visited[node as usize], self.round) == self.round {
                continue;
            }
            self.spend(1)?;
            match self.nodes[node as usize] {
                Node::Fork(one, other) => waiting.extend([other, one]),
                Node::Jump(next) => waiting.push(next),
                Node::Name(..) | Node::End => members.push(node),
            }
        }
        sort_numbers(&mut members);
        let next = State(self.members.len() as u32);
        let state = *self.by_members.entry(members.clone()).or_insert(next);
        self.members.extend((state == next).then_some(members));
        if let Some(node) = alone {
            self.by_entry[node] = Some(state);
        }
        Some(state)
    }
}
