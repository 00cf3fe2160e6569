use alloc::string::String;
use alloc::vec::Vec;

use super::*;
use crate::exec::testing::{image, slot};

/// Each context's rows in `to`, found by comparing every pair of spans.
fn by_every_pair(
    cx: &RunContext<'_>,
    axis: Axis,
    from: Slot,
    rows: &[RowId],
    to: Slot,
) -> Vec<(u32, RowId)> {
    let targets = Positions::new(cx, to)
        .spans(&to.rows(cx.schema).to_vec())
        .unwrap();
    let contains = |a: &Span, b: &Span| a.open < b.open && b.close < a.close;
    let mut pairs = Vec::new();
    for (own, context) in Positions::new(cx, from)
        .spans(rows)
        .unwrap()
        .iter()
        .zip(0..)
    {
        let is_related = |other: &Span| match axis {
            Axis::Child => contains(own, other) && other.level == own.level + 1,
            Axis::Descendant => contains(own, other),
            Axis::Parent => contains(other, own) && own.level == other.level + 1,
            Axis::Ancestor => contains(other, own),
            Axis::Following => own.close < other.open,
            _ => other.close < own.open,
        };
        let related = targets
            .iter()
            .zip(0..)
            .filter(|(other, _)| is_related(other));
        pairs.extend(related.map(|(_, row)| (context, RowId(row))));
    }
    pairs
}

#[test]
fn joins_agree_with_comparing_every_pair_however_regular_the_records() {
    let (mut rng, mut relations) = (fastrand::Rng::with_seed(4), Vec::new());
    for every in [1000, 100, 40, 2] {
        let mut record = |index: usize| match index % every == every - 1 {
            true => rng
                .choice(["<i/>", "<i><t/><t/></i>", "<i><t/><t/><t/></i>"])
                .unwrap(),
            false => "<i><t/></i>",
        };
        let records: String = (0..300).map(&mut record).collect();
        let image = image(&["<r>", &records, "</r>"].concat());
        let (mut cx, i, t) = (
            RunContext::new(&image),
            slot(&image, "i"),
            slot(&image, "t"),
        );
        relations.push(graph::relation(cx.schema, Axis::Child, i, t));
        let down = [Axis::Child, Axis::Descendant, Axis::Following].map(|axis| (axis, i, t));
        let up = [Axis::Parent, Axis::Ancestor, Axis::Preceding].map(|axis| (axis, t, i));
        for (axis, from, to) in down.into_iter().chain(up) {
            for one_in in [1, 2, 40] {
                let rows = from
                    .rows(cx.schema)
                    .iter()
                    .filter(|_| rng.u8(..one_in) == 0);
                let rows: Vec<RowId> = rows.collect();
                let expected = by_every_pair(&cx, axis, from, &rows, to);
                let matches = Join::each(axis, from, &rows).matches(&mut cx, to).unwrap();
                let pairs = |found: &Match| {
                    let context = found.context;
                    found.rows.iter().map(move |row| (context, row))
                };
                assert!(
                    matches.iter().flat_map(pairs).eq(expected.iter().copied()),
                    "{axis:?}"
                );

                let mut distinct: Vec<RowId> = expected.iter().map(|pair| pair.1).collect();
                crate::exec::batch::rows::sort(&mut distinct);
                let union = Join::union(axis, from, &rows).rows(&mut cx, to).unwrap();
                assert!(
                    union.runs().flat_map(RowRange::iter).eq(distinct),
                    "{axis:?}"
                );
            }
        }
    }
    use Relation::*;
    assert!(matches!(
        relations[..],
        [Shifted { .. }, InRuns { .. }, InRuns { .. }, Numbered]
    ));
}
