//! The report: one page with its style, its scripts and its data, which the scripts show on demand.
//!
//! The data is JSON, deflated and in Base64, so no text from the binary is ever part of the markup. An index is
//! unpacked when the page loads, and each part of the code when one of its functions is first shown.

mod code;
mod index;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::escape;
use crate::{ErrorKind, Project, Result};

/// The bytes of JSON after which a part of the code is closed.
const PART_SIZE: usize = 1 << 18;
const COMPRESSION_LEVEL: u8 = 6;
const SCRIPTS: [&str; 5] = [
    include_str!("data.js"),
    include_str!("code.js"),
    include_str!("graph.js"),
    include_str!("tables.js"),
    include_str!("page.js"),
];

/// The page, and how many functions it has.
pub(crate) fn page(project: &Project) -> Result<(String, usize)> {
    let functions = match project.functions() {
        // The container's tables are worth a page, even if binq cannot decode the code.
        Err(error) if error.kind() == ErrorKind::Unsupported => None,
        functions => Some(functions?),
    };
    // This fills the tables once, where each listing would fill its own part of them.
    let mut index = index::tables(project, functions.is_some())?;
    let (writer, functions) = (code::FunctionEncoder::new(project)?, functions.unwrap_or_default());
    let (mut parts, mut open, mut rows) = (Vec::new(), String::new(), Vec::new());
    for (number, function) in functions.iter().enumerate() {
        rows.push(index::function(function, parts.len()));
        open += &format!("{}\"{number}\":{}", if open.is_empty() { "{" } else { "," }, writer.function(function)?);
        if open.len() > PART_SIZE || number + 1 == functions.len() {
            parts.push(packed(&format!("part{}", parts.len()), &(std::mem::take(&mut open) + "}")));
        }
    }
    index["functions"] = rows.into();
    let page = format!(
        include_str!("page.html"),
        title = escape::xml(index["meta"]["name"].as_str().unwrap_or_default()),
        style = include_str!("page.css"),
        data = packed("index", &index.to_string()) + &parts.concat(),
        script = SCRIPTS.join("\n"),
    );
    Ok((page, functions.len()))
}

fn packed(id: &str, json: &str) -> String {
    let deflated = miniz_oxide::deflate::compress_to_vec_zlib(json.as_bytes(), COMPRESSION_LEVEL);
    format!("<script type=\"text/plain\" id=\"{id}\">{}</script>\n", STANDARD.encode(deflated))
}
