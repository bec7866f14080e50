//! What herd's dialects share: a header, an initial state, some code and a final condition.
//!
//! [`parse_columns`] reads a whole test whose code is a table. Any other dialect calls
//! [`Frame::open`], builds each thread with [`Frame::thread`], and calls [`Frame::close`].

mod call_frames;
mod code;
mod ending;
mod header;
mod initial;
mod plain;
mod scopes;
mod stack;
mod storage;
mod table;
mod tree;
mod types;

use rustc_hash::FxHashMap;

use super::Parsed;
use super::builder::ProgramBuilder;
use super::limits::{MAX_THREADS, too_many};
use super::snippet::{Grammar, Snippet};
use super::thread_builder::ThreadBuilder;
use crate::architecture::RegisterName;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::{LocationId, RegisterId, ThreadId};
use crate::program::{Dialect, IntegerType, Storage, Thread, Value};

pub use call_frames::with_frames;
pub use code::Speller;
pub use header::read_title;
pub use stack::with_stacks;
pub use table::{
    WrittenCell, missing_semicolon, parse_addressed, parse_columns, starts_ending, written_columns,
};
pub use types::INT;

/// What the frame needs to know of a dialect.
#[derive(Clone, Copy, Debug)]
pub struct Conventions {
    pub dialect: Dialect,
    /// Resolves any spelling of a register, in either letter case. The frame itself handles
    /// symbolic registers such as `%tmp`.
    pub register: fn(&str) -> Option<RegisterName>,
    /// Says which registers there are, for when a name is none of them.
    pub register_help: &'static str,
    /// The type of a place that the test gives none. In herd7 this is always [`INT`].
    pub default_type: IntegerType,
    /// The width of herd7's values in this dialect.
    pub word_bits: u8,
    /// The dialect's own reading of the words of a type, which comes before the frame's.
    pub other_type: fn(&str) -> Option<IntegerType>,
    /// The names that a `Variant=` line may give. Any other is refused.
    pub variants: &'static [&'static str],
}

impl Conventions {
    pub fn register_name(&self, spelling: Snippet) -> Result<RegisterName, Diagnostic> {
        let symbolic = || RegisterName { name: spelling.text.to_owned().into(), rank: u32::MAX };
        (self.register)(spelling.text)
            .or_else(|| spelling.text.starts_with('%').then(symbolic))
            .ok_or_else(|| {
                spelling.unknown("unknown-register", "register", []).help(self.register_help)
            })
    }

    /// The register that an operand names.
    pub fn register_in(
        &self,
        thread: &mut ThreadBuilder,
        spelling: Snippet,
    ) -> Result<RegisterId, Diagnostic> {
        Ok(thread.register(&self.register_name(spelling)?.name))
    }
}

#[derive(Debug)]
pub struct Frame<'a> {
    pub builder: ProgramBuilder,
    test: Snippet<'a>,
    /// The text from the first word up to the initial state, with its comments.
    pub header: Snippet<'a>,
    /// All that follows the initial state.
    pub body: Snippet<'a>,
    conventions: Conventions,
    /// Where the initial state mentions each register and location, and any type it gives.
    declared: FxHashMap<Storage, StorageDeclaration>,
    /// The initial state of symbolic registers, which belong to whichever threads use them.
    symbolic: Vec<initial::Symbolic>,
    /// In C, the values such as `MAX_SIZE`, each taken for an address until it proves to be none.
    possible_macros: Vec<(LocationId, Span)>,
    /// The threads that have code. The initial state may have mentioned more.
    thread_count: usize,
    /// Set in a dialect whose code has addresses.
    speller: Option<Speller>,
    awaited: Vec<code::AwaitedLabel>,
}

#[derive(Clone, Copy, Debug)]
struct StorageDeclaration {
    integer_type: Option<IntegerType>,
    has_value: bool,
    span: Span,
}

impl<'a> Frame<'a> {
    /// Reads the header and the initial state. `test` starts at the dialect's keyword.
    pub fn open(test: Snippet<'a>, conventions: Conventions) -> Result<Self, Vec<Diagnostic>> {
        Self::open_with(test, conventions, None)
    }

    fn open_with(
        test: Snippet<'a>,
        conventions: Conventions,
        speller: Option<Speller>,
    ) -> Result<Self, Vec<Diagnostic>> {
        let mut frame = Self {
            builder: ProgramBuilder::new(conventions.dialect),
            test,
            possible_macros: Vec::new(),
            header: test,
            body: test,
            conventions,
            declared: FxHashMap::with_capacity_and_hasher(14, Default::default()),
            symbolic: Vec::new(),
            thread_count: 0,
            speller,
            awaited: Vec::new(),
        };
        let read = header::read(test, &conventions, &mut frame.builder).and_then(|rest| {
            frame.header = test.slice(0..rest.start - test.start);
            frame.read_initial_state(rest)
        });
        match read {
            Ok(body) => Ok(Self { body, ..frame }),
            Err(error) => Err(frame.builder.fail(error)),
        }
    }

    /// Starts the code of thread `P<number>`. Call `finish` on the result.
    pub fn thread(&mut self, number: usize, span: Span) -> Result<ThreadBuilder<'_>, Diagnostic> {
        let id = self.reserve_thread(number, span)?;
        self.thread_count = self.thread_count.max(number + 1);
        Ok(ThreadBuilder::new(&mut self.builder, id))
    }

    fn reserve_thread(&mut self, number: usize, span: Span) -> Result<ThreadId, Diagnostic> {
        if number >= MAX_THREADS {
            return Err(too_many("threads", MAX_THREADS, span));
        }
        let threads = &mut self.builder.program.threads;
        let missing = threads.len()..=number;
        threads.extend(missing.map(|next| Thread { name: next.to_string(), ..Thread::default() }));
        Ok(ThreadId::new(number))
    }

    /// The integer type that the initial state gives a register or a location, if it gives one.
    pub fn declared_type(&self, storage: Storage) -> Option<IntegerType> {
        self.declared.get(&storage)?.integer_type
    }

    /// Gives a type that the code implies, unless the initial state gives one.
    pub fn assume_type(&mut self, storage: Storage, integer_type: IntegerType) {
        if integer_type != self.conventions.default_type {
            let bare =
                StorageDeclaration { integer_type: None, has_value: false, span: Span::default() };
            self.declared.entry(storage).or_insert(bare).integer_type.get_or_insert(integer_type);
        }
    }

    /// Reports an initial value that is too wide for the type that the code implies.
    pub fn check_initial_value(
        &mut self,
        storage: Storage,
        value: Value,
        integer_type: IntegerType,
    ) {
        if let Some(declaration) = self.declared.get(&storage) {
            self.builder.check(types::check_range(value, integer_type, declaration.span));
        }
    }

    /// Reads `locations`, `filter` and the condition from `ending`, the rest of the file.
    pub fn close(mut self, ending: Snippet) -> Result<Parsed, Vec<Diagnostic>> {
        self.settle_initial_registers();
        let read = self.read_ending(ending);
        self.builder.check(read);
        self.refuse_page_tables();
        self.refuse_macros(|_| false);
        if self.conventions.dialect == Dialect::C {
            self.builder.observe_assertions();
        }
        self.builder.finish()
    }

    /// In C such a name is a variable like any other.
    fn refuse_page_tables(&mut self) {
        let mut names = self.builder.program.locations.keys();
        let Some(name) = names.find(|name| is_about_page_tables(name)) else { return };
        if self.conventions.dialect != Dialect::C {
            let text = self.test.after(self.header);
            let at = text.text.find(name.as_str()).map(|at| text.slice(at..at + name.len()));
            let help = "in herd7, `pte_x` is the page-table entry of `x`, and `phy_x` its physical address";
            self.builder.report(at.unwrap_or(self.header).unsupported("virtual memory").help(help));
        }
    }
}

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/frame.pest"]
struct FrameGrammar;

type FramePair<'a> = pest::iterators::Pair<'a, Rule>;

impl Grammar for FrameGrammar {
    type Rule = Rule;

    fn describe(rule: Rule) -> Option<&'static str> {
        Some(match rule {
            Rule::register | Rule::thread | Rule::register_name | Rule::symbolic => "a register",
            Rule::location | Rule::name => "a location",
            Rule::number => "a number",
            Rule::assign | Rule::equal => "`=`",
            Rule::unequal => "`!=`",
            Rule::open_bracket => "`[`",
            Rule::close_bracket => "`]`",
            Rule::close_brace => "`}`",
            Rule::close => "`)`",
            Rule::separator => "`;`",
            Rule::and => "`/\\`",
            Rule::or => "`\\/`",
            Rule::proposition | Rule::comparison => "a comparison such as `0:r0=1`",
            Rule::condition | Rule::exists | Rule::not_exists | Rule::forall => "a condition",
            _ => return None,
        })
    }
}

/// herd7's older spellings of `PTE(x)` and `PA(x)`.
pub fn is_about_page_tables(name: &str) -> bool {
    name.starts_with("pte_") || name.starts_with("phy_")
}

/// An error about a label or an instruction already says more than the feature's name would.
fn name_feature(text: Snippet, error: Diagnostic) -> Diagnostic {
    let is_about_code = error.code.0 == "unknown-label"
        || (error.code.0 == "unsupported" && text.text.contains("instr:"));
    out_of_scope(text).filter(|_| !is_about_code).unwrap_or(error)
}

/// Names the feature, when text that cannot be read belongs to one that is out of scope.
fn out_of_scope(text: Snippet) -> Option<Diagnostic> {
    const MARKERS: [(&[&str], &str); 4] = [
        (
            &["PTE(", "TTD(", "PA(", "(oa:", "pteval_t", "(valid:", "(af:", "(db:", "(dbm:"],
            "virtual memory",
        ),
        (&["fault(", "Fault(", "fault (", "Fault ("], "faults and their handlers"),
        (&["tag(", "TAG(", ":green", ":red", ":blue"], "memory tagging"),
        (&["instr:", "label:", "ins_t", "NOP"], "self-modifying code"),
    ];
    MARKERS.iter().find_map(|(markers, feature)| {
        markers.iter().find_map(|marker| {
            let at = text.text.find(marker)?;
            Some(text.slice(at..at + marker.len()).unsupported(feature))
        })
    })
}
