//! Documents of kinds that the corpus lacks, with queries such as an app would put to them. Nothing is
//! tuned on these, so they show whether a gain on the corpus carries over.

use fastrand::Rng;

use crate::generate::{Vocabulary, zipf};

pub const GROUP: &str = "unseen";

/// A seeded document and its queries.
pub struct Kind {
    pub name: &'static str,
    pub generate: fn() -> String,
    pub queries: &'static [&'static str],
}

pub const KINDS: &[Kind] = &[
    Kind {
        name: "catalogue",
        generate: catalogue,
        queries: &[
            "//product[contains(translate(title, 'ABCDEFGHIJKLMNOPQRSTUVWXYZ', 'abcdefghijklmnopqrstuvwxyz'), 'kettle')]/title",
            "//product[listPrice - price > 40 and variant/@stock > 0]/@sku",
            "//product[count(review) >= 4][sum(review/@stars) div count(review) > 4]/title",
            "/catalogue/department[@name = 'Garden']/product[spec[@name = 'Material'] = 'steel']/price",
            "string(//product[@sku = 'P104211'])",
        ],
    },
    Kind {
        name: "log",
        generate: log,
        queries: &[
            "/log/event[@level = 'ERROR' or @level = 'WARN'][starts-with(@time, '2025-03-04T09')]/message",
            "//event[request/@status >= 500]/preceding-sibling::event[1]/@time",
            "//request[substring-before(substring-after(@path, '/api/'), '/') = 'invoices'][@ms > 250]/@path",
            "count(//event[exception/frame[contains(@method, 'Pool')]])",
            "/log/event[position() > last() - 50]",
        ],
    },
    Kind {
        name: "sheet",
        generate: sheet,
        queries: &[
            "/worksheet/sheetData/row[@r = 7310]/c/v",
            "sum(//row[position() > 1]/c[starts-with(@r, 'F')]/v)",
            "//c[f]/@r",
            "//row[c[2]/is/t = 'North'][c[4]/v * c[5]/v > 2000]/c[1]/v",
            "//row[not(c[starts-with(@r, 'G')])][@hidden]/@r | //mergeCell/@ref",
        ],
    },
    Kind {
        name: "translations",
        generate: translations,
        queries: &[
            "//tu[normalize-space(tuv[@xml:lang = 'en']/seg) = 'Save changes']/tuv[@xml:lang = 'de']/seg",
            "//tu[not(tuv[@xml:lang = 'fr'])]/@tuid",
            "//tu[string-length(tuv[2]/seg) > 1.5 * string-length(tuv[1]/seg)]/tuv[2]/seg",
            "//tu[prop[@type = 'x-project'] = 'billing'][substring(@changedate, 1, 6) = '202406']//seg",
            "//seg[ph][contains(., 'account')]",
        ],
    },
    Kind {
        name: "drawing",
        generate: drawing,
        queries: &[
            "//g[@id = 'layer7']//path/@d",
            "//rect[@width * @height > 30000]/@id",
            "//@fill[. != 'none'] | //@stroke",
            "//*[contains(concat(' ', normalize-space(@class), ' '), ' selected ')]/ancestor::g[@transform][1]/@transform",
            "//text[tspan][@x > 1000 and @y < 600]",
        ],
    },
    Kind {
        name: "test-report",
        generate: test_report,
        queries: &[
            "//testcase[failure or error]/@name",
            "//testsuite[count(testcase[skipped]) > 2]/@name",
            "//testcase[@time > 0.5 * ../@time][@time > 1]/@classname",
            "//failure[contains(@message, 'timed out')]/../../properties/property[@name = 'os']/@value",
            "//testsuite[substring-after(@name, 'com.example.') = 'storage.Suite412Test']/testcase[last()]/@*",
        ],
    },
];

/// Appends formatted text. The arguments may draw from the same source.
macro_rules! put {
    ($source:ident, $($format:tt)*) => {{
        let text = format!($($format)*);
        $source.xml.push_str(&text);
    }};
}

struct Source {
    rng: Rng,
    vocabulary: Vocabulary,
    xml: String,
}

impl Source {
    fn new(seed: u64) -> Self {
        Self {
            rng: Rng::with_seed(seed),
            vocabulary: Vocabulary::new(),
            xml: "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_owned(),
        }
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    /// Below `count`, and mostly small.
    fn skewed(&mut self, count: usize) -> usize {
        zipf(&mut self.rng, count + 1)
    }

    /// One of the choices between bars, the first ones most often.
    fn pick(&mut self, choices: &'static str) -> &'static str {
        let choices: Vec<_> = choices.split('|').collect();
        choices[self.skewed(choices.len())]
    }

    fn prose(&mut self, fewest: usize, most: usize) -> String {
        let (mut text, words) = (String::new(), fewest + self.skewed(most - fewest + 1));
        self.vocabulary.phrase(&mut self.rng, words, &mut text);
        text
    }
}

fn catalogue() -> String {
    let (mut s, mut sku) = (Source::new(101), 100_000);
    put!(s, "<catalogue currency=\"EUR\">\n");
    for (rank, name) in "Kitchen Tools Garden Lighting Bath Office Toys Pets"
        .split(' ')
        .enumerate()
    {
        put!(s, "  <department name=\"{name}\">\n");
        for _ in 0..2600 / (rank + 1) {
            sku += 1;
            product(&mut s, sku);
        }
        put!(s, "  </department>\n");
    }
    s.xml + "</catalogue>\n"
}

fn product(s: &mut Source, sku: u32) {
    let brand = s.pick("Norda|Kessler &amp; Roth|Ovo|Brightway|Tamm|Lindqvist|Aster|Mori");
    let thing = s.pick("Set|Lamp|Box|Rack|Brush|Kettle|Hose|Clamp|Mat|kettle lid|Timer|Stool");
    put!(s, "    <product sku=\"P{sku}\" brand=\"{brand}\">\n");
    put!(
        s,
        "      <title>{brand} {} {thing}</title>\n",
        s.prose(1, 4)
    );
    let price = 2 + s.skewed(400);
    put!(
        s,
        "      <price>{price}.{}</price>\n",
        s.pick("99|00|49|95")
    );
    if s.chance(30) {
        put!(
            s,
            "      <listPrice>{}.99</listPrice>\n",
            price + price * s.rng.usize(1..6) / 10
        );
    }
    if s.chance(85) {
        put!(
            s,
            "      <description>{}.</description>\n",
            s.prose(12, 120)
        );
    }
    for (name, percent, values) in [
        ("Material", 70, "plastic|steel|oak|glass|cotton|bamboo"),
        ("Origin", 50, "CN|DE|PL|VN|IT|PT"),
        ("Warranty", 25, "2 years|1 year|5 years"),
    ] {
        if s.chance(percent) {
            put!(s, "      <spec name=\"{name}\">{}</spec>\n", s.pick(values));
        }
    }
    for _ in 0..=s.skewed(4) {
        let (colour, ean) = (
            s.pick("white|black|grey|red|green|blue"),
            s.rng.u32(..1_000_000_000),
        );
        put!(
            s,
            "      <variant ean=\"4006{ean:09}\" colour=\"{colour}\" stock=\"{}\"/>\n",
            s.skewed(200)
        );
    }
    for _ in 0..s.skewed(10) * usize::from(s.chance(45)) {
        let (stars, by) = (5 - s.skewed(5), s.prose(1, 1));
        put!(
            s,
            "      <review stars=\"{stars}\" by=\"{by}\">{}</review>\n",
            s.prose(3, 50)
        );
    }
    put!(s, "    </product>\n");
}

fn log() -> String {
    let (mut s, mut ms) = (Source::new(102), 6 * 3_600_000);
    put!(s, "<log service=\"gateway\">\n");
    for _ in 0..24_000 {
        ms += s.skewed(12_000);
        let (hour, minute, second) = (ms / 3_600_000, ms / 60_000 % 60, ms / 1000 % 60);
        let time = format!(
            "2025-03-04T{hour:02}:{minute:02}:{second:02}.{:03}Z",
            ms % 1000
        );
        let (level, status) = match s.rng.u32(..100) {
            0 | 1 => ("ERROR", s.pick("500|503|502")),
            2..=7 => ("WARN", s.pick("404|401|429|400")),
            _ => (s.pick("INFO|DEBUG"), s.pick("200|304|201|204")),
        };
        put!(
            s,
            "<event time=\"{time}\" level=\"{level}\" thread=\"worker-{}\">",
            s.skewed(32)
        );
        if s.chance(75) {
            let method = s.pick("GET|POST|PUT|DELETE");
            let path = format!(
                "/api/{}/{}",
                s.pick("items|users|carts|search|invoices|tokens"),
                s.skewed(90_000)
            );
            put!(
                s,
                "<request method=\"{method}\" path=\"{path}\" status=\"{status}\" ms=\"{}\"",
                1 + s.skewed(900)
            );
            put!(
                s,
                " client=\"10.{}.{}.{}\"/>",
                s.skewed(4),
                s.skewed(40),
                s.skewed(255)
            );
        }
        if s.chance(40) {
            put!(s, "<user id=\"{}\"/>", 1000 + s.skewed(20_000));
        }
        let message =
            s.pick("Request completed|Cache miss for|Session renewed for|Retrying|Slow query on");
        put!(s, "<message>{message} {}</message>", s.prose(1, 8));
        if level == "ERROR" {
            put!(
                s,
                "<exception type=\"{}\">",
                s.pick("IOException|TimeoutException|IllegalStateException")
            );
            for _ in 0..s.rng.u32(3..14) {
                let method = s.pick(
                    "Router.dispatch|Filter.apply|Handler.run|Codec.read|Pool.acquire|Socket.open",
                );
                put!(
                    s,
                    "\n  <frame method=\"{method}\" line=\"{}\"/>",
                    20 + s.skewed(600)
                );
            }
            put!(s, "</exception>");
        }
        put!(s, "</event>\n");
    }
    s.xml + "</log>\n"
}

fn sheet() -> String {
    let mut s = Source::new(103);
    let text = |cell: String, text: &str| {
        format!("<c r=\"{cell}\" t=\"inlineStr\"><is><t>{text}</t></is></c>")
    };
    put!(
        s,
        "<worksheet><dimension ref=\"A1:G12000\"/><sheetData><row r=\"1\">"
    );
    for (column, title) in ('A'..).zip("Date Region Item Units Price Total Note".split(' ')) {
        s.xml += &text(format!("{column}1"), title);
    }
    put!(s, "</row>");
    for r in 2..=12_000 {
        let hidden = if s.chance(2) { " hidden=\"1\"" } else { "" };
        put!(
            s,
            "<row r=\"{r}\" spans=\"1:7\"{hidden}><c r=\"A{r}\" s=\"2\"><v>{}</v></c>",
            45_000 + r / 30
        );
        put!(
            s,
            "{}",
            text(format!("B{r}"), s.pick("West|South|North|East|Export"))
        );
        put!(s, "{}", text(format!("C{r}"), &s.prose(1, 2)));
        let (units, cents) = (1 + s.skewed(120), 50 + 5 * s.skewed(4000));
        put!(
            s,
            "<c r=\"D{r}\"><v>{units}</v></c><c r=\"E{r}\" s=\"4\"><v>{}</v></c>",
            cents as f64 / 100.0
        );
        let formula = if s.chance(60) {
            format!("<f>D{r}*E{r}</f>")
        } else {
            String::new()
        };
        put!(
            s,
            "<c r=\"F{r}\" s=\"4\">{formula}<v>{}</v></c>",
            (units * cents) as f64 / 100.0
        );
        if s.chance(12) {
            put!(s, "{}", text(format!("G{r}"), &s.prose(2, 20)));
        }
        put!(s, "</row>");
    }
    s.xml + "</sheetData><mergeCells><mergeCell ref=\"G1:H1\"/></mergeCells></worksheet>"
}

fn translations() -> String {
    let mut s = Source::new(104);
    put!(
        s,
        "<tmx version=\"1.4\">\n<header srclang=\"en\" segtype=\"sentence\"/>\n<body>\n"
    );
    for id in 0..9000 {
        let date = format!(
            "{}{:02}{:02}",
            2025 - s.skewed(6),
            s.rng.u32(1..=12),
            s.rng.u32(1..=28)
        );
        let author = s.pick("import|mweber|lroux|akato|jsilva");
        put!(
            s,
            "  <tu tuid=\"u{id}\" changedate=\"{date}T{:02}0000Z\" changeid=\"{author}\">\n",
            s.rng.u32(7..19)
        );
        if s.chance(80) {
            put!(
                s,
                "    <prop type=\"x-project\">{}</prop>\n",
                s.pick("web|help|billing|mobile|legal")
            );
        }
        if s.chance(6) {
            put!(s, "    <note>{}</note>\n", s.prose(3, 15));
        }
        let (words, has_placeholder, is_label) = (2 + s.skewed(35), s.chance(15), s.chance(4));
        for (language, percent) in [("en", 100), ("de", 97), ("fr", 88), ("pt-BR", 35)] {
            if !s.chance(percent) {
                continue;
            }
            let mut segment = match (is_label, language) {
                (true, "en") => s
                    .pick("Cancel|Next|Save changes|Save  changes |Sign out")
                    .to_owned(),
                (true, _) => s.prose(1, 3),
                _ => s.prose(words, words + 3),
            };
            if has_placeholder && !is_label {
                let noun = if language == "en" {
                    s.pick("file|order|account|device")
                } else {
                    ""
                };
                segment += &format!(" <ph x=\"1\">{{0}}</ph> {noun} {}", s.prose(1, 5));
            }
            put!(
                s,
                "    <tuv xml:lang=\"{language}\"><seg>{segment}</seg></tuv>\n"
            );
        }
        put!(s, "  </tu>\n");
    }
    s.xml + "</body>\n</tmx>\n"
}

fn drawing() -> String {
    let mut s = Source::new(105);
    put!(
        s,
        "<svg viewBox=\"0 0 2400 1600\">\n<title>Site plan</title>\n"
    );
    for layer in 0..24 {
        put!(s, "<g id=\"layer{layer}\" class=\"layer\">\n");
        for _ in 0..40 + s.skewed(900) {
            shape(&mut s, 0);
        }
        put!(s, "</g>\n");
    }
    s.xml + "</svg>\n"
}

fn shape(s: &mut Source, depth: u32) {
    let (x, y) = (s.rng.u32(..2400), s.rng.u32(..1600));
    let mut common = format!("id=\"s{}\"", s.xml.len());
    for (name, percent, values) in [
        (
            "class",
            45,
            "wall|room|door fixed|pipe|label small|room selected|unselected",
        ),
        ("fill", 55, "none|#ffffff|#d9d9d9|#8fb8de|#f2c14e|#5b8c5a"),
        ("stroke", 30, "#000000|#555555|#c0392b"),
    ] {
        if s.chance(percent) {
            common += &format!(" {name}=\"{}\"", s.pick(values));
        }
    }
    match s.rng.u32(..100) {
        0..18 if depth < 5 => {
            if s.chance(60) {
                common += &format!(" transform=\"translate({x} {y})\"");
            }
            put!(s, "<g {common}>\n");
            (0..2 + s.skewed(8)).for_each(|_| shape(s, depth + 1));
            put!(s, "</g>\n");
        }
        0..55 => {
            put!(s, "<path {common} d=\"M{x} {y}");
            for _ in 0..2 + s.skewed(40) {
                let [dx, dy] = [(); 2].map(|()| f64::from(s.rng.i32(-900..900)) / 10.0);
                put!(s, " {}{dx},{dy}", s.pick("l|t|m"));
            }
            put!(s, "z\"/>\n");
        }
        55..78 => {
            let (width, height) = (4 + s.skewed(500), 4 + s.skewed(400));
            put!(
                s,
                "<rect {common} x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\"/>\n"
            );
        }
        78..88 => put!(
            s,
            "<circle {common} cx=\"{x}\" cy=\"{y}\" r=\"{}\"/>\n",
            1 + s.skewed(60)
        ),
        _ => {
            put!(s, "<text {common} x=\"{x}\" y=\"{y}\">{}", s.prose(1, 4));
            for _ in 0..s.skewed(3) {
                put!(s, "<tspan dy=\"14\">{}</tspan>", s.prose(1, 6));
            }
            put!(s, "</text>\n");
        }
    }
}

fn test_report() -> String {
    let mut s = Source::new(106);
    put!(s, "<testsuites name=\"nightly\">\n");
    for number in 0..900 {
        let package = ["ui", "net", "storage", "sync", "auth"][number % 5];
        let name = format!("com.example.{package}.Suite{number}Test");
        let times: Vec<usize> = (0..=s.skewed(120)).map(|_| s.skewed(6000)).collect();
        let (tests, total) = (times.len(), times.iter().sum::<usize>() as f64 / 1e3);
        put!(
            s,
            "  <testsuite name=\"{name}\" tests=\"{tests}\" time=\"{total}\">\n    <properties>\n"
        );
        for (name, values) in [("os", "linux|macos|windows"), ("jdk", "21|17|11")] {
            put!(
                s,
                "      <property name=\"{name}\" value=\"{}\"/>\n",
                s.pick(values)
            );
        }
        put!(s, "    </properties>\n");
        for ms in times {
            test_case(&mut s, &name, ms as f64 / 1e3);
        }
        if s.chance(25) {
            put!(
                s,
                "    <system-out><![CDATA[{}]]></system-out>\n",
                s.prose(10, 300)
            );
        }
        put!(s, "  </testsuite>\n");
    }
    s.xml + "</testsuites>\n"
}

fn test_case(s: &mut Source, class: &str, seconds: f64) {
    let name = format!(
        "{}_{}",
        s.pick("returns|rejects|keeps|reads|retries"),
        s.prose(2, 5).replace([' ', ','], "_")
    );
    put!(
        s,
        "    <testcase name=\"{name}\" classname=\"{class}\" time=\"{seconds}\""
    );
    let element = match s.rng.u32(..200) {
        0 => "error",
        1..5 => "failure",
        5..12 => return put!(s, "><skipped/></testcase>\n"),
        _ => return put!(s, "/>\n"),
    };
    let message =
        s.pick("expected &lt;true&gt; but was &lt;false&gt;|timed out after 5 s|no such element");
    put!(s, ">\n      <{element} message=\"{message}\">{message}");
    for _ in 0..s.rng.u32(4..20) {
        put!(
            s,
            "\n\tat {class}.{}(Unknown Source:{})",
            s.prose(1, 1),
            s.skewed(400)
        );
    }
    put!(s, "</{element}>\n    </testcase>\n");
}

#[test]
fn every_query_finds_something() {
    use nsgraph::{Document, Query};

    for kind in KINDS {
        let (name, xml) = (kind.name, (kind.generate)());
        assert!(
            (1 << 20..8 << 20).contains(&xml.len()),
            "{name}: {}",
            xml.len()
        );
        let document = Document::open(nsgraph::build(xml.as_bytes()).unwrap()).unwrap();
        for (xpath, number) in kind.queries.iter().zip(1..) {
            let found = Query::compile(&format!("number(boolean({xpath}))")).unwrap();
            let found = match document.evaluate(&found).unwrap() {
                nsgraph::Value::Scalar(scalar) => scalar.into_string(),
                nsgraph::Value::Nodes(_) => String::new(),
            };
            assert_eq!(found, "1", "{name}-{number}");
        }
    }
}
