//! Which branches of `#if` can be read one after another.
//!
//! No condition is known but `0`. Branches that hold whole statements are all kept. Where they hold parts, such as two
//! heads for one body, only the first is.

use std::ops::Range;

use super::tokens::{LexedSource, at};

#[derive(Clone, Debug, Default)]
pub(crate) struct IfBranch {
    pub parent: usize,
    pub span: Range<usize>,
    /// From the `#if` through the `#endif`.
    pub group: Range<usize>,
    /// Other branches of its group were left out in its favour.
    pub has_rivals: bool,
    /// Its tokens are left out.
    pub is_hidden: bool,
    is_dead: bool,
    /// The brackets that it opens, less those that it closes.
    balance: isize,
    last_token: Option<usize>,
}

/// Numbers the branches, and removes the tokens of those that are left out.
pub(crate) fn resolve(lexed: &mut LexedSource) -> Vec<IfBranch> {
    let LexedSource { tokens, directives, .. } = lexed;
    let mut all = vec![IfBranch { span: 0..usize::MAX, ..IfBranch::default() }];
    let (mut groups, mut current, mut next) = (Vec::<Vec<usize>>::new(), 0, 0);
    for directive in directives.iter_mut() {
        while tokens.get(next).is_some_and(|it| it.start < directive.span.start) {
            let before = all[all[current].parent].last_token.filter(|_| all[current].last_token.is_none());
            tokens[next].begins_body = before.is_some_and(|it| matches!(at(tokens, it), ")" | "else" | "do"));
            tokens[next].branch = current;
            all[current].last_token = Some(next);
            all[current].balance += match tokens[next].text.as_bytes() {
                [b'(' | b'[' | b'{'] => 1,
                [b')' | b']' | b'}'] => -1,
                _ => 0,
            };
            next += 1;
        }
        directive.branch = current;
        let word = directive.word(0);
        let (opens, goes_on) = (word.starts_with("if"), word.starts_with("el") && !groups.is_empty());
        if opens || goes_on {
            let mut parent = current;
            if opens {
                groups.push(Vec::new());
            } else {
                all[current].span.end = directive.span.start;
                parent = all[current].parent;
            }
            let is_dead = directive.tokens.len() == 2 && directive.word(1) == "0";
            current = all.len();
            let (group, span) = (directive.span.start..usize::MAX, directive.span.end..usize::MAX);
            all.push(IfBranch { parent, group, span, is_dead, is_hidden: is_dead, ..IfBranch::default() });
            groups.last_mut().into_iter().for_each(|group| group.push(current));
        } else if let Some(group) = groups.pop_if(|_| word == "endif") {
            all[current].span.end = directive.span.start;
            current = all[current].parent;
            let span = all[group[0]].group.start..directive.span.end;
            let live: Vec<usize> = group.into_iter().filter(|&it| !all[it].is_dead).collect();
            let is_whole = |it: &IfBranch| {
                it.balance == 0 && it.last_token.is_none_or(|it| matches!(at(tokens, it), ";" | "}" | ":"))
            };
            let has_rivals = live.len() > 1 && !live.iter().all(|&it| is_whole(&all[it]));
            for (place, &id) in live.iter().enumerate() {
                (all[id].has_rivals, all[id].is_hidden) = (has_rivals, has_rivals && place > 0);
                all[id].group = span.clone();
            }
            if let Some(&first) = live.first() {
                all[current].balance += all[first].balance;
                all[current].last_token = all[first].last_token.or(all[current].last_token);
            }
        }
    }
    for id in 1..all.len() {
        all[id].is_hidden |= all[all[id].parent].is_hidden;
    }
    tokens.retain(|it| !all[it.branch].is_hidden);
    all
}
