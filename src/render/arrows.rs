//! The jumps within a listing, drawn in its margin.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::project::listing::ListingLine;

/// A jump that finds no free lane among this many only shows its direction.
const MOST_LANES: usize = 8;

const UP: u8 = 1;
const DOWN: u8 = 2;
const LEFT: u8 = 4;
const RIGHT: u8 = 8;
const HEAD: usize = 16;
const GOES_UP: usize = 17;
const GOES_DOWN: usize = 18;
/// By the sides that the lines in a cell reach, and then the three above.
const UNICODE: [char; 19] =
    [' ', '│', '│', '│', '─', '╯', '╮', '┤', '─', '╰', '╭', '├', '─', '┴', '┬', '┼', '▸', '↑', '↓'];
const ASCII: [char; 19] =
    [' ', '|', '|', '|', '-', '+', '+', '+', '-', '`', ',', '+', '-', '+', '+', '+', '>', '^', 'v'];

/// How jumps are drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum ArrowStyle {
    /// Draw arrows with box characters on a terminal, and draw none in a pipe
    #[default]
    Auto,
    /// Draw arrows with box characters
    Unicode,
    /// Draw arrows with ASCII characters
    Ascii,
    /// Draw no arrows
    None,
}

pub(super) struct ArrowMargin {
    glyphs: &'static [char; 19],
    /// For each line, the sides reached in each lane, from the innermost.
    cells: Vec<[u8; MOST_LANES]>,
    /// For each line, the glyph between the lanes and the text.
    tips: Vec<usize>,
    lanes: usize,
}

impl ArrowMargin {
    /// Nothing if no arrows are wanted, or the lines have no jumps among them.
    pub fn new(lines: &[ListingLine], arrows: ArrowStyle, is_terminal: bool) -> Option<ArrowMargin> {
        let glyphs = match arrows {
            ArrowStyle::Auto if is_terminal => &UNICODE,
            ArrowStyle::Unicode => &UNICODE,
            ArrowStyle::Ascii => &ASCII,
            ArrowStyle::Auto | ArrowStyle::None => return None,
        };
        let row_at: FxHashMap<_, usize> = lines.iter().map(|line| line.span().start).zip(0..).collect();
        let mut sources: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for (row, line) in lines.iter().enumerate() {
            if let Some(&target) = line.jump().and_then(|addr| row_at.get(&addr)) {
                sources.entry(target).or_default().push(row);
            }
        }
        // The jumps to one line share a lane, and the shortest arrows lie innermost.
        let mut groups: Vec<_> = sources
            .iter()
            .map(|(&target, rows)| (target.min(rows[0]), target.max(rows[rows.len() - 1]), target, rows))
            .collect();
        groups.sort_by_key(|(first, last, ..)| last - first);
        let mut margin =
            ArrowMargin { glyphs, cells: vec![[0; MOST_LANES]; lines.len()], tips: vec![0; lines.len()], lanes: 0 };
        let mut taken: [BTreeMap<usize, usize>; MOST_LANES] = Default::default();
        for (first, last, target, rows) in groups {
            let is_free = |lane: &BTreeMap<_, _>| lane.range(..=last).next_back().is_none_or(|(_, &end)| end < first);
            match taken.iter().position(is_free) {
                Some(lane) => {
                    taken[lane].insert(first, last);
                    margin.draw(lane, first, last, rows.iter().copied().chain([target]));
                }
                None => rows.iter().for_each(|&row| margin.tips[row] = if target < row { GOES_UP } else { GOES_DOWN }),
            }
            margin.tips[target] = margin.tips[target].max(HEAD);
        }
        (margin.lanes > 0).then_some(margin)
    }

    pub fn width(&self) -> usize {
        self.lanes + 2
    }

    /// The margin of the instruction in `row`.
    pub fn beside(&self, row: usize) -> String {
        let lanes = self.cells[row][..self.lanes].iter().rev().map(|&cell| self.glyphs[usize::from(cell)]);
        lanes.chain([self.glyphs[self.tips[row]], ' ']).collect()
    }

    /// The margin of the lines between that instruction and the next.
    pub fn below(&self, row: usize) -> String {
        let lanes = self.cells[row][..self.lanes].iter().rev().map(|&cell| self.glyphs[usize::from(cell & DOWN)]);
        lanes.chain([' ', ' ']).collect()
    }

    fn draw(&mut self, lane: usize, first: usize, last: usize, ends: impl Iterator<Item = usize>) {
        self.lanes = self.lanes.max(lane + 1);
        for row in first..last {
            self.cells[row][lane] |= DOWN;
            self.cells[row + 1][lane] |= UP;
        }
        for row in ends {
            self.cells[row][lane] |= RIGHT;
            self.cells[row][..lane].iter_mut().for_each(|cell| *cell |= LEFT | RIGHT);
            self.tips[row] = self.tips[row].max(RIGHT.into());
        }
    }
}
