//! Reads C source before the preprocessor has run: tokens, declarations, statements and scopes.

pub(super) mod body;
pub(super) mod branches;
pub(super) mod call;
pub(super) mod declaration;
pub(super) mod encoding;
pub(super) mod grammar;
pub(super) mod keywords;
pub(super) mod outline;
pub(super) mod tokens;
