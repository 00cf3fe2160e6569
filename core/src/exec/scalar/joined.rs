//! `string-join()`.

use super::{Expression, NodeValues};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::{Frame, Vector};
use crate::image::texts::Texts;

pub(crate) struct Joined {
    pub nodes: NodeValues,
    pub separator: Expression,
}

impl Joined {
    #[inline(never)]
    pub(super) fn evaluate(
        &mut self,
        cx: &mut RunContext<'_>,
        frame: &Frame<'_>,
    ) -> Result<Vector> {
        let (groups, values) = self.nodes.strings(cx, frame)?;
        let (separators, mut joined) = (
            self.separator.evaluate(cx, frame)?.into_strings(),
            Texts::default(),
        );
        for (context, range) in groups.ranges().enumerate() {
            for index in range.clone() {
                let separator = if index > range.start {
                    separators.get(context)
                } else {
                    ""
                };
                super::functions::make_room(
                    cx,
                    &mut joined,
                    separator.len() + values.get(index).len(),
                )?;
                joined.buffer.extend([separator, values.get(index)]);
            }
            joined.close();
        }
        Ok(Vector::Strings(joined))
    }
}
