//! JSON's values as XML, so that any serde type has the same shape in both.
//!
//! XML cannot hold most control characters even as references, so strings keep JSON's escapes with a backslash.

use std::io::{self, Write};

use quick_xml::escape::{escape, resolve_xml_entity, unescape_with};
use quick_xml::events::{BytesStart, Event};
use serde::Serialize;
use serde_json::ser::{CharEscape, CompactFormatter, Formatter};

use super::format::MAX_DEPTH;

/// Has serde_json write elements where it would write punctuation.
#[derive(Default)]
struct XmlFormatter {
    in_key: bool,
}

/// Defines methods that write a fixed text.
macro_rules! tags {
    ($($method:ident($($unused:ty)?) $text:literal)*) => {$(
        fn $method<W: Write + ?Sized>(&mut self, output: &mut W $(, _: $unused)?) -> io::Result<()> {
            output.write_all($text.as_bytes())
        }
    )*};
}

impl Formatter for XmlFormatter {
    tags! {
        begin_array() "<list>" end_array() "</list>" begin_array_value(bool) "<item>" end_array_value() "</item>"
        begin_object() "<map>" end_object() "</map>" begin_object_value() "" end_object_value() "</field>"
    }

    fn begin_object_key<W: Write + ?Sized>(&mut self, output: &mut W, _: bool) -> io::Result<()> {
        self.in_key = true;
        output.write_all(b"<field name=\"")
    }

    fn end_object_key<W: Write + ?Sized>(&mut self, output: &mut W) -> io::Result<()> {
        self.in_key = false;
        output.write_all(b"\">")
    }

    fn begin_string<W: Write + ?Sized>(&mut self, output: &mut W) -> io::Result<()> {
        output.write_all(if self.in_key { b"" } else { b"<text>" })
    }

    fn end_string<W: Write + ?Sized>(&mut self, output: &mut W) -> io::Result<()> {
        output.write_all(if self.in_key { b"" } else { b"</text>" })
    }

    fn write_string_fragment<W: Write + ?Sized>(&mut self, output: &mut W, fragment: &str) -> io::Result<()> {
        output.write_all(escape(fragment).replace('\u{fffe}', "\\ufffe").replace('\u{ffff}', "\\uffff").as_bytes())
    }

    fn write_char_escape<W: Write + ?Sized>(&mut self, output: &mut W, escape: CharEscape) -> io::Result<()> {
        match escape {
            CharEscape::Quote => output.write_all(b"&quot;"),
            other => CompactFormatter.write_char_escape(output, other),
        }
    }
}

pub(super) fn write(output: &mut Vec<u8>, value: &impl Serialize) -> serde_json::Result<()> {
    value.serialize(&mut serde_json::Serializer::with_formatter(output, XmlFormatter::default()))
}

/// The JSON that `data` stands for, or why there is none. Only XML's five entities are known, and none can be declared.
pub(super) fn to_json(data: &[u8]) -> Result<String, String> {
    let mut reader = quick_xml::Reader::from_str(str::from_utf8(data).map_err(reason)?);
    let mut json = String::new();
    // What closes each open element.
    let mut open: Vec<&str> = Vec::new();
    loop {
        let inside = open.last().copied().unwrap_or_default();
        match reader.read_event().map_err(reason)? {
            Event::Start(_) if open.len() > 2 * MAX_DEPTH => return Err("it nests too deeply".into()),
            Event::Start(element) => {
                if matches!(inside, "]" | "}") && !json.ends_with(['[', '{']) {
                    json.push(',');
                }
                let (opening, closing) = match (inside, element.name().0) {
                    ("", "list") => ("[", "]"),
                    ("", "map") => ("{", "}"),
                    ("", "text") => ("\"", "\""),
                    ("]", "item") => ("", ""),
                    ("}", "field") => (&*key(&element)?, ""),
                    (_, name) => return Err(format!("the element `{name}` is out of place")),
                };
                json.push_str(opening);
                open.push(closing);
            }
            Event::End(_) => json.push_str(open.pop().unwrap_or_default()),
            Event::Text(text) if inside == "\"" => json.push_str(&quotes_escaped(&text)),
            Event::Text(text) if inside.is_empty() && text.bytes().all(is_of_scalar) => json.push_str(&text),
            Event::GeneralRef(name) if inside == "\"" => {
                let text = resolve_xml_entity(&name).ok_or_else(|| format!("the entity `{}` is unknown", &*name))?;
                json.push_str(&quotes_escaped(text));
            }
            Event::Eof if open.is_empty() => return Ok(json),
            _ => return Err("it has XML that a stream does not use".into()),
        }
    }
}

fn key(field: &BytesStart) -> Result<String, String> {
    let name = field.try_get_attribute("name").map_err(reason)?.ok_or("a field has no name")?;
    Ok(format!("\"{}\":", quotes_escaped(&unescape_with(&name.value, resolve_xml_entity).map_err(reason)?)))
}

/// Whether a number, `true`, `false` or `null` may have `byte`.
fn is_of_scalar(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"+-.".contains(&byte)
}

fn quotes_escaped(text: &str) -> String {
    text.replace('"', "\\\"")
}

fn reason(error: impl ToString) -> String {
    error.to_string()
}
