//! Names that collide with nothing.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use crate::snippet::syntax::keywords::{class, is_standard};
use crate::snippet::{Options, read};
use crate::text::{Text, garbled};
use crate::{Error, ErrorKind, Result};

/// Names for the locals that begin with `tmp`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WordList(Vec<String>);

impl WordList {
    /// Reads a file with one name a line.
    pub fn open(path: impl AsRef<Path>) -> Result<WordList> {
        WordList::parse(&read(path.as_ref())?).map_err(|error| error.about(path.as_ref().display()))
    }

    /// Reads UTF-8 or UTF-16 with one name a line. Blank lines, and comments from `#` on, are skipped.
    pub fn parse(bytes: &[u8]) -> Result<WordList> {
        let (source, mut words) = (Text::decode(bytes), Vec::new());
        for (index, line) in source.text.lines().enumerate() {
            let word = line.split('#').next().unwrap_or_default().trim();
            if word.contains(|it| source.is_garbled(it)) {
                return Err(garbled(index + 1));
            }
            if word.starts_with(|it: char| it.is_ascii_digit())
                || word.contains(|it: char| !it.is_ascii_alphanumeric() && it != '_')
            {
                let message = format!("line {}: `{word}` is not a name in C", index + 1);
                return Err(Error::new(ErrorKind::Format, message)
                    .with_hint("write one name a line, of ASCII letters, digits and `_`"));
            }
            words.extend((!word.is_empty()).then(|| word.to_owned()));
        }
        match words.is_empty() {
            true => Err(Error::new(ErrorKind::Format, "the word list is empty").with_hint("write one name a line")),
            false => Ok(WordList(words)),
        }
    }
}

pub(crate) struct NameGenerator {
    taken: HashSet<String>,
    random: fastrand::Rng,
    words: Vec<String>,
    drawn: usize,
    last_numbers: HashMap<String, usize>,
}

impl NameGenerator {
    pub fn new<'a>(options: &Options, taken: impl Iterator<Item = &'a str>) -> NameGenerator {
        let mut random = fastrand::Rng::with_seed(options.seed);
        let mut words = options.words.clone().map(|it| it.0).unwrap_or_default();
        random.shuffle(&mut words);
        NameGenerator {
            taken: taken.map(String::from).collect(),
            random,
            words,
            drawn: 0,
            last_numbers: HashMap::new(),
        }
    }

    /// A random name, or the next free word. When the words are used up, they come again with numbers.
    pub fn temporary(&mut self) -> String {
        loop {
            self.drawn += 1;
            let name = match self.words.get(self.drawn - 1) {
                Some(word) => word.clone(),
                None if self.words.is_empty() => {
                    "tmp_".chars().chain((0..6).map(|_| self.random.lowercase())).collect()
                }
                None => return self.like(&self.words[self.drawn % self.words.len()].clone()),
            };
            if self.take(&name) {
                return name;
            }
        }
    }

    /// `stem` with a number.
    pub fn like(&mut self, stem: &str) -> String {
        loop {
            let number = self.last_numbers.entry(stem.into()).or_default();
            *number += 1;
            let name = format!("{stem}_{number}");
            if self.taken.insert(name.clone()) {
                return name;
            }
        }
    }

    fn take(&mut self, name: &str) -> bool {
        class(name).is_none() && !is_standard(name) && self.taken.insert(name.into())
    }
}
