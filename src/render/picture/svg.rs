//! Pictures as SVG, with no script and no reference to anything outside.

use std::collections::BTreeSet;

use unicode_width::UnicodeWidthStr;

use super::{EdgeStyle, HEADER_HEIGHT, LINE_HEIGHT, PADDING, Picture, PictureNode, text_width};
use crate::project::highlight::HighlightKind;
use crate::render::escape::xml;
use crate::render::layout::{FlowDirection, Point, Route};
use crate::render::printable;
use crate::render::table::cut;
use crate::render::tokens::TokenRole;

const MARGIN: i64 = 16;
/// The height of the title, the caption and the legend.
const TOP: i64 = 84;
const CORNER_RADIUS: i64 = 6;
const MOST_CAPTION_COLUMNS: usize = 100;

pub(super) fn write(picture: &Picture) -> String {
    let (sizes, layout) = picture.arrange();
    let strokes: BTreeSet<EdgeStyle> = picture.edges.iter().map(|edge| edge.stroke).collect();
    let (legend, legend_width) = legend(picture, &strokes, layout.routes.iter().any(|route| route.is_back));
    let caption = cut(printable(&picture.caption).into(), MOST_CAPTION_COLUMNS);
    let widths = [legend_width, text_width(caption.width()), text_width(picture.title.width()) * 5 / 4];
    let [width, height] =
        [widths.into_iter().fold(layout.size[0], i64::max) + 2 * MARGIN, layout.size[1] + TOP + MARGIN];
    let (title, caption) = (xml(&picture.title), xml(&caption));
    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" xml:space="preserve">"#
        ),
        format!("<title>{title}</title>\n<style>\n{}</style>", include_str!("svg.css")),
        strokes.iter().copied().map(arrowhead).collect(),
        format!(r#"<rect width="{width}" height="{height}" fill="white"/>"#),
        format!(r#"<text class="heading" x="{MARGIN}" y="26">{title}</text>"#),
        format!(r#"<text class="caption" x="{MARGIN}" y="45">{caption}</text>"#),
        format!(r#"<g transform="translate({MARGIN} 60)">{legend}</g>"#),
        format!(r#"<g transform="translate({}.5 {TOP}.5)">"#, (width - layout.size[0]) / 2),
    ];
    let mut edges: Vec<_> = picture.edges.iter().zip(&layout.routes).collect();
    edges.sort_by_key(|(edge, _)| edge.is_marked);
    for (_, route) in edges.iter().filter(|(edge, _)| edge.is_marked) {
        parts.push(format!(r#"<path class="halo" d="{}"/>"#, outline(route, picture.direction)));
    }
    for (edge, route) in edges {
        let faded = picture.fades && !edge.is_marked;
        let classes = [(route.is_back, " back"), (edge.stroke.is_dashed(), " dashed"), (faded, " faded")];
        let classes: String = classes.into_iter().filter_map(|(applies, class)| applies.then_some(class)).collect();
        let (colour, head, outline) = (edge.stroke.colour(), edge.stroke as u8, outline(route, picture.direction));
        parts.push(format!(
            r#"<path class="edge{classes}" stroke="{colour}" marker-end="url(#head{head})" d="{outline}"/>"#
        ));
    }
    for ((node, size), [x, y]) in picture.nodes.iter().zip(sizes).zip(layout.corners) {
        let (kind, faded) = (node.kind.class(), if picture.fades && node.mark.is_none() { " faded" } else { "" });
        parts
            .push(format!(r#"<g class="node {kind}{faded}" transform="translate({x} {y})">{}</g>"#, boxed(node, size)));
    }
    parts.join("\n") + "\n</g>\n</svg>\n"
}

fn arrowhead(stroke: EdgeStyle) -> String {
    format!(
        r#"<marker id="head{}" markerUnits="userSpaceOnUse" markerWidth="9" markerHeight="8" refX="7" refY="4" orient="auto"><path d="M0 0L9 4L0 8z" fill="{}"/></marker>"#,
        stroke as u8,
        stroke.colour()
    )
}

fn boxed(node: &PictureNode, [width, height]: Point) -> String {
    let (left, outer) = (PADDING[0], format!(r#"width="{width}" height="{height}" rx="4""#));
    let fill = node.mark.filter(|_| node.rows.is_empty()).map_or(node.kind.fill(), HighlightKind::fill);
    let mut svg =
        format!(r#"<rect {outer} fill="{fill}"/><text class="title" x="{left}" y="15">{}</text>"#, xml(&node.title));
    if !node.rows.is_empty() {
        svg += &format!(r#"<path d="M0 {HEADER_HEIGHT}H{width}V{}q0 4-4 4H4q-4 0-4-4z" fill="white"/>"#, height - 4);
    }
    for (row, top) in node.rows.iter().zip((HEADER_HEIGHT + PADDING[1]..).step_by(LINE_HEIGHT as usize)) {
        if let Some(mark) = row.mark {
            svg += &format!(
                r#"<rect class="marked" y="{top}" width="{width}" height="{LINE_HEIGHT}" fill="{}"/>"#,
                mark.fill()
            );
        }
        let spans = row.tokens.iter().map(|token| match token.role {
            TokenRole::Plain => xml(&token.text),
            role => format!(r#"<tspan class="{}">{}</tspan>"#, role.class(), xml(&token.text)),
        });
        svg += &format!(r#"<text x="{left}" y="{}">{}</text>"#, top + 12, spans.collect::<String>());
    }
    let style = node.mark.map(|mark| format!(r#" style="stroke:{};stroke-width:1.6""#, mark.colour()));
    svg + &format!(r#"<rect class="frame" {outer}{}/>"#, style.unwrap_or_default())
}

/// The route with its corners rounded, and its slants as curves.
fn outline(route: &Route, direction: FlowDirection) -> String {
    let points = &route.points;
    let is_slant = |a: Point, b: Point| direction == FlowDirection::Across && a[0] != b[0] && a[1] != b[1];
    let towards =
        |from: Point, to: Point, by: i64| [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]).signum() * by);
    let distance = |a: Point, b: Point| (a[0] - b[0]).abs() + (a[1] - b[1]).abs();
    let mut outline = format!("M{} {}", points[0][0], points[0][1]);
    for index in 1..points.len() {
        let (before, point @ [x, y]) = (points[index - 1], points[index]);
        outline += &match points.get(index + 1) {
            _ if is_slant(before, point) => format!("C{0} {1} {0} {y} {x} {y}", (before[0] + x) / 2, before[1]),
            Some(&after) if !is_slant(point, after) => {
                let radius = CORNER_RADIUS.min(distance(before, point) / 2).min(distance(point, after) / 2);
                let (from, to) = (towards(point, before, radius), towards(point, after, radius));
                format!("L{} {}Q{x} {y} {} {}", from[0], from[1], to[0], to[1])
            }
            Some(_) => format!("L{x} {y}"),
            // The arrowhead covers the rest.
            None => {
                let [x, y] = towards(point, before, 2);
                format!("L{x} {y}")
            }
        };
    }
    outline
}

/// What the colours in this picture mean, and how wide that is.
fn legend(picture: &Picture, strokes: &BTreeSet<EdgeStyle>, has_loops: bool) -> (String, i64) {
    let line = |class: &str, colour: &str| format!(r#"<path class="edge {class}" stroke="{colour}" d="M0 .5h14"/>"#);
    let mut entries: Vec<(String, &str)> =
        strokes.iter().map(|it| (line(if it.is_dashed() { "dashed" } else { "" }, it.colour()), it.name())).collect();
    entries.extend(has_loops.then(|| (line("back", EdgeStyle::Next.colour()), "loop")));
    let marks = picture.nodes.iter().flat_map(|node| node.rows.iter().map(|row| row.mark).chain([node.mark]));
    for mark in marks.flatten().collect::<BTreeSet<HighlightKind>>() {
        let (fill, colour) = (mark.fill(), mark.colour());
        entries.push((
            format!(r#"<rect y="-5" width="14" height="10" rx="2" fill="{fill}" stroke="{colour}"/>"#),
            mark.name(),
        ));
    }
    let (mut svg, mut x) = (String::new(), 0);
    for (sample, name) in entries {
        svg +=
            &format!(r#"<g transform="translate({x})">{sample}<text class="caption" x="19" y="4">{name}</text></g>"#);
        x += 32 + text_width(name.len());
    }
    (svg, x)
}
