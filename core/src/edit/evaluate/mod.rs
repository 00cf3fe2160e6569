//! Runs a statement against one version. `updates` makes primitives, and `content` new nodes.

mod content;
mod updates;

use alloc::string::String;
use alloc::vec::Vec;

use super::expressions::{Cursor, Evaluation, Loop, Strings};
use super::pending::Action;
use super::syntax::{Binding, Constructor, Form, Program, Term};
use super::writer::Writer;
use super::{fault, fault_with};
use crate::exec::RunContext;
use crate::plan::variables_in;
use crate::{Result, Scalar};

/// One of the things that a term comes to.
enum Piece<'a, 'p> {
    Node(&'a Cursor),
    Value(&'a str),
    Constructor(&'p Constructor),
    /// With its offset in the statement.
    Update(Action, &'p [Term; 2], u32),
}

type Visit<'v, 'p, 'd> = &'v mut dyn FnMut(&mut Evaluator<'p, 'd>, Piece<'_, 'p>) -> Result<()>;

struct Evaluator<'p, 'd> {
    cx: &'p mut RunContext<'d>,
    program: &'p Program,
    variables: &'p [(String, Scalar)],
    evaluations: Vec<Evaluation<'d>>,
    loops: Vec<Loop<'p>>,
    /// The caller's, then those of the open constructors.
    namespaces: Vec<Binding>,
    writer: Writer<'d>,
}

pub(super) fn evaluate<'d>(
    cx: &mut RunContext<'d>,
    program: &Program,
    variables: &[(String, Scalar)],
    writer: Writer<'d>,
) -> Result<Writer<'d>> {
    for xpath in &program.expressions {
        let is_unset = |name: &&String| variables.iter().all(|known| known.0 != **name);
        if let Some(name) = variables_in(&xpath.expr).iter().find(is_unset) {
            let error = fault_with("XPST0008", "the variable ${} is not set", name);
            return Err(program.place(xpath.at, error));
        }
    }
    let mut evaluator = Evaluator {
        writer,
        cx,
        program,
        variables,
        evaluations: (program.expressions.iter().map(|_| Evaluation::default())).collect(),
        loops: Vec::new(),
        namespaces: program.namespaces.clone(),
    };
    evaluator.each(
        &program.body,
        Strings::None,
        &mut |this, piece| match piece {
            Piece::Update(action, [target, source], at) => this.update(action, target, source, at),
            _ => Ok(()),
        },
    )?;
    let held = evaluator.evaluations.iter().map(|it| it.charged).sum();
    evaluator.cx.meter.release(held);
    Ok(evaluator.writer)
}

impl<'p, 'd> Evaluator<'p, 'd> {
    /// Visits what the term comes to, in order.
    fn each(&mut self, term: &'p Term, strings: Strings, visit: Visit<'_, 'p, 'd>) -> Result<()> {
        let result = match &term.form {
            Form::Sequence(terms) => terms
                .iter()
                .try_for_each(|term| self.each(term, strings, visit)),
            Form::For(name, terms) => self.repeat(name, terms, strings, visit),
            Form::XPath(index) => self.xpath(*index, strings, visit),
            Form::Literal(text) => visit(self, Piece::Value(text)),
            Form::Constructor(constructor) => visit(self, Piece::Constructor(constructor)),
            Form::Update(action, terms) => visit(self, Piece::Update(*action, terms, term.at)),
        };
        result.map_err(|error| self.program.place(term.at, error))
    }

    fn repeat(
        &mut self,
        name: &'p str,
        [nodes, body]: &'p [Term; 2],
        strings: Strings,
        visit: Visit<'_, 'p, 'd>,
    ) -> Result<()> {
        let depth = self.loops.len();
        self.each(nodes, Strings::None, &mut |this, piece| {
            let Piece::Node(node) = piece else {
                return Err(fault("XPTY0004", "`for` takes nodes of the document"));
            };
            this.cx.check_cancel()?;
            // Any loops that gave the node are not around the body.
            let inner = this.loops.split_off(depth);
            this.loops.push((name, node.clone()));
            this.each(body, strings, visit)?;
            this.loops.pop();
            this.loops.extend(inner);
            Ok(())
        })
    }

    fn xpath(&mut self, index: usize, strings: Strings, visit: Visit<'_, 'p, 'd>) -> Result<()> {
        let (xpath, evaluation) = (
            &self.program.expressions[index],
            &mut self.evaluations[index],
        );
        let mut cursor = evaluation.value(self.cx, xpath, self.variables, &self.loops, strings)?;
        if cursor.batch.groups.ends.is_empty() {
            return visit(self, Piece::Value(cursor.string()));
        }
        for index in cursor.batch.groups.range(cursor.index) {
            cursor.index = index;
            visit(self, Piece::Node(&cursor))?;
        }
        Ok(())
    }
}
