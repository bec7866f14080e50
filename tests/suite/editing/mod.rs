//! The tools for writing tests: `lsp`, `fmt`, `generate` and `--bless`.
