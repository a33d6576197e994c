//! The embedded schema: the statements that make a project, and what their comments say.

mod convert;

use std::sync::LazyLock;

/// `binq` in ASCII, which marks an SQLite file as a project.
pub(crate) const APPLICATION_ID: i32 = 0x6269_6e71;

pub(crate) const TABLES: &str = include_str!("../../../schema/001-tables.sql");
const INDEXES: &str = include_str!("../../../schema/001-indexes.sql");
const DEEP: &str = include_str!("../../../schema/deep.sql");

/// A table or view.
#[derive(Debug)]
pub(crate) struct TableDefinition {
    pub name: &'static str,
    pub kind: TableKind,
    pub description: String,
    pub columns: Vec<ColumnDefinition>,
    pub(in crate::store) statement: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TableKind {
    Core,
    View,
    /// Created when it is first needed.
    Deep,
    /// For binq's own use, and not promised to stay.
    Internal,
}

#[derive(Debug)]
pub(crate) struct ColumnDefinition {
    pub name: &'static str,
    /// `address`, or SQLite's type in lower case.
    pub kind: String,
    pub description: &'static str,
}

static DEFINITIONS: LazyLock<Vec<TableDefinition>> = LazyLock::new(|| {
    let of = |text: &'static str, deep| text.split("\n\n").filter_map(move |paragraph| parse(paragraph, deep));
    of(TABLES, false).chain(of(DEEP, true)).collect()
});

/// Every table and view that binq makes.
pub(crate) fn definitions() -> &'static [TableDefinition] {
    &DEFINITIONS
}

pub(crate) fn definition(name: &str) -> Option<&'static TableDefinition> {
    DEFINITIONS.iter().find(|definition| definition.name.eq_ignore_ascii_case(name))
}

/// The statements that index `table`.
pub(crate) fn indexes_on(table: &str) -> impl Iterator<Item = &'static str> {
    index_statements().filter(move |statement| statement.split(' ').nth(4) == Some(table))
}

/// Whether binq makes the table, view or index called `name`.
pub(crate) fn is_own(name: &str) -> bool {
    let mut indexes = index_statements().filter_map(|statement| statement.split(' ').nth(2));
    definition(name).is_some() || indexes.any(|index| index.eq_ignore_ascii_case(name))
}

/// Whether columns called `name` hold addresses.
pub(crate) fn is_address_column(name: &str) -> bool {
    let public = DEFINITIONS.iter().filter(|definition| definition.kind != TableKind::Internal);
    public.flat_map(|definition| &definition.columns).any(|column| column.name == name && column.kind == "address")
}

impl TableDefinition {
    /// Whether `sql`, which SQLite keeps for a table of this name, is binq's statement rather than a user's. Later
    /// versions may add columns and reword comments, so only the text up to the first column's comment is compared.
    pub fn is_made_by(&self, sql: &str) -> bool {
        let opening = |sql: &str| sql.split("--").next().unwrap_or_default().split_whitespace().collect::<String>();
        opening(sql) == opening(self.statement)
    }
}

impl TableKind {
    pub fn name(self) -> &'static str {
        match self {
            TableKind::Core => "core",
            TableKind::View => "view",
            TableKind::Deep => "deep",
            TableKind::Internal => "internal",
        }
    }
}

fn index_statements() -> impl Iterator<Item = &'static str> {
    INDEXES.lines().filter(|line| line.starts_with("CREATE INDEX"))
}

fn parse(paragraph: &'static str, deep: bool) -> Option<TableDefinition> {
    let (comments, statement) = paragraph.split_at(paragraph.find("\nCREATE ")? + 1);
    let mut words = statement.split(' ').skip(1);
    let (is_view, name) = (words.next()? == "VIEW", words.next()?);
    let column = |line: &'static str| {
        let (declaration, comment) = line.split_once("-- ")?;
        let mut words = declaration.split([' ', ',']).filter(|word| !word.is_empty());
        let (name, declared) = (words.next()?, words.next().unwrap_or("any"));
        let kind = if comment.starts_with('@') { "address".into() } else { declared.to_lowercase() };
        Some(ColumnDefinition { name, kind, description: comment.trim_start_matches("@ ") })
    };
    Some(TableDefinition {
        name,
        kind: match () {
            () if deep => TableKind::Deep,
            () if is_view => TableKind::View,
            () if name.starts_with("binq_") => TableKind::Internal,
            () => TableKind::Core,
        },
        description: comments.lines().map(|line| line.trim_start_matches("-- ")).collect::<Vec<_>>().join(" "),
        columns: statement.lines().filter_map(column).collect(),
        statement,
    })
}
