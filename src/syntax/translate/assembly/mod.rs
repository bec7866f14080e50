//! Writes a test in an architecture's assembly language, with its standard mapping.
//!
//! This gives out registers and labels and breaks expressions up. Each front end spells the
//! instructions, as an [`InstructionSet`].

mod accesses;
mod expressions;

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Translation;
use super::claims::Claims;
use super::names::{HERD_WORDS, Namespace, RenamedMemory, Variable, is_among};
use super::survey::{Survey, Width, loop_counters};
use crate::architecture::mapping::Mapping;
use crate::architecture::{Architecture, Primitive, Statement};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::RegisterId;
use crate::program::{BinaryOp, IntegerType, Storage, Thread, Value};
use crate::syntax::columns::push_columns;

/// A machine register, by its position among those that a translation may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MachineRegister(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MachineOperand {
    Register(MachineRegister),
    /// It fits in every instruction that takes a number.
    Number(i64),
}

pub enum MachineAddress {
    Register(MachineRegister),
    /// Only for an instruction set that [names locations](InstructionSet::names_locations).
    Named(String),
}

/// How one architecture spells its instructions. A mnemonic is the mapping's, in its 32-bit form.
pub trait InstructionSet {
    /// How many registers there are to give out.
    fn register_count(&self) -> usize;

    /// As a final state names it.
    fn register_name(&self, register: MachineRegister) -> String;

    /// Whether herd7 would take a location of this name for something else.
    fn is_reserved(&self, name: &str) -> bool;

    /// Whether an access can name its location, and so needs no register for it.
    fn names_locations(&self) -> bool {
        false
    }

    /// Whether registers and addresses have only 32 bits.
    fn has_only_words(&self) -> bool {
        false
    }

    /// Whether a control dependency orders nothing, so that a branch may stand in for arithmetic.
    fn ignores_dependencies(&self) -> bool {
        false
    }

    fn set(&self, code: &mut AssemblyWriter, to: MachineRegister, value: MachineOperand);

    /// False if there is no such instruction. Unless dependencies are ignored, `left < 0` has one.
    /// `to` may be `left`, and is not `right` unless both are.
    fn compute(
        &self,
        code: &mut AssemblyWriter,
        op: BinaryOp,
        to: MachineRegister,
        left: MachineRegister,
        right: MachineOperand,
    ) -> bool;

    /// `op` is a signed comparison.
    fn branch(
        &self,
        code: &mut AssemblyWriter,
        op: BinaryOp,
        left: MachineRegister,
        right: MachineOperand,
        label: &str,
    );

    fn jump(&self, code: &mut AssemblyWriter, label: &str);

    fn load(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        to: MachineRegister,
        address: &MachineAddress,
    );

    fn store(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        value: MachineOperand,
        address: &MachineAddress,
    );

    /// An update in one instruction. `op` is `None` for a swap. `old` is no operand's register.
    fn fetch(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        op: Option<BinaryOp>,
        old: MachineRegister,
        operand: MachineOperand,
        address: &MachineAddress,
    ) {
        let _ = (mnemonic, op, old, operand, address);
        code.refuse("this update");
    }

    /// `operands` are the expected value and the new one.
    fn compare_and_swap(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        old: MachineRegister,
        operands: [MachineOperand; 2],
        address: &MachineAddress,
    ) {
        let _ = (mnemonic, old, operands, address);
        code.refuse("a compare-and-swap");
    }

    /// Jumps to `failed` if it fails.
    fn store_exclusive(
        &self,
        code: &mut AssemblyWriter,
        mnemonic: &str,
        value: MachineRegister,
        address: &MachineAddress,
        failed: &str,
    ) {
        let _ = (mnemonic, value, address, failed);
        code.refuse("this update");
    }
}

/// The code of one thread, as it is being written.
pub struct AssemblyWriter<'a> {
    pub width: Width,
    job: &'a Translation<'a>,
    mapping: &'a Mapping,
    set: &'a dyn InstructionSet,
    survey: &'a Survey,
    memory: &'a RenamedMemory,
    id: usize,
    thread: &'a Thread,
    counters: FxHashSet<RegisterId>,
    /// For each register, the index of the last statement that has it.
    last_mentions: FxHashMap<RegisterId, usize>,
    cells: Vec<String>,
    labels: usize,
    /// The machine register of each of the source's.
    slots: Vec<Option<MachineRegister>>,
    /// What each machine register that has been given out is for.
    uses: Vec<RegisterUse>,
    /// The registers that start with a value, which they keep unless they are the source's.
    initial: Vec<(MachineRegister, Value)>,
    /// Set by a failed `assume`, and the label that sets it.
    blocked: Option<(MachineRegister, String)>,

    span: Span,
    /// Whether the value being computed only decides a branch.
    only_steers: bool,
    error: Option<Diagnostic>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum RegisterUse {
    Free,
    /// Up to and including the statement with this index.
    Until(usize),
    /// For the current statement.
    Scratch,
    Constant(Value),
}

pub fn write(
    job: &Translation,
    architecture: &Architecture,
    mapping: &Mapping,
    set: &dyn InstructionSet,
) -> Result<String, Diagnostic> {
    let (program, mut survey) = (job.program, Survey::of(job)?);
    if set.has_only_words() {
        if survey.width == Width::Double && !survey.computes_in_int {
            return Err(job.inexpressible("numbers that may not fit in 32 bits", Span::default()));
        }
        survey.width = Width::Word;
    }
    let is_reserved = |name: &str| {
        let is_thread = name.strip_prefix('P').is_some_and(|it| it.parse::<u32>().is_ok());
        is_thread
            || is_among(HERD_WORDS, name)
            || set.is_reserved(name)
            || (architecture.register_in_log)(name).is_some()
    };
    let memory = RenamedMemory::new(program, &mut Namespace::new(&is_reserved));
    survey.check_types(
        job,
        |place| matches!(place.storage, Storage::Memory(it) if !memory.variable(it).is_array),
    )?;
    let mut places: Vec<String> = program.places.iter().map(|place| place.name.clone()).collect();
    let mut initial = vec![variables(job, &memory, &survey)];
    let (mut columns, mut passes) = (Vec::new(), Vec::new());
    for (id, thread) in program.threads.iter().enumerate() {
        let mut code = AssemblyWriter {
            width: survey.width,
            counters: loop_counters(thread),
            last_mentions: FxHashMap::default(),
            job,
            mapping,
            set,
            survey: &survey,
            memory: &memory,
            id,
            thread,
            cells: Vec::new(),
            labels: 0,
            slots: vec![None; thread.registers.len()],
            uses: Vec::new(),
            initial: Vec::new(),
            blocked: None,

            span: Span::default(),
            only_steers: false,
            error: None,
        };
        code.write_thread(&job.threads[id]);
        let name = |slot| format!("{id}:{}", set.register_name(slot));
        let mut entries = Vec::new();
        let mut typed = Vec::new();
        for (place, new) in program.places.iter().zip(&mut places) {
            match place.storage {
                Storage::Register(owner, register) if owner.index() == id => {
                    let slot = code.slot(register);
                    *new = name(slot);
                    typed.extend(type_name(place.integer_type, survey.width).map(|it| (slot, it)));
                }
                Storage::Register(..) => {}
                Storage::Memory(cell) => *new = memory.cell(cell),
            }
        }
        for &(slot, value) in &code.initial {
            let is_wide = matches!(value, Value::Int(_)) && survey.width == Width::Double;
            let declared = typed.iter().position(|it| it.0 == slot).map(|at| typed.remove(at).1);
            let kind = declared.or(is_wide.then(|| "int64_t".to_owned())).map(|it| it + " ");
            entries.push(format!(
                "{}{}={};",
                kind.unwrap_or_default(),
                name(slot),
                memory.value(program, value, "")
            ));
        }
        entries.extend(typed.into_iter().map(|(slot, kind)| format!("{kind} {};", name(slot))));
        initial.push(entries.join(" "));
        passes.extend(code.blocked.as_ref().map(|(slot, _)| name(*slot)));
        code.error.map_or(Ok(()), Err)?;
        columns.push(code.cells);
    }
    let mut out = job.herd_header(architecture.dialect, &places) + "{\n";
    out.extend(initial.iter().filter(|line| !line.is_empty()).flat_map(|line| [line, "\n"]));
    out.push_str("}\n");
    push_columns(&mut out, columns);
    Ok(out + &Claims { job, memory: &memory, places: &places }.text(&passes)?)
}

/// `None` where `int`, the default, will do.
fn type_name(IntegerType { bits, signed }: IntegerType, width: Width) -> Option<String> {
    let bits = if width == Width::Word { bits.min(32) } else { bits };
    ((bits, signed) != (32, true)).then(|| format!("{}int{bits}_t", if signed { "" } else { "u" }))
}

/// The line of the initial state that declares memory.
fn variables(job: &Translation, memory: &RenamedMemory, survey: &Survey) -> String {
    let program = job.program;
    let entry = |Variable { id, name, initial, is_array }: &Variable| {
        let place = program.places.iter().find(|place| place.storage == Storage::Memory(*id));
        let signed = place.is_none_or(|place| place.integer_type.signed);
        let own = place.filter(|it| survey.needs_type(program, it)).map(|it| it.integer_type);
        let kind = type_name(own.unwrap_or(IntegerType { bits: 64, signed }), survey.width);
        let values: Vec<_> = initial.iter().map(|&it| memory.value(program, it, "")).collect();
        match (is_array, kind) {
            (true, kind) => {
                let kind = kind.as_deref().unwrap_or("int");
                Some(format!("{kind} {name}[{}]={{{}}};", values.len(), values.join(",")))
            }
            (false, Some(kind)) => Some(format!("{kind} {name}={};", values[0])),
            (false, None) => {
                let is_needed = initial[0] != Value::ZERO || place.is_some();
                is_needed.then(|| format!("{name}={};", values[0]))
            }
        }
    };
    memory.variables.iter().filter_map(entry).collect::<Vec<_>>().join(" ")
}

impl AssemblyWriter<'_> {
    pub fn line(&mut self, instruction: impl Into<String>) {
        self.cells.push(instruction.into());
    }

    /// Labels are the whole test's, so each has its thread's number.
    pub fn new_label(&mut self) -> String {
        self.labels += 1;
        format!("L{}_{}", self.id, self.labels)
    }

    pub fn place(&mut self, label: &str) {
        self.line(format!("{label}:"));
    }

    /// Notes that the current statement cannot be written. Writing goes on, to no purpose.
    pub fn refuse(&mut self, what: &str) {
        self.error.get_or_insert_with(|| self.job.inexpressible(what, self.span));
    }

    /// Whether arithmetic must be told to wrap at 32 bits.
    pub fn may_overflow_words(&self) -> bool {
        self.width == Width::Word && !self.survey.has_small_numbers
    }

    /// A register that is free until the end of the statement.
    pub fn scratch(&mut self) -> MachineRegister {
        self.allocate(RegisterUse::Scratch)
    }

    pub fn in_register(&mut self, operand: MachineOperand) -> MachineRegister {
        match operand {
            MachineOperand::Register(slot) => slot,
            MachineOperand::Number(_) => {
                let (slot, set) = (self.scratch(), self.set);
                set.set(self, slot, operand);
                slot
            }
        }
    }

    fn allocate(&mut self, purpose: RegisterUse) -> MachineRegister {
        // One that is to keep its initial value must not have served before.
        let may_reuse =
            !matches!(purpose, RegisterUse::Constant(_) | RegisterUse::Until(usize::MAX));
        let free = self.uses.iter().position(|it| may_reuse && *it == RegisterUse::Free);
        if free.is_none() && self.uses.len() == self.set.register_count() {
            self.refuse(&format!("a thread that needs more than {} registers", self.uses.len()));
            return MachineRegister(0);
        }
        self.uses.extend(free.is_none().then_some(RegisterUse::Free));
        let index = free.unwrap_or(self.uses.len() - 1);
        self.uses[index] = purpose;
        MachineRegister(index)
    }

    /// Gives a register back early, if it is a scratch one.
    fn release(&mut self, operand: MachineOperand) {
        if let MachineOperand::Register(MachineRegister(index)) = operand
            && self.uses[index] == RegisterUse::Scratch
        {
            self.uses[index] = RegisterUse::Free;
        }
    }

    /// A register that the initial state gives a value, and that nothing changes.
    fn constant(&mut self, value: Value) -> MachineRegister {
        self.uses
            .iter()
            .position(|it| *it == RegisterUse::Constant(value))
            .map(MachineRegister)
            .unwrap_or_else(|| {
                let slot = self.allocate(RegisterUse::Constant(value));
                self.initial.push((slot, value));
                slot
            })
    }

    /// The machine register of one of the source's. A front end's own is set before it is read,
    /// within one statement of the source, and so is free after its last mention.
    fn slot(&mut self, register: RegisterId) -> MachineRegister {
        if let Some(slot) = self.slots[register.index()] {
            return slot;
        }

        let source = &self.thread.registers[register.index()];
        let last = self.last_mentions.get(&register).copied().filter(|_| source.temporary);
        let slot = self.allocate(RegisterUse::Until(last.unwrap_or(usize::MAX)));
        self.initial.extend((source.initial != Value::ZERO).then_some((slot, source.initial)));
        *self.slots[register.index()].insert(slot)
    }

    fn write_thread(&mut self, statements: &[Statement]) {
        let mut targets = BTreeMap::new();
        for (index, statement) in statements.iter().enumerate() {
            statement.each_register(|register| _ = self.last_mentions.insert(register, index));
            if let Primitive::Branch(branch) = statement.primitive {
                targets.entry(branch.target).or_insert_with(|| self.new_label());
            }
        }
        for (index, statement) in statements.iter().enumerate() {
            targets.get(&statement.position).inspect(|label| self.place(label));
            self.span = statement.span;
            self.statement(statement.primitive, &targets);
            for used in &mut self.uses {
                if *used == RegisterUse::Scratch || *used == RegisterUse::Until(index) {
                    *used = RegisterUse::Free;
                }
            }
            if self.error.is_some() {
                return;
            }
        }
        targets.get(&self.thread.code.len()).inspect(|label| self.place(label));
        if let Some((flag, label)) = self.blocked.clone() {
            let (end, set) = (self.new_label(), self.set);
            set.jump(self, &end);
            self.place(&label);
            set.set(self, flag, MachineOperand::Number(1));
            self.place(&end);
        }
    }

    fn statement(&mut self, primitive: Primitive, targets: &BTreeMap<usize, String>) {
        self.only_steers = match primitive {
            Primitive::Assign(register, _) => self.thread.registers[register.index()].temporary,
            _ => matches!(primitive, Primitive::Branch(_) | Primitive::Assume(_)),
        };
        match primitive {
            Primitive::Assign(register, _) if self.counters.contains(&register) => {}
            Primitive::Assign(register, value) => {
                let to = self.slot(register);
                self.evaluate_into(value, to);
            }
            Primitive::Branch(branch) => match &branch.condition {
                Some(condition) => self.branch_when(condition, true, &targets[&branch.target]),
                None => self.set.jump(self, &targets[&branch.target]),
            },
            Primitive::Trap(_) => unreachable!("a test as it is written has no trap"),
            Primitive::Assume(condition) => {
                let blocked = self.blocked.take();
                let blocked = blocked.unwrap_or_else(|| {
                    (self.allocate(RegisterUse::Until(usize::MAX)), self.new_label())
                });
                self.branch_when(condition, false, &blocked.1);
                self.blocked = Some(blocked);
            }
            Primitive::Choose(_) => self.refuse("a free choice"),
            Primitive::Fence(order) => {
                (self.mapping.fence)(order).iter().for_each(|it| self.line(it.text));
            }
            Primitive::Load { register, address, order } => self.load(register, address, order),
            Primitive::Store { address, value, order } => self.store(address, value, order),
            Primitive::Update(update) => self.update(update),
        }
    }
}
