//! Operands that may have any number of values in each context.

use alloc::vec::Vec;
use core::ops::Range;

use super::Expression;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::{Frame, Groups, Vector};
use crate::exec::path::NodeSet;
use crate::exec::read::StringReader;
use crate::image::texts::Texts;

/// A node-set that is wanted for its nodes' values.
pub(crate) struct NodeValues {
    pub nodes: NodeSet,
    pub reader: StringReader,
}

impl From<NodeSet> for NodeValues {
    fn from(nodes: NodeSet) -> Self {
        let reader = StringReader::default();
        Self { nodes, reader }
    }
}

impl NodeValues {
    /// Each context's nodes, and the string of each of those.
    pub(super) fn strings(
        &mut self,
        cx: &mut RunContext<'_>,
        frame: &Frame<'_>,
    ) -> Result<(Groups, Texts)> {
        let groups = self.nodes.groups(cx, frame)?;
        let strings = self.reader.of_items(cx, &groups.items)?;
        Ok((groups, strings))
    }

    pub(super) fn numbers(
        &mut self,
        cx: &mut RunContext<'_>,
        frame: &Frame<'_>,
    ) -> Result<(Groups, Vec<f64>)> {
        let groups = self.nodes.groups(cx, frame)?;
        let numbers = self.reader.numbers_of_items(cx, &groups.items)?;
        Ok((groups, numbers))
    }
}

pub(crate) enum Operand {
    Nodes(NodeValues),
    Scalar(Expression),
}

impl Operand {
    /// The values, and which of them belong to each context.
    #[inline(never)]
    pub(crate) fn values(
        &mut self,
        cx: &mut RunContext<'_>,
        frame: &Frame<'_>,
    ) -> Result<(Vector, Vec<Range<usize>>)> {
        cx.meter.charge_for::<Range<usize>>(frame.len())?;
        match self {
            Self::Nodes(nodes) => {
                let (groups, strings) = nodes.strings(cx, frame)?;
                Ok((Vector::Strings(strings), groups.ranges().collect()))
            }
            Self::Scalar(expression) => {
                let values = expression.evaluate(cx, frame)?;
                // A single value serves every context.
                let own = (0..frame.len()).map(|context| context.min(values.len() - 1));
                let ranges = own.map(|own| own..own + 1).collect();
                Ok((values, ranges))
            }
        }
    }
}
