//! Counts the words of its standard input on two threads, to link in a good part of the standard library.

use std::collections::{BTreeMap, HashMap};
use std::io::Read;

fn count(text: &str) -> HashMap<String, usize> {
    let mut counts = HashMap::new();
    text.split_whitespace().for_each(|word| *counts.entry(word.to_lowercase()).or_default() += 1);
    counts
}

fn main() -> std::io::Result<()> {
    let mut text = String::new();
    std::io::stdin().read_to_string(&mut text)?;
    let (front, back) = text.split_once('\n').unwrap_or((&text, ""));
    let (first, second) = std::thread::scope(|scope| (scope.spawn(|| count(front)).join().unwrap(), count(back)));
    let mut total = BTreeMap::<String, f64>::new();
    first.into_iter().chain(second).for_each(|(word, uses)| *total.entry(word).or_default() += uses as f64);
    let mut sorted: Vec<_> = total.into_iter().collect();
    sorted.sort_by(|a, b| b.1.total_cmp(&a.1));
    println!("{sorted:#.1?}");
    Ok(())
}
