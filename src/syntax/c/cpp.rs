//! Finds the syntax that only C++ has. Some of it would also read as C, with another meaning.

use crate::base::diagnostic::Diagnostic;
use crate::syntax::snippet::Snippet;

const TYPE_WORDS: [&str; 10] =
    ["int", "long", "short", "char", "bool", "void", "unsigned", "signed", "size_t", "atomic_int"];
const CASTS: [&str; 5] =
    ["static_cast", "reinterpret_cast", "const_cast", "dynamic_cast", "bit_cast"];
const CAST: &str = "a cast is written as in `(int) x`";
/// In C most of these can name a variable, but no name follows a variable.
const KEYWORDS: [&str; 7] = ["auto", "new", "delete", "using", "constexpr", "namespace", "class"];

/// Fails on the first piece of C++ in code that has no comments.
pub fn refuse(code: Snippet) -> Result<(), Diagnostic> {
    let (mut before, mut rest) = ("", code.trim_start());
    while !rest.is_empty() {
        let word = rest.first_word();
        if word.is_empty() {
            let length = rest.text.chars().next().map_or(1, char::len_utf8);
            before = if rest.text.starts_with("->") { "->" } else { &rest.text[..length] };
            rest = rest.skip(before.len()).trim_start();
            continue;
        }
        rest = rest.after(word);
        if let Some(help) = advice(before, word.text, rest) {
            return Err(word.unsupported("C++ syntax").help(help));
        }
        rest = rest.trim_start();
        before = word.text;
    }
    Ok(())
}

fn is_type(word: &str) -> bool {
    TYPE_WORDS.contains(&word)
        || word.trim_start_matches('u').starts_with("int") && word.ends_with("_t")
}

/// Whether what follows a name is the argument of a template.
fn has_template_argument(after: Snippet) -> bool {
    let Some(inside) = after.trim_start().text.strip_prefix('<') else { return false };
    let argument = after.trim_start().skip(1).trim_start().first_word();
    let rest = &inside.trim_start()[argument.text.len()..];
    // C would read `f<n>(x)` as two comparisons, but whoever means those writes `f < n > (x)`.
    let is_called = rest.trim_start().strip_prefix('>').is_some_and(|call| {
        let is_spaced = |text: &str| text.starts_with(char::is_whitespace);
        call.trim_start().starts_with('(')
            && ![after.text, inside, rest, call].into_iter().all(is_spaced)
    });
    is_type(argument.text) || argument.text == "std" || is_called
}

/// What to write in C, if a word between these neighbours is C++.
fn advice(before: &str, word: &str, after: Snippet) -> Option<&'static str> {
    let is_template = has_template_argument(after);
    match after.trim_start().text.as_bytes() {
        [b'<', ..] if CASTS.contains(&word) => Some(CAST),
        [b'(', ..] if is_type(word) && matches!(before, "=" | "+" | "-" | "return") => Some(CAST),
        _ if word != "atomic" && is_template => Some("the only template is `std::atomic<T>`"),
        [b'&', ..] if is_type(word) => Some("use a pointer in place of a reference"),
        [b'{', ..] if is_type(before) => Some("give a variable its value with `=`"),
        [b'(', ..] if matches!(before, "." | "->") => {
            Some("call a function, such as `atomic_load(x)` or `mtx_lock(m)`")
        }
        [b'a'..=b'z' | b'A'..=b'Z', ..] if KEYWORDS.contains(&word) => {
            Some("give a variable its type, and declare shared objects as parameters")
        }
        [b':', b':', ..] if !matches!(word, "std" | "memory_order") => {
            Some("only the names of `<stdatomic.h>` may follow `std::`")
        }
        _ => None,
    }
}
