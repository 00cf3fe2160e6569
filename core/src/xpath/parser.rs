//! The grammar of XPath 1.0, by recursive descent and precedence climbing.

use super::ast::{Axis, Comparison, Expr, HierarchyName, NodeTest, Scope, Start, Step};
use super::hints::{self, NODE_TYPES};
use super::names::{AXES, FUNCTIONS, MANY};
use super::normal::{Infix, SetOperator, Tree};
use super::scanner::Scanner;
use crate::text::parse_number;
use crate::{Error, ErrorKind, Limits, Position, Result};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";
const UNION: Infix = Infix::Set(SetOperator::Union);

pub(super) fn check_length(text: &str, limits: &Limits) -> Result<()> {
    if text.len() <= limits.query_length {
        return Ok(());
    }
    let message = format!(
        "the query has {} bytes, which is over the query_length limit of {}",
        text.len(),
        limits.query_length
    );
    Err(Error::new(ErrorKind::Limit, message).at(Position { line: 1, column: 1 }))
}

/// Parses a query into normal form. Of two bindings of one prefix, the later holds.
pub(crate) fn parse(
    text: &str,
    strict: bool,
    namespaces: &[(String, String)],
    limits: &Limits,
) -> Result<Expr> {
    check_length(text, limits)?;
    let mut parser = Parser {
        scanner: Scanner::new(text),
        strict,
        namespaces,
        most_nesting: limits.query_nesting,
        open_levels: 0,
        open_groups: 0,
        #[cfg(feature = "clauses")]
        embedding: None,
    };
    let tree = parser.expression(0)?;
    match parser.scanner.rest() {
        "" => Ok(tree.expr),
        _ => Err(hints::expected(parser.scanner, "an operator or the end")),
    }
}

/// How an expression lies within a statement.
#[cfg(feature = "clauses")]
#[derive(Clone, Copy)]
pub(crate) struct Embedding<'a> {
    pub start: usize,
    /// The levels of the statement around it, which count against the limit on nesting.
    pub levels: usize,
    /// The variables that hold a node.
    #[cfg_attr(not(feature = "edit"), expect(dead_code))]
    pub node_variables: &'a [&'a str],
}

/// Parses as much as makes one expression, and gives the offset of what follows it.
#[cfg(feature = "clauses")]
pub(crate) fn parse_embedded(
    text: &str,
    strict: bool,
    namespaces: &[(String, String)],
    limits: &Limits,
    embedding: Embedding<'_>,
) -> Result<(Expr, usize)> {
    let mut parser = Parser {
        scanner: Scanner::starting_at(text, embedding.start),
        strict,
        namespaces,
        most_nesting: limits.query_nesting,
        open_levels: 0,
        open_groups: 0,
        embedding: Some(embedding),
    };
    let tree = parser.expression(0)?;
    Ok((tree.expr, text.len() - parser.scanner.rest().len()))
}

/// Running a predicate takes about three times the stack of any other level.
pub(super) const PREDICATE_LEVELS: usize = 3;

struct Parser<'a> {
    scanner: Scanner<'a>,
    strict: bool,
    namespaces: &'a [(String, String)],
    most_nesting: usize,
    /// Levels of the tree above this place. With `open_groups`, it bounds the parser's own stack.
    open_levels: usize,
    /// Parentheses around this place, which leave no trace in the tree.
    open_groups: usize,
    #[cfg(feature = "clauses")]
    embedding: Option<Embedding<'a>>,
}

fn precedence(infix: Infix) -> u8 {
    match infix {
        Infix::Set(SetOperator::Or) => 0,
        Infix::Set(SetOperator::And) => 1,
        Infix::Compare(Comparison::Equal | Comparison::NotEqual) => 2,
        Infix::Compare(_) => 3,
        Infix::Arithmetic(operator) if operator.is_additive() => 4,
        Infix::Arithmetic(_) => 5,
        Infix::Set(SetOperator::Union) => 6,
    }
}

impl Parser<'_> {
    fn check_nesting(&self, levels: usize) -> Result<()> {
        #[cfg(feature = "clauses")]
        let levels = levels + self.embedding.map_or(0, |embedding| embedding.levels);
        if levels <= self.most_nesting {
            return Ok(());
        }
        let message = format!(
            "the query nests deeper than the query_nesting limit of {}",
            self.most_nesting
        );
        Err(Error::new(ErrorKind::Limit, message).at(self.scanner.position()))
    }

    fn expect(&mut self, token: &str, what: &str) -> Result<()> {
        if self.scanner.eat(token) {
            Ok(())
        } else {
            Err(hints::expected(self.scanner, what))
        }
    }

    /// An expression whose operators have at least the precedence `lowest`.
    fn expression(&mut self, lowest: u8) -> Result<Tree> {
        let start = self.scanner;
        let mut left = if lowest <= precedence(UNION) && self.scanner.sees("-") {
            self.negation()?
        } else {
            self.path()?
        };
        loop {
            self.check_nesting(left.height)?;
            let infix = match self.scanner.peek_infix() {
                Some(infix) if precedence(infix) >= lowest => infix,
                _ => return Ok(left),
            };
            self.scanner.eat(infix.symbol());
            let right_start = self.scanner;
            let right = self.nested(precedence(infix) + 1)?;
            if infix == UNION {
                hints::need_nodes(start, &left.expr, "|")?;
                hints::need_nodes(right_start, &right.expr, "|")?;
            }
            left = left.join(infix, right);
            if self.scanner.peek_infix() != Some(infix) {
                left = left.sorted();
            }
        }
    }

    fn nested(&mut self, lowest: u8) -> Result<Tree> {
        self.open_levels += 1;
        self.check_nesting(self.open_levels)?;
        let tree = self.expression(lowest);
        self.open_levels -= 1;
        tree
    }

    fn negation(&mut self) -> Result<Tree> {
        let mut signs = 0;
        while self.scanner.eat("-") {
            signs += 1;
        }
        let mut tree = self.nested(precedence(UNION))?;
        self.check_nesting(tree.height + signs)?;
        for _ in 0..signs {
            tree = tree.negated();
        }
        Ok(tree)
    }

    /// A location path, or a primary expression with its predicates and steps.
    fn path(&mut self) -> Result<Tree> {
        let start = self.scanner;
        let mut tree;
        if let Some(primary) = self.primary()? {
            tree = primary;
            while self.scanner.sees("[") {
                hints::need_nodes(start, &tree.expr, "[")?;
                tree = tree.filtered(self.predicate()?);
            }
        } else if self.scanner.sees("/") {
            tree = Tree::leaf(Expr::Path(Start::Root, Vec::new()));
            let mut ahead = self.scanner;
            if !ahead.eat("//") && ahead.eat("/") && !self.continues_root(ahead) {
                self.scanner = ahead;
                return Ok(tree);
            }
        } else if starts_step(start) {
            tree = self.step(Tree::leaf(context_node()))?;
        } else {
            return Err(hints::expected(start, "an expression"));
        }
        loop {
            let descends = self.scanner.eat("//");
            if !descends && !self.scanner.eat("/") {
                return Ok(tree);
            }
            hints::need_nodes(start, &tree.expr, "/")?;
            if descends {
                tree = tree.then(Step::bare(Axis::DescendantOrSelf), 0);
            }
            tree = self.step(tree)?;
        }
    }

    /// Whether a step follows the `/` that is next. In a statement, a keyword after a space does not.
    fn continues_root(&self, ahead: Scanner<'_>) -> bool {
        #[cfg(feature = "clauses")]
        if self.embedding.is_some() && ahead.rest().len() + 1 < self.scanner.rest().len() {
            let word = super::plain_name(ahead.rest());
            if [
                "after", "as", "before", "by", "for", "into", "return", "under", "with",
            ]
            .contains(&word)
            {
                return false;
            }
        }
        starts_step(ahead)
    }

    /// Appends the next step to `path`.
    fn step(&mut self, path: Tree) -> Result<Tree> {
        let hierarchy = self.hierarchy()?;
        let mut step = self.axis_and_test()?;
        step.hierarchy = hierarchy;
        let mut height = 0;
        while self.scanner.sees("[") {
            let predicate = self.predicate()?;
            height = height.max(predicate.height + PREDICATE_LEVELS);
            step.predicates.push(predicate.expr);
        }
        Ok(path.then(step, height))
    }

    fn predicate(&mut self) -> Result<Tree> {
        self.scanner.eat("[");
        let tree = self.nested(0)?;
        self.expect("]", "an operator or `]`")?;
        Ok(tree.into_predicate())
    }

    /// Takes `{name}`, if it is next.
    #[cfg(feature = "hierarchies")]
    #[inline(never)]
    fn hierarchy(&mut self) -> Result<Option<HierarchyName>> {
        if !self.scanner.eat("{") {
            return Ok(None);
        }
        let name = self
            .scanner
            .advance(super::plain_name(self.scanner.rest()).len());
        if name.is_empty() {
            return Err(hints::expected(self.scanner, "a hierarchy's name"));
        }
        self.expect("}", "`}`")?;
        if self.scanner.sees("/") {
            let message =
                "a hierarchy's name goes before one step (for `//`, write descendant:: after it)";
            return Err(self.scanner.error(message));
        }
        Ok(Some(name.into()))
    }

    #[cfg(not(feature = "hierarchies"))]
    fn hierarchy(&mut self) -> Result<Option<HierarchyName>> {
        match self.scanner.sees("{") {
            true => Err(Error::new(
                ErrorKind::Usage,
                "`{` needs the crate feature `hierarchies`",
            )),
            false => Ok(None),
        }
    }

    // Not inlined, so that its locals stay out of the frames that recurse.
    #[inline(never)]
    fn axis_and_test(&mut self) -> Result<Step> {
        for (short, axis) in [("..", Axis::Parent), (".", Axis::Itself)] {
            if self.scanner.eat(short) {
                if self.scanner.sees("[") {
                    return Err(self.scanner.error(format!(
                        "`{short}` takes no predicate in XPath 1.0 (write {}::node()[...])",
                        axis.name()
                    )));
                }
                return Ok(Step::bare(axis));
            }
        }
        let mut ahead = self.scanner;
        let (axis, what) = if self.scanner.eat("@") {
            (Axis::Attribute, "an attribute's name")
        } else if let Some(name) = ahead.name()
            && ahead.eat("::")
        {
            let Some((_, axis)) = AXES.iter().find(|(known, _)| *known == name) else {
                return Err(hints::unknown_axis(self.scanner, name));
            };
            self.scanner = ahead;
            (*axis, "a name or a node test")
        } else {
            (Axis::Child, "a step")
        };
        Ok(Step {
            hierarchy: None,
            axis,
            test: self.node_test(what)?,
            predicates: Vec::new(),
        })
    }

    fn node_test(&mut self, what: &str) -> Result<NodeTest> {
        let start = self.scanner;
        if start.sees("*:") {
            return Err(start.error("`*:name` needs XPath 2.0 (write *[local-name() = 'name'])"));
        }
        if self.scanner.eat("*") {
            return Ok(NodeTest::Any);
        }
        let Some(name) = self.scanner.name() else {
            return Err(hints::expected(start, what));
        };
        if self.scanner.eat("(") {
            let test = match name {
                "node" => NodeTest::Node,
                "text" => NodeTest::Text,
                "comment" => NodeTest::Comment,
                "processing-instruction" => {
                    NodeTest::Instruction(self.scanner.literal()?.map(String::from))
                }
                _ => return Err(hints::call_as_step(start, name)),
            };
            self.expect(")", "`)`")?;
            return Ok(test);
        }
        let (prefix, local) = name.split_once(':').unwrap_or(("", name));
        let scope = self.scope(prefix).ok_or_else(|| {
            start.error(format!(
                "the prefix `{}` is not bound to a namespace, as strict mode requires",
                hints::shortened(prefix)
            ))
        })?;
        Ok(NodeTest::Name(scope, (local != "*").then(|| local.into())))
    }

    fn scope(&self, prefix: &str) -> Option<Scope> {
        let uri = match prefix {
            "" => self.strict.then_some(""),
            "xml" => Some(XML_NAMESPACE),
            _ => (self.namespaces.iter())
                .rfind(|(bound, _)| bound == prefix)
                .map(|(_, uri)| uri.as_str()),
        };
        match uri {
            Some(uri) => Some(Scope::Uri(uri.into())),
            None => (!self.strict).then(|| Scope::Prefix(prefix.into())),
        }
    }

    fn primary(&mut self) -> Result<Option<Tree>> {
        if self.scanner.eat("(") {
            self.open_groups += 1;
            self.check_nesting(self.open_groups)?;
            let tree = self.expression(0)?;
            self.open_groups -= 1;
            self.expect(")", "an operator or `)`")?;
            return Ok(Some(tree));
        }
        let mut ahead = self.scanner;
        match ahead.name() {
            Some(name) if !NODE_TYPES.contains(&name) && ahead.eat("(") => {
                let start = core::mem::replace(&mut self.scanner, ahead);
                self.call(start, name).map(Some)
            }
            Some(_) => Ok(None),
            None => Ok(self.atom()?.map(Tree::leaf)),
        }
    }

    #[inline(never)]
    fn atom(&mut self) -> Result<Option<Expr>> {
        if let Some(digits) = self.scanner.number() {
            return Ok(Some(Expr::Number(parse_number(digits).to_bits())));
        }
        let start = self.scanner;
        if self.scanner.eat("$") {
            let is_adjacent = self.scanner.rest().len() + 1 == start.rest().len();
            return match self.scanner.name() {
                Some(name) if is_adjacent && !name.ends_with('*') => {
                    #[cfg(feature = "edit")]
                    if self
                        .embedding
                        .is_some_and(|outer| outer.node_variables.contains(&name))
                    {
                        return Ok(Some(Expr::NodeVariable(name.into())));
                    }
                    Ok(Some(Expr::Variable(name.into())))
                }
                _ => Err(start.error("expected a variable's name right after `$`")),
            };
        }
        let literal = self.scanner.literal()?;
        Ok(literal.map(|text| Expr::Literal(text.into())))
    }

    /// The rest of a call, after its opening parenthesis.
    fn call(&mut self, start: Scanner<'_>, name: &str) -> Result<Tree> {
        let Some(signature) = FUNCTIONS.iter().find(|known| known.name == name) else {
            return Err(hints::unknown_function(start, name));
        };
        if let Some(feature) = signature.function.missing_feature() {
            let message = [name, "() needs the crate feature `", feature, "`"].concat();
            return Err(Error::new(ErrorKind::Usage, message).at(start.position()));
        }
        let mut arguments = Vec::new();
        let mut height = 0;
        while !self.scanner.eat(")") {
            if !arguments.is_empty() {
                self.expect(",", "an operator, `,` or `)`")?;
            }
            let argument_start = self.scanner;
            let argument = self.nested(0)?;
            if arguments.is_empty() && signature.function.needs_nodes() {
                hints::need_nodes(argument_start, &argument.expr, name)?;
            }
            height = height.max(argument.height + 1);
            arguments.push(argument.expr);
        }
        let given = u8::try_from(arguments.len()).unwrap_or(MANY);
        if given < signature.fewest || given > signature.most {
            return Err(hints::wrong_arity(start, signature, arguments.len()));
        }
        if given == 0 && signature.most == 1 {
            arguments.push(context_node());
            height = 1;
        }
        let expr = Expr::Call(signature.function, arguments);
        Ok(Tree { expr, height })
    }
}

fn context_node() -> Expr {
    Expr::Path(Start::Context, Vec::new())
}

fn starts_step(mut scanner: Scanner<'_>) -> bool {
    scanner.rest().starts_with(['.', '@', '*', '{']) || scanner.name().is_some()
}
