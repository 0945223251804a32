//! Draws races as a bar chart in SVG, with a group of bars for each.

use std::fmt::Write;

use super::Race;

const WIDTH: usize = 760;
/// Where the bars start, and the length of the longest.
const LEFT: usize = 310;
const LONGEST: f64 = 350.0;
const BAR: usize = 17;
const GAP: usize = 12;

/// All bars share one scale. The first contender of each race is ours, and stands out.
pub fn svg(caption: &str, races: &[Race]) -> String {
    let times = races.iter().flat_map(|race| &race.times);
    let scale = LONGEST / times.map(|time| time.seconds).fold(0.0, f64::max);
    let (mut body, mut y) = (String::new(), 40);
    for race in races {
        text(&mut body, 12, y, r#"font-weight="bold""#, &race.title);
        for (at, time) in race.times.iter().enumerate() {
            let (length, colour) =
                (time.seconds * scale, if at == 0 { "#0969da" } else { "#afb8c1" });
            text(&mut body, LEFT - 8, y, r#"text-anchor="end""#, &time.name);
            let size = format!(r#"width="{length:.1}" height="{}""#, BAR - 3);
            writeln!(body, r#"<rect x="{LEFT}" y="{y}" {size} fill="{colour}"/>"#).unwrap();
            let ratio = if at == 0 { String::new() } else { format!(", {:.1}×", time.ratio) };
            let label = format!("{:.1} s{ratio}", time.seconds);
            text(&mut body, LEFT + length as usize + 6, y, "", &label);
            y += BAR;
        }
        y += GAP;
    }
    text(&mut body, 12, 10, r#"font-size="14""#, caption);
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y}" viewBox="0 0 {WIDTH} {y}" font-family="sans-serif" font-size="12" fill="#1f2328">
<rect width="{WIDTH}" height="{y}" fill="#fff"/>
{body}</svg>
"##
    )
}

/// Adds a label for the row whose top is at `y`.
fn text(body: &mut String, x: usize, y: usize, style: &str, label: &str) {
    let label = label.replace('&', "&amp;").replace('<', "&lt;");
    writeln!(body, r#"<text x="{x}" y="{}" {style}>{label}</text>"#, y + 11).unwrap();
}
