//! The record of what was inserted. It is kept in comments of the target, so it goes wherever the code goes.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::snippet::syntax::outline::FileOutline;

const INSERTED: &str = "/* binq:snippet ";
const GLOBALS: &str = "/* binq:globals ";
pub(crate) const END_OF_GLOBALS: &str = "/* binq:end */";

/// One insertion of a snippet.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Insertion {
    /// The name of the snippet file.
    pub file: String,
    /// The name of the snippet.
    #[serde(rename = "name")]
    pub snippet: String,
    /// The expressions that its parameters were bound to.
    #[serde(rename = "args", default, skip_serializing_if = "Vec::is_empty")]
    pub arguments: Vec<String>,
    /// The function that it is in.
    #[serde(skip)]
    pub function: String,
    /// The line of the target where it now begins, from 1.
    #[serde(skip)]
    pub line: usize,
    /// The locals that later snippets can share, and the names that they have in the target.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(in crate::snippet) shares: BTreeMap<String, String>,
}

impl Insertion {
    pub(in crate::snippet) fn comment(&self) -> String {
        comment(INSERTED, self)
    }
}

pub(crate) fn insertions(outline: &FileOutline) -> Vec<Insertion> {
    let read = |comment: &Range<usize>| {
        let found = payload(outline, comment, INSERTED)?;
        let function = outline.function_at(comment.start).map(|it| outline.functions[it].name.clone());
        Some(Insertion { function: function.unwrap_or_default(), line: outline.line(comment.start), ..found })
    };
    outline.comments.iter().filter_map(read).collect()
}

/// The locals that the insertions within some bytes share.
pub(crate) fn shares(outline: &FileOutline, span: Range<usize>) -> impl Iterator<Item = (String, String)> {
    let first = outline.comments.partition_point(|it| it.start < span.start);
    let within = outline.comments[first..].iter().take_while(move |it| it.start < span.end);
    // Only a record with shares ends in two braces, and the others need not be parsed.
    let sharing = within.filter(|it| {
        outline.text[it.start..it.end].trim_end_matches(['*', '/', ' ', '\t', '\r', '\n']).ends_with("}}")
    });
    sharing.filter_map(|it| payload::<Insertion>(outline, it, INSERTED)).flat_map(|it| it.shares)
}

pub(crate) fn start_of_globals(file: &str) -> String {
    comment(GLOBALS, &file)
}

/// The stretches of copied globals, each with the name of its snippet file.
pub(crate) fn copied(outline: &FileOutline) -> Vec<(String, Range<usize>)> {
    let (mut found, mut open) = (Vec::new(), None);
    for comment in &outline.comments {
        if let Some(file) = payload(outline, comment, GLOBALS) {
            open = Some((file, comment.start));
        } else if outline.text[comment.clone()] == *END_OF_GLOBALS {
            found.extend(open.take().map(|(file, start)| (file, start..comment.end)));
        }
    }
    found
}

/// JSON in ASCII, with nothing that could end or open a comment.
fn comment(opening: &str, value: &impl Serialize) -> String {
    let json = serde_json::to_string(value).unwrap_or_default().replace("*/", "*\\u002f").replace("/*", "\\u002f*");
    let escape = |unit: u16| if unit < 0x7f { char::from(unit as u8).into() } else { format!("\\u{unit:04x}") };
    format!("{opening}{} */", json.encode_utf16().map(escape).collect::<String>())
}

fn payload<T: serde::de::DeserializeOwned>(outline: &FileOutline, comment: &Range<usize>, opening: &str) -> Option<T> {
    let json = outline.text[comment.clone()].strip_prefix(opening)?.strip_suffix("*/")?;
    // A formatter may have wrapped the comment.
    let lines = json
        .lines()
        .enumerate()
        .map(|(index, it)| if index == 0 { it } else { it.trim_start().trim_start_matches("* ") });
    serde_json::from_str(&lines.collect::<Vec<_>>().join(" ")).ok()
}
