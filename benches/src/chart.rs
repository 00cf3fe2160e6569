//! Bar charts of ratios, as SVG.

use std::fmt::{Result, Write};

use crate::report::ratio;

const LEFT: f64 = 130.0;
const PLOT: f64 = 520.0;
const TOP: usize = 56;
const ROW: usize = 17;

/// Bars grow from 1 on a logarithmic axis, so that a loss points the other way from a win.
pub struct Chart {
    pub file: &'static str,
    pub title: &'static str,
    pub higher_is_better: bool,
    pub bars: Vec<(String, f64)>,
}

impl Chart {
    pub fn draw(&self, svg: &mut String) -> Result {
        let bars: Vec<_> = self
            .bars
            .iter()
            .filter(|(_, value)| value.is_normal())
            .collect();
        let logarithms = || bars.iter().map(|(_, value)| value.log2());
        let (low, high) = (
            logarithms().fold(-1.0, f64::min),
            logarithms().fold(1.0, f64::max),
        );
        let x = |value: f64| LEFT + PLOT * (value.log2() - low) / (high - low);
        let (width, bottom) = (LEFT + PLOT + 70.0, TOP + ROW * bars.len());
        let height = bottom + 10;

        writeln!(
            svg,
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="sans-serif" font-size="11" fill="#222">
<rect width="100%" height="100%" fill="#fff"/>
<text x="10" y="22" font-size="14">{}</text>"##,
            self.title
        )?;
        let base: f64 = if high - low > 8.0 { 10.0 } else { 2.0 };
        let ticks = (-8..=8).map(|power| base.powi(power));
        for tick in ticks.filter(|tick| (low..=high).contains(&tick.log2())) {
            let (at, top) = (x(tick), TOP - 4);
            let colour = if tick == 1.0 { "#222" } else { "#ddd" };
            writeln!(
                svg,
                r#"<path d="M{at:.1} {top}V{bottom}" stroke="{colour}"/>"#
            )?;
            writeln!(
                svg,
                r#"<text x="{at:.1}" y="{}" text-anchor="middle">{tick}</text>"#,
                top - 5
            )?;
        }
        for (row, (label, value)) in bars.iter().enumerate() {
            let (y, baseline) = (TOP + ROW * row, TOP + ROW * row + 10);
            let (left, right) = (x(value.min(1.0)), x(value.max(1.0)));
            let colour = if (*value >= 1.0) == self.higher_is_better {
                "#2a6fb0"
            } else {
                "#d9731a"
            };
            let label = label.replace('&', "&amp;").replace('<', "&lt;");
            writeln!(
                svg,
                r#"<text x="{}" y="{baseline}" text-anchor="end">{label}</text>"#,
                LEFT - 8.0
            )?;
            writeln!(
                svg,
                r#"<rect x="{left:.1}" y="{y}" width="{:.1}" height="12" fill="{colour}"/>"#,
                right - left
            )?;
            writeln!(
                svg,
                r#"<text x="{:.1}" y="{baseline}">{}</text>"#,
                right + 5.0,
                ratio(*value)
            )?;
        }
        writeln!(svg, "</svg>")
    }
}
