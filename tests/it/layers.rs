//! Each module imports only the modules above it in the tables of docs/architecture.md.
//!
//! A table is checked if its first heading names a folder, as in ``in `store/` ``. The first cell of each row lists
//! sub-folders (`rows/`) or files (`options.rs`). Any of them may use what the folder's own `mod.rs` defines.

use std::collections::BTreeMap;
use std::path::Path;

use regex::Regex;

/// The path of an item from the root of the crate.
type ItemPath = Vec<String>;

/// For each module, the paths that its file mentions, each with the name under which it is imported.
struct Imports(BTreeMap<ItemPath, Vec<(ItemPath, String)>>);

#[test]
fn no_import_runs_against_the_layers() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut files = Vec::new();
    for entry in walkdir::WalkDir::new(root.join("src")).into_iter().map(Result::unwrap) {
        let name = entry.path().strip_prefix(root.join("src")).unwrap().to_str().unwrap();
        if name.ends_with(".rs") && !name.contains("tests") {
            files.push((name.to_owned(), std::fs::read_to_string(entry.path()).unwrap()));
        }
    }
    let page = std::fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let folders: Vec<String> = tables(&page).into_iter().map(|(folder, _)| folder.join("/")).collect();
    assert!(["", "store", "snippet"].iter().all(|it| folders.contains(&it.to_string())), "{folders:?}");
    let wrong = violations(&page, &files);
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn every_spelling_of_an_upward_import_is_caught() {
    let page = "| in `a/` | job |\n| --- | --- |\n| `low/` | x |\n| `high/` | y |\n";
    let check = |name: &str, text: &str| {
        let files = [
            ("lib.rs", "pub use a::Public;"),
            ("a/mod.rs", "pub use high::{Public, inner::{Long as Short}};\nuse self::high::Private;\nstruct Own;"),
            ("a/low/mod.rs", ""),
            ("a/high/mod.rs", "use super::low::Thing;"),
            (name, text),
        ];
        violations(page, &files.map(|(name, text)| (name.into(), text.into())))
    };
    for text in [
        "use crate::a::high::Public;",
        "use super::super::{low, high::{self}};",
        "fn f() { super::super::high::g() }",
        "use crate::{Addr, a::Short};",
        "use crate::a::Private;",
        "use crate::Public;",
    ] {
        assert_eq!(check("a/low/x.rs", text), ["a::low::x uses a::high, which is below it"], "{text}");
    }
    assert_eq!(check("a/low/x.rs", "use crate::a::*;"), ["a::low::x imports all of a, which hides what it uses"]);
    assert_eq!(check("a/stray.rs", ""), ["a::stray is not in the table of a"]);
    assert_eq!(check("a/low/x.rs", "use crate::a::Own; // crate::a::high\npub(in crate::a) fn f() {}"), [""; 0]);
}

/// What is wrong with `files`, each a path under `src/` and its text, by the tables in `page`.
fn violations(page: &str, files: &[(String, String)]) -> Vec<String> {
    let (imports, mut wrong) = (Imports::read(files), Vec::new());
    for (folder, layers) in tables(page) {
        let (title, rank) = (folder.join("::"), |name: &String| layers.iter().position(|layer| layer == name));
        for path in layers.iter().map(|layer| [&folder[..], std::slice::from_ref(layer)].concat()) {
            wrong.extend((!imports.0.contains_key(&path)).then(|| format!("{} does not exist", path.join("::"))));
        }
        for (module, used) in &imports.0 {
            let (Some([layer, ..]), name) = (module.strip_prefix(&folder[..]), module.join("::")) else { continue };
            let Some(own) = rank(layer) else {
                // The files at the top of `src/` hold the small types that every layer shares.
                wrong.extend((module.len() > 1).then(|| format!("{name} is not in the table of {title}")));
                continue;
            };
            for (path, _) in used {
                let path = imports.follow(path.clone(), folder.len());
                let Some(rest) = path.strip_prefix(&folder[..]) else { continue };
                match rest.first().filter(|first| *first != "*") {
                    None => wrong.push(format!("{name} imports all of {title}, which hides what it uses")),
                    Some(other) if rank(other) > Some(own) => {
                        wrong.push(format!("{name} uses {}, which is below it", path[..=folder.len()].join("::")));
                    }
                    Some(_) => {}
                }
            }
        }
        for (path, _) in imports.0.get(&folder).into_iter().flatten().filter(|(_, name)| name == "*") {
            wrong.push(format!("{title} imports {}, which hides where names come from", path.join("::")));
        }
    }
    wrong.dedup();
    wrong
}

/// Each folder that has a table, with its layers from the top down.
fn tables(page: &str) -> Vec<(ItemPath, Vec<String>)> {
    let table = Regex::new(r"(?m)^\| in `([\w/]+)/` \|.*\n((?:\|.*\n)+)").unwrap();
    let layer = Regex::new(r"`(\w+)(?:/|\.rs)`").unwrap();
    let read = |found: regex::Captures| {
        let first_cells = found[2].lines().filter_map(|row| row.split('|').nth(1));
        let layers = first_cells.flat_map(|cell| layer.captures_iter(cell)).map(|it| it[1].to_owned()).collect();
        (found[1].split('/').filter(|part| *part != "src").map(String::from).collect(), layers)
    };
    table.captures_iter(page).map(read).collect()
}

impl Imports {
    fn read(files: &[(String, String)]) -> Imports {
        let token = Regex::new(r#"//.*|'\\?"'|"(?:[^"\\]|\\(?s:.))*"|pub\(in [^)]*\)|::|\w+|\S"#).unwrap();
        let read = |(name, text): &(String, String)| {
            let parts = name.trim_end_matches(".rs").split('/');
            let module: ItemPath = parts.filter(|part| !["mod", "lib"].contains(part)).map(String::from).collect();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            let words: Vec<&str> =
                token.find_iter(code).map(|it| it.as_str()).filter(|it| !it.starts_with("//")).collect();
            let (mut rest, mut used) = (&words[..], Vec::new());
            while !rest.is_empty() {
                rest = match rest {
                    ["use", tree @ ..] => read_tree(tree, module.clone(), &mut used),
                    ["crate" | "super", "::", ..] => read_tree(rest, module.clone(), &mut used),
                    _ => &rest[1..],
                };
            }
            (module, used)
        };
        Imports(files.iter().map(read).collect())
    }

    /// Replaces re-exported names among the first `depth + 1` parts of `path` with the paths that they stand for.
    fn follow(&self, mut path: ItemPath, depth: usize) -> ItemPath {
        for index in 0..=depth {
            if index < path.len() && !self.0.contains_key(&path[..=index]) {
                let mut imported = self.0.get(&path[..index]).into_iter().flatten();
                if let Some((origin, _)) = imported.find(|(_, name)| *name == path[index]) {
                    path = [origin, &path[index + 1..]].concat();
                }
            }
        }
        path
    }
}

/// Adds the paths of the `use` tree at the front of `words` to `used`, and returns the words after the tree.
fn read_tree<'a>(mut words: &'a [&'a str], mut path: ItemPath, used: &mut Vec<(ItemPath, String)>) -> &'a [&'a str] {
    loop {
        match words[0] {
            "{" => {
                while words[0] != "}" && words[1] != "}" {
                    words = read_tree(&words[1..], path.clone(), used);
                }
                return &words[if words[0] == "}" { 1 } else { 2 }..];
            }
            "crate" => path.clear(),
            "super" => _ = path.pop(),
            "self" => {}
            name => path.push(name.into()),
        }
        let (name, rest) = match &words[1..] {
            ["::", rest @ ..] => {
                words = rest;
                continue;
            }
            ["as", name, rest @ ..] => (name.to_string(), rest),
            rest => (path.last().cloned().unwrap_or_default(), rest),
        };
        used.push((path, name));
        return rest;
    }
}

#[test]
fn only_arch_names_an_architecture() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    // A symbol of a compiler's runtime, such as `__x86.get_pc_thunk`, is a name like any other.
    let name = Regex::new(r"(?i)(\b|[^_]_)x86|aarch64|arm64|amd64|(\b|_)x64|(\bi|_)[3-6]86").unwrap();
    let (mut files, mut wrong) = (0, Vec::new());
    for entry in walkdir::WalkDir::new(&root).into_iter().map(Result::unwrap) {
        let file = entry.path().strip_prefix(&root).unwrap();
        // That file lists the macros that C compilers predefine.
        let is_exempt = file.starts_with("arch") || file.starts_with("snippet") && file.ends_with("keywords.rs");
        if file.extension().is_some_and(|it| it == "rs") && !is_exempt && !file.to_string_lossy().contains("tests") {
            let text = std::fs::read_to_string(entry.path()).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            let lines = code.lines().map(|line| line.split("//").next().unwrap().trim());
            wrong.extend(lines.filter(|line| name.is_match(line)).map(|line| format!("{file:?}: {line}")));
            files += 1;
        }
    }
    assert!(files > 200 && wrong.is_empty(), "{wrong:#?}");
}
