//! The words that C and its library reserve.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum KeywordClass {
    Storage,
    Qualifier,
    Type,
    Tag,
    /// Takes brackets, and stands for a type.
    TypeOf,
    /// Takes brackets, and leaves the type alone.
    Attribute,
    Statement,
    Operator,
}

pub(crate) fn class(word: &str) -> Option<KeywordClass> {
    Some(match word {
        "typedef" | "extern" | "static" | "auto" | "register" | "inline" | "__inline" | "__inline__" | "_Noreturn"
        | "_Thread_local" | "thread_local" | "__thread" | "constexpr" | "__extension__" => KeywordClass::Storage,
        "const" | "volatile" | "restrict" | "__restrict" | "__restrict__" | "__volatile__" | "_Atomic" => {
            KeywordClass::Qualifier
        }
        "void" | "char" | "short" | "int" | "long" | "float" | "double" | "signed" | "unsigned" | "_Bool"
        | "_Complex" | "__int128" => KeywordClass::Type,
        "struct" | "union" | "enum" => KeywordClass::Tag,
        "typeof" | "__typeof" | "__typeof__" | "typeof_unqual" | "_BitInt" => KeywordClass::TypeOf,
        "__attribute__" | "__attribute" | "__declspec" | "_Alignas" | "alignas" | "asm" | "__asm" | "__asm__" => {
            KeywordClass::Attribute
        }
        "if" | "else" | "for" | "while" | "do" | "switch" | "case" | "default" | "return" | "break" | "continue"
        | "goto" => KeywordClass::Statement,
        "sizeof" | "_Alignof" | "alignof" | "__alignof__" | "_Generic" | "_Static_assert" | "static_assert" => {
            KeywordClass::Operator
        }
        _ => return None,
    })
}

/// Whether the compiler or a common header gives a meaning to a word that is not called like a function.
pub(crate) fn is_standard(word: &str) -> bool {
    let words = "NULL EOF FILE stdin stdout stderr errno bool true false nullptr environ optarg optind opterr optopt \
                 va_list jmp_buf unix linux i386 complex imaginary noreturn";
    word.starts_with("__") || word.ends_with("_t") || words.split(' ').any(|it| it == word)
}

/// Whether a word is spelled as macros are.
pub(crate) fn looks_like_macro(word: &str) -> bool {
    word.len() > 1 && !word.contains(char::is_lowercase) || word.starts_with("__")
}
