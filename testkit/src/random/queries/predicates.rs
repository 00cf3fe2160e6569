//! The scalar expressions of random queries.

use super::Queries;
use crate::oracle::{Question, Value, to_number};

const COMPARISONS: [&str; 8] = ["=", "=", "=", "!=", "<", "<=", ">", ">="];

impl Queries<'_> {
    /// A predicate on the position.
    pub(super) fn position(&mut self) -> String {
        let small = self.pick(&[1.0, 1.0, 1.0, 2.0, 2.0, 3.0, 7.0, 0.0, 1.5]);
        match self.rng.u32(..12) {
            0..=4 => self.number_constant(small),
            5 | 6 => "last()".into(),
            7 => (self.pick(&["last() - 1", "round(last() div 2)", "count(*)"])).into(),
            8 => (self.pick(&["position() mod 2 = 1", "position() < last()", "last() > 1"])).into(),
            9 => format!("position() > {small} and position() <= 9"),
            _ => {
                let (operator, bound) = (self.pick(&COMPARISONS), self.number_constant(small));
                self.compared("position()", operator, &bound)
            }
        }
    }

    /// A comparison, with the operands in either order.
    fn compared(&mut self, left: &str, operator: &str, right: &str) -> String {
        if self.chance(75) {
            return format!("{left} {operator} {right}");
        }
        let mirrored = match operator.split_at(1) {
            ("<", rest) => format!(">{rest}"),
            (">", rest) => format!("<{rest}"),
            _ => operator.into(),
        };
        format!("{right} {mirrored} {left}")
    }

    /// An expression to be used as a boolean, which has a fair chance to hold at `node`.
    pub(super) fn condition(&mut self, node: usize, depth: u32) -> String {
        match self.rng.u32(..100) {
            0..=11 => self.value_path(node, depth).0,
            12..=17 => self.step(node, depth).0,
            18..=31 => {
                let lower = depth.saturating_sub(1);
                let (left, right) = (self.condition(node, depth), self.condition(node, lower));
                let operator = self.pick(&["and", "or"]);
                self.commuted(&format!("({left})"), operator, &format!("({right})"))
            }
            32..=37 => format!("not({})", self.condition(node, depth)),
            38..=49 => {
                let (text, value) = self.string(node, depth);
                let operator = self.pick(&["=", "=", "=", "=", "!=", "<="]);
                let constant = self.text_constant(&value.chars().take(200).collect::<String>());
                self.compared(&text, operator, &constant)
            }
            50..=65 => self.range(node, depth),
            66..=75 => self.search(node, depth),
            76..=81 => self.word_search(node, depth),
            82..=90 => self.join(node, depth),
            91..=94 => {
                let (left, operator) = (self.number(node, depth), self.pick(&COMPARISONS));
                format!("{left} {operator} {}", self.number(node, 0))
            }
            _ => self.rare_condition(node, depth),
        }
    }

    fn rare_condition(&mut self, node: usize, depth: u32) -> String {
        let truth = self.rng.bool();
        match self.rng.u32(..7) {
            0 | 1 => format!("lang('{}')", self.pick(&["en", "en-US", "DE", "e", ""])),
            2 => self.variable(Value::Boolean(truth)),
            3 => format!("boolean({})", self.string(node, depth).0),
            4 => format!("boolean({})", self.position()),
            _ => {
                let (path, operator) = (self.value_path(node, depth).0, self.pick(&COMPARISONS));
                let other = match self.rng.u32(..3) {
                    0 => format!("{truth}()"),
                    1 => self.variable(Value::Boolean(truth)),
                    _ => format!("({})", self.condition(node, 0)),
                };
                self.compared(&path, operator, &other)
            }
        }
    }

    /// The value of `text` at `node`, or an empty string if that is hard to come by.
    fn value_of(&self, text: &str, node: usize) -> Value {
        let question = Question {
            text: text.into(),
            ..self.question.clone()
        };
        (question.answer_at(self.tree, node, 5_000)).unwrap_or(Value::String(String::new()))
    }

    /// One or two bounds around a number, a date or a string near `node`.
    fn range(&mut self, node: usize, depth: u32) -> String {
        let (mut path, mut witness) = self.value_path(node, depth);
        let has_digits =
            |text: &str| text.len() < 40 && text.contains(|c: char| c.is_ascii_digit());
        if !has_digits(&self.tree.nodes[witness].value) {
            (path, witness) = self.value_path(node, depth);
        }
        let text = &self.tree.nodes[witness].value;
        let format = match text.contains('/') {
            true => self.pick(&[", 'MM/DD/YYYY'", ", 'MM/DD/YYYY'", ", 'DD/MM/YYYY'"]),
            false => "",
        };
        let date = (self.value_of(&format!("date(.{format})"), witness)).number(self.tree);
        let function = if text.contains([':', 'P']) {
            "duration"
        } else {
            "double"
        };
        let wider = (self.value_of(&format!("{function}(.)"), witness)).number(self.tree);
        let (mut middle, mut unit) = (to_number(text), 1.0);
        if !date.is_nan() && self.chance(85) {
            (path, middle, unit) = (format!("date({path}{format})"), date, 86_400.0);
        } else if !wider.is_nan() && self.chance(if middle.is_nan() { 85 } else { 10 }) {
            (path, middle) = (format!("{function}({path})"), wider);
        } else if middle.is_nan() && self.chance(60) {
            let low: String = text.chars().take(self.rng.usize(..12)).collect();
            let high = format!("{low}{}", self.pick(&["", "5", "z", "\u{FFFD}"]));
            let (low, high) = (self.text_constant(&low), self.text_constant(&high));
            return format!("between({path}, {low}, {high})");
        } else if self.chance(15) {
            path = format!("number({path})");
        }
        if middle.is_nan() && self.chance(80) {
            middle = 2.0;
        }
        let [low, high] = [-unit, unit].map(|direction| {
            let bound = middle + direction * self.pick(&[0.0, 0.0, 0.001, 0.5, 1.0, 3.0, 40.0]);
            match self.rng.u32(..10) {
                0 => self.text_constant(&bound.to_string()),
                1 if unit > 1.0 => "date('2015-05-09')".into(),
                _ => self.number_constant(bound),
            }
        });
        let (above, below) = (self.pick(&[">", ">="]), self.pick(&["<", "<="]));
        let (is_above, is_below) = (
            self.compared(&path, above, &low),
            self.compared(&path, below, &high),
        );
        match self.rng.u32(..9) {
            0 => is_above,
            1 => is_below,
            2 | 3 => {
                let (operator, bound) = (self.pick(&COMPARISONS), self.number_constant(middle));
                self.compared(&path, operator, &bound)
            }
            4 | 5 => format!("between({path}, {low}, {high})"),
            6 if !path.ends_with([')', '.']) => {
                format!("{path}[. {above} {low}][. {below} {high}]")
            }
            _ => self.commuted(&is_above, "and", &is_below),
        }
    }

    /// A piece of a string value, which may span text nodes.
    fn search(&mut self, node: usize, depth: u32) -> String {
        let (text, value) = self.string(node, depth);
        let function = self.pick(&["contains", "contains", "starts-with", "ends-with"]);
        if self.chance(10) {
            return format!("{function}({text}, {})", self.string(node, 0).0);
        }
        let characters: Vec<char> = value.chars().collect();
        let length = self.pick(&[0, 1, 2, 3, 4, 6, 9, 20]).min(characters.len());
        let start = match function {
            "starts-with" => 0,
            "ends-with" => characters.len() - length,
            _ => self.rng.usize(..=characters.len() - length),
        };
        let needle = self.text_constant(&String::from_iter(&characters[start..start + length]));
        format!("{function}({text}, {needle})")
    }

    fn word_search(&mut self, node: usize, depth: u32) -> String {
        let (path, witness) = self.value_path(node, depth);
        let value = &self.tree.nodes[witness].value;
        let mut words: Vec<&str> = value.split_whitespace().take(50).collect();
        words.push(self.pick(&["river", "STRASSE", "京", "-", "cafe", "lodz", "京東"]));
        let count = self.pick(&[1, 1, 1, 2, 3]);
        let chosen: Vec<&str> = (0..count).map(|_| self.pick(&words)).collect();
        let mut wanted: String = chosen.join(" ").chars().take(60).collect();
        if self.chance(25) {
            wanted = wanted.to_uppercase();
        }
        let function = self.pick(&["has-word", "has-word-prefix", "search", "search"]);
        if self.chance(if function == "has-word" { 10 } else { 70 }) {
            wanted.pop();
        }
        format!("{function}({path}, {})", self.text_constant(&wanted))
    }

    /// Compares two node-sets, of which the second mostly does not depend on the context.
    fn join(&mut self, node: usize, depth: u32) -> String {
        let (left, witness) = self.value_path(node, depth);
        let right = if self.chance(25) {
            self.value_path(node, depth).0
        } else {
            let nodes = &self.tree.nodes;
            let partners = (0..nodes.len())
                .filter(|&other| other != witness && nodes[other].value == nodes[witness].value);
            let partner = self.rng.choice(partners.collect::<Vec<_>>());
            self.absolute_path(partner.unwrap_or(witness), 1)
        };
        let operator = self.pick(&COMPARISONS);
        self.compared(&left, operator, &right)
    }

    /// A query whose predicate follows a path that its contexts share a part of.
    pub fn correlated(&mut self) -> Question {
        let nodes = ["*", "*", "*", "node()", "text()", "*[@*]", "*[*]", "*[2]"];
        let values = [
            ".",
            ".",
            "@*",
            "*",
            "text()",
            "*[1]",
            "*/@*",
            "..",
            ".//text()",
        ];
        let context = self.pick(&["*", "*", "*/*", "node()", "@*", "text()", "namespace::*"]);
        let axis = self.pick(&[
            "../",
            "../../",
            "parent::*[@*]/",
            "ancestor::*[last()]/",
            "ancestor::*/",
            "preceding::",
            "following::",
            "preceding-sibling::",
            "following-sibling::",
            "../preceding-sibling::",
            "../following::",
            "parent::*[@*]/../following-sibling::",
        ]);
        let shared = format!("{axis}{}/{}", self.pick(&nodes), self.pick(&values));
        let (step, other) = (self.far_step(&nodes), self.far_step(&nodes));
        let shared = match self.rng.u32(..10) {
            0 => format!("({step} | {other})/{}", self.pick(&values)),
            1 => format!("({shared} | {other})"),
            2 => format!("({step} | {other} | {})", self.far_step(&nodes)),
            3 => format!(
                "({step} | {other})[{}]",
                self.pick(&["@*", "1", "2", "last()", ". > 1"])
            ),
            4 => step,
            _ => shared,
        };
        let own = self.pick(&values);
        let own = match self.rng.u32(..6) {
            0 => format!("string({own})"),
            1 => format!("number({own})"),
            _ => own.into(),
        };
        let operator = self.pick(&COMPARISONS);
        let predicate = match self.rng.u32(..12) {
            0 | 3 | 4 => format!("count({shared}) mod 3 = 1"),
            5 => format!("string-length({shared}) mod 2 = 1"),
            6 => shared,
            7 => format!(
                "sum({}/{}) mod 2 < 1",
                self.far_step(&nodes),
                self.pick(&["@*[. > 0]", "*[. > 0]", "self::node()[. > 0]"])
            ),
            1 => format!("sum({shared}[. > 0]) > 2 * {own}").replace(".[", "./self::node()["),
            2 => format!("not({own} = {shared})"),
            _ => self.compared(&own, operator, &shared),
        };
        Question {
            text: format!("//{context}[{predicate}]"),
            ..Question::default()
        }
    }

    /// A step on any axis that may have many nodes, mostly to one side.
    fn far_step(&mut self, nodes: &[&str]) -> String {
        let axis = match self.chance(65) {
            true => self.pick(&[
                "preceding",
                "following",
                "preceding-sibling",
                "following-sibling",
            ]),
            false => self.pick(&crate::tree::AXES),
        };
        let position = self.pick(&["", "", "", "", "", "[1]", "[last()]", "[position() < 3]"]);
        format!("{axis}::{}{position}", self.pick(nodes))
    }

    /// An expression to be used as a string, and a value that it has near `node`.
    pub(super) fn string(&mut self, node: usize, depth: u32) -> (String, String) {
        if self.chance(65) {
            let (path, witness) = self.value_path(node, depth);
            return (path, self.tree.nodes[witness].value.clone());
        }
        let (inner, value) = self.string(node, depth.saturating_sub(1));
        let text = match self.rng.u32(..12) {
            0 => format!("{}()", self.pick(&["string", "normalize-space", "name"])),
            1 | 2 => {
                let function = self.pick(&["name", "local-name", "namespace-uri"]);
                format!("{function}({})", self.value_path(node, depth).0)
            }
            3 => format!("concat({inner}, '-', {})", self.string(node, 0).0),
            4 => format!("substring({inner}, {})", self.number(node, 0)),
            5 => {
                let start = self.pick(&["1", "1", "2", "0", "1.5", "-1 div 0"]);
                let length = self.pick(&["1", "2", "4", "12", "2.5", "1 div 0"]);
                format!("substring({inner}, {start}, {length})")
            }
            6 => {
                let function = self.pick(&["substring-before", "substring-after"]);
                let mark: String = value.chars().skip(self.rng.usize(..4)).take(1).collect();
                format!("{function}({inner}, {})", self.text_constant(&mark))
            }
            7 => {
                let alphabets = ["'red', 'RED'", "' -', ''", "'k0é', '1東'", "'aab', 'xyz'"];
                format!("translate({inner}, {})", self.pick(&alphabets))
            }
            8 => format!("string({})", self.number(node, 0)),
            _ => {
                let function = self.pick(&[
                    "string",
                    "normalize-space",
                    "lower-case",
                    "upper-case",
                    "fold",
                ]);
                format!("{function}({inner})")
            }
        };
        let value = self.value_of(&text, node).string(self.tree);
        (text, value)
    }

    pub(super) fn number(&mut self, node: usize, depth: u32) -> String {
        let lower = depth.saturating_sub(1);
        match self.rng.u32(..14) {
            0..=2 => {
                let number = self.pick(&[0.0, 1.0, 1.0, 2.0, 3.0, -1.0, 2.5, f64::NAN]);
                self.number_constant(number)
            }
            3 | 4 => format!("count({})", self.value_path(node, depth).0),
            5 => format!("count({})", self.step(node, depth).0),
            6 => {
                let path = self.value_path(node, depth).0;
                match self.pick(&["sum", "sum", "min", "max", "avg", "distinct", "string-join"]) {
                    "distinct" => format!("count(distinct({path}))"),
                    "string-join" => format!("string-length(string-join({path}, name()))"),
                    function => format!("{function}({path})"),
                }
            }
            7 => {
                let function = self.pick(&["number", "number", "double", "duration"]);
                format!("{function}({})", self.string(node, depth).0)
            }
            8 => format!("string-length({})", self.string(node, depth).0),
            9 => (self.pick(&["number()", "string-length()", "position()", "last()"])).into(),
            10 => {
                let function = self.pick(&["floor", "ceiling", "round", "-"]);
                format!("{function}({} div 2)", self.number(node, lower))
            }
            _ => {
                let left = match self.chance(50) {
                    true => self.value_path(node, lower).0,
                    false => self.number(node, lower),
                };
                let operator = self.pick(&["+", "-", "*", "div", "mod"]);
                format!("({left} {operator} {})", self.number(node, lower))
            }
        }
    }
}
