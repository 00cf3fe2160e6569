//! Dates, durations and numbers as they arrive, and the hints for those that a query cannot read.

use nsgraph::{
    AnswerCache, BuildOptions, Builder, Document, OpenOptions, Query, RangeIndex, RowOptions,
    Strategy,
};

fn query(xpath: &str) -> Query {
    Query::compile(xpath).unwrap()
}

fn list(values: &str) -> String {
    let items = values
        .split('|')
        .map(|value| format!("<i><v>{value}</v></i>"));
    format!("<r>{}</r>", items.collect::<String>())
}

fn open(xml: &str, options: &BuildOptions) -> Document {
    let mut builder = Builder::new(Vec::new(), options).unwrap();
    builder.feed(xml.as_bytes()).unwrap();
    Document::open(builder.finish().unwrap().0).unwrap()
}

fn hints(xml: &str, xpath: &str) -> Vec<String> {
    let hints = open(xml, &BuildOptions::new()).hints(&query(xpath));
    let brief =
        |hint: nsgraph::Hint| format!("{} {}", hint.value.unwrap(), hint.nearest.join(" or "));
    hints.into_iter().map(brief).collect()
}

#[test]
fn values_from_bug_reports_are_read() {
    for (function, value, expected) in [
        (
            "date",
            "Wed Mar 12 2025 18:04:09 GMT+0100 (Central European Standard Time)",
            1741799049.0,
        ),
        ("date", "Thu, 06 Feb 2025 3:40 PM EST", 1738874400.0),
        ("date", "Mi, 15 Jan 2025 11:00:00 +0100", 1736935200.0),
        ("date", "ven., 14 févr. 2025 21:10:00 +0100", 1739563800.0),
        ("date", "2025/3/8 9:05:00", 1741424700.0),
        ("date", "Tue, 18 Mar 2025, 14:25", 1742307900.0),
        ("date", "Wed, 07 May 2025 9:5:0 Z", 1746608700.0),
        ("date", "Tue, 15 Jul 2025 09:00:00 MEST", 1752562800.0),
        ("duration", "01:12:30", 4350.0),
        ("duration", "PT1H4M2.5S", 3842.5),
        ("double", "7.4E-4", 0.00074),
    ] {
        let options = BuildOptions::new().range_index(RangeIndex::dates("v"));
        let document = open(&list(value), &options);
        let read = document.query(&query(&format!("{function}(//v)"))).number();
        assert_eq!(read.unwrap(), expected, "{value}");
        let equal = query(&format!("//i[{function}(v) = {expected}]"));
        let plan = document
            .query(&equal)
            .strategy(Strategy::Probe)
            .explain()
            .unwrap();
        assert_eq!(
            (plan.rows, plan.probes.len()),
            (1, usize::from(function == "date"))
        );
    }
}

#[test]
fn folded_keys_sort_as_a_dictionary_does() {
    let document = open(&list("Zinc|Écluse|dune|Øre|Eddy"), &BuildOptions::new());
    let options = RowOptions::new()
        .field("v", query("."))
        .order_by(query("fold(.)"));
    let rows = document.query(&query("//v")).rows(&options).unwrap().rows;
    let values = rows
        .iter()
        .map(|row| row.values[0].as_ref().unwrap().to_string());
    assert!(values.eq(["dune", "Écluse", "Eddy", "Øre", "Zinc"]));
}

#[test]
fn a_hint_shows_a_lost_value_and_what_reads_it() {
    for (values, xpath, expected) in [
        ("1|n/a|7.4E-4", "//i[v > -1 and v < 1]", "7.4E-4 double(v)"),
        ("+3", "count(//v[. = 3])", "+3 double(.)"),
        ("1e3", "(//i)[between(v, 1, $most)]", "1e3 double(v)"),
        ("60|9:05", "round(v div 60)", "9:05 duration(v)"),
        ("PT5M", "sum(/r/i/v)", "PT5M duration(v)"),
        (
            "12,50",
            "//i[number(string(v)) > 3]",
            "12,50 translate(v, ',', '.')",
        ),
        ("2015-03-07", "//i[v >= '2015-01-01']", "2015-03-07 date(v)"),
        ("2015-03-07", "date(//v, 'D.M.YYYY')", "2015-03-07 date(v)"),
        ("1425686400", "date(v)", "1425686400 number(v)"),
        (
            "03/07/2015",
            "date(v)",
            "03/07/2015 date(v, 'D/M/YYYY') or date(v, 'M/D/YYYY')",
        ),
        (
            "3.7.2015|25.7.2015",
            "date(v)",
            "3.7.2015 date(v, 'D.M.YYYY')",
        ),
        (
            "3/27/2015 1:02:03 PM",
            "date(v)",
            "3/27/2015 1:02:03 PM date(v, 'M/D/YYYY H:mm:ss A')",
        ),
        (
            "7 Mar 2015 10:00 IST",
            "date(v)",
            "7 Mar 2015 10:00 IST date(concat(v, ' +HHMM'))",
        ),
    ] {
        assert_eq!(hints(&list(values), xpath), [expected], "{xpath}");
    }
    let hints = open("<p lon='7.4E-4'/>", &BuildOptions::new()).hints(&query("/p[@lon < 1]"));
    assert_eq!(
        hints[0].to_string(),
        "`@lon` has values such as `7.4E-4`, which this query reads as NaN; use `double(@lon)`"
    );
}

#[test]
fn clean_data_and_right_queries_get_no_hint() {
    let tags = "<r><t k='ele' v='12'/><t k='opens' v='9:00'/><o v='1e3'/></r>";
    for (xml, xpath) in [
        (&*list("1|2.5||n/a|5 m|1,250"), "//i[v > 1]"),
        (&list("7 Mar 2015|soon|"), "//i[date(v) > 0]"),
        (
            &list("1e3"),
            "//i[double(v) > 1 or v = '1e3' or v = $x or v > true()]",
        ),
        (&list("9:05"), "duration(v) div 60"),
        (&list("9:05"), ". div 60"),
        (&list("03/07/2015"), "date(v, 'DD/MM/YYYY')"),
        (tags, "//t[@k = 'ele'][@v > 1]"),
        (tags, "//t[@v > 1 and @k = 'ele']"),
        (tags, "sum(//t[1]/@v)"),
    ] {
        assert_eq!(hints(xml, xpath), [""; 0], "{xpath}");
    }
}

#[test]
fn hints_read_a_small_part_of_a_large_document() {
    let mut rng = fastrand::Rng::with_seed(1);
    let values: Vec<String> = (0..100_000).map(|_| rng.u32(..).to_string()).collect();
    let options = BuildOptions::new().auto_index(false);
    let document = open(&list(&values.join("|")), &options);
    let small = query("//i[v < 1000]");
    assert!(document.hints(&small).is_empty());
    let sampled = document.counters().value_blocks_read;
    document.query(&small).count().unwrap();
    assert!(
        sampled > 0 && 5 * sampled < document.counters().value_blocks_read,
        "{sampled}"
    );
}

#[test]
fn answers_saved_under_the_narrow_dates_are_left_out() {
    let image = nsgraph::build(list("March 7, 2015").as_bytes()).unwrap();
    let open = || {
        let options = OpenOptions::new().answers(AnswerCache::new(1 << 20));
        Document::open_with(image.clone(), &options).unwrap()
    };
    let document = open();
    document.warm(&[query("date(//v)")]).unwrap();
    let saved = document.save_answers(1 << 20);
    assert!(open().load_answers(&saved).unwrap() > 0);

    // After the image's hash comes the stamp, which in the first release is its bare version.
    let answers = &saved[17 + usize::from(saved[16])..saved.len() - 4];
    let mut old = [&saved[..16], b"\x050.1.0", answers].concat();
    old.extend(crc32fast::hash(&old).to_le_bytes());
    assert_eq!(open().load_answers(&old).unwrap(), 0);
}
