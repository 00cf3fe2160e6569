//! Records with many equal, missing and mixed keys, and the lists that an app would ask of them.

use fastrand::Rng;

use super::{chance, pick};

const TEXTS: [&str; 14] = [
    "a", "ab", "abc", "b", "B", "é", "-x", "1", "1.0", " 2 ", "10", "-3", "", "9z",
];
const KEYS: [&str; 9] = [
    "@c",
    "@c",
    "@n",
    "number(@n)",
    "t",
    "t",
    "date(@d)",
    "lower-case(t)",
    "count(t)",
];
const PATHS: [&str; 9] = [
    "/l/r",
    "/l/r",
    "//r",
    "//r",
    "/*/*",
    "//g/r",
    "(/l/r | //s)",
    "//r[@c]",
    "//r[position() > 1]",
];

fn text(rng: &mut Rng) -> String {
    match rng.u32(..10) {
        0 => "x".repeat(70) + pick(rng, &TEXTS),
        1..=3 => format!("w{}", rng.u32(..200)),
        _ => pick(rng, &TEXTS).into(),
    }
}

/// An `r`, or now and then an `s`, whose `id` is `id`.
pub fn record(rng: &mut Rng, id: &str) -> String {
    let name = if chance(rng, 4) { "s" } else { "r" };
    let attributes = [
        format!(" c='{}'", pick(rng, &TEXTS)),
        format!(" n='{}'", f64::from(rng.i32(-20..200)) / 2.0),
        format!(" d='2025-05-{:02}'", rng.u32(1..29)),
    ];
    let attributes: String = attributes.into_iter().filter(|_| chance(rng, 93)).collect();
    let count = pick(rng, &[1, 1, 1, 1, 1, 1, 1, 0, 2]);
    let children: String = (0..count)
        .map(|_| format!("<t>{}</t>", text(rng)))
        .collect();
    format!("<{name} id='{id}'{attributes}>{children}</{name}>")
}

/// About `count` records in an `l`, some of them within a `g`.
pub fn document(rng: &mut Rng, count: usize) -> String {
    let nested = pick(rng, &[0, 10]);
    let item = |index: usize| match (record(rng, &format!("i{index}")), chance(rng, nested)) {
        (record, true) => format!("<g>{record}</g>"),
        (record, false) => record,
    };
    format!("<l>{}</l>", (0..count).map(item).collect::<String>())
}

fn condition(rng: &mut Rng, key: &str) -> String {
    let constant = match key {
        "date(@d)" => format!("date('2025-05-{:02}')", rng.u32(1..29)),
        _ if chance(rng, 50) => format!("'{}'", text(rng)),
        _ => pick(rng, &["1", "2", "10", "40.5", "0 div 0"]).into(),
    };
    match rng.u32(..10) {
        0 => format!("starts-with({key}, {constant})"),
        1 => format!("between({key}, {constant}, 90)"),
        2 => format!("{constant} < {key}"),
        _ => format!(
            "{key} {} {constant}",
            pick(rng, &["=", "=", "=", "=", ">=", "<=", "<", "!="])
        ),
    }
}

/// The keys of a view, from which its lists are drawn.
#[derive(Clone, Debug)]
pub struct Shape {
    path: &'static str,
    keys: Vec<&'static str>,
}

impl Shape {
    /// One with up to three keys.
    pub fn random(rng: &mut Rng) -> Self {
        let keys = (0..rng.usize(1..4)).map(|_| pick(rng, &KEYS)).collect();
        Self {
            path: pick(rng, &PATHS),
            keys,
        }
    }

    /// Its declaration, which may store fields.
    pub fn view(&self, rng: &mut Rng) -> String {
        let stored = pick(rng, &["", "", " with t, @id", " with number(@n), t = 'a'"]);
        format!("{} by {}{stored}", self.path, self.keys.join(", "))
    }

    /// A query and its sort keys with their directions, which its view mostly serves.
    pub fn list(&self, rng: &mut Rng) -> (String, Vec<(String, bool)>) {
        let mut query = String::from(if chance(rng, 60) {
            self.path
        } else {
            pick(rng, &PATHS)
        });
        let (fixed, sorted) = self
            .keys
            .split_at(pick(rng, &[0, 0, 1, 1, 2]).min(self.keys.len()));
        let others = [pick(rng, &self.keys), pick(rng, &KEYS)]
            .into_iter()
            .take(pick(rng, &[0, 0, 1, 2]));
        for key in fixed.iter().copied().chain(others) {
            query += &format!("[{}]", condition(rng, key));
        }
        let mut keys = sorted[..pick(rng, &[0, 1, 1, 2, 3, 3]).min(sorted.len())].to_vec();
        keys.extend(chance(rng, 20).then(|| pick(rng, &KEYS)));
        (
            query,
            keys.into_iter()
                .map(|key| (key.into(), rng.bool()))
                .collect(),
        )
    }
}

/// The fields that these lists show.
pub const FIELDS: [&str; 4] = ["@id", "t", "number(@n)", "t = 'a'"];

/// A statement that changes one record, or adds one whose `id` is `id`.
pub fn edit(rng: &mut Rng, id: &str) -> String {
    let target = format!("(//r)[{}]", rng.u32(1..60));
    let (value, new) = (text(rng), record(rng, id));
    let action = match rng.u32(..11) {
        0 => "delete node $r".into(),
        1 => format!("insert node {new} before $r"),
        2 => format!(
            "delete node $r/{}",
            pick(rng, &["t", "@c", "@n", "t/text()"])
        ),
        3 => format!("insert node <t>{value}</t> as first into $r"),
        4 => "rename node $r as 's'".into(),
        5 => "for $t in $r/t return rename node $t as 'u'".into(),
        6 => format!("for $e in $r[not(@c)] return insert node attribute c {{'{value}'}} into $e"),
        _ => format!(
            "for $v in $r/{} return replace value of node $v with '{value}'",
            pick(rng, &["t", "@c", "@n", "@d"])
        ),
    };
    format!("for $r in {target} return {action}")
}
