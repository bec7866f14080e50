//! Writes each thread of an assembly test as a function, with the test's instructions in its middle.

use indexmap::IndexMap;

use super::harness_test::{
    HarnessLocation, HarnessPlace, HarnessThread, PlaceHolder, unobservable,
};
use super::instruction::{CellDecoder, DecodedInstruction, Occupant, OperandPart};
use super::machine::{HardRegister, Processor};
use super::sources::c_string;
use super::{HarnessTest, spelling};
use crate::architecture::{Architecture, Orders};
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::{LocationId, RegisterId};
use crate::base::source::Source;
use crate::program::{Program, Proposition, Storage, Value};
use crate::syntax::translate::{Target, translate};
use crate::syntax::{self, Context, WrittenCell};

/// Every access to a variable fits in this many bytes, whatever its declared type.
const VARIABLE_BYTES: u32 = 8;

/// A portable test, through the machine's mapping.
pub fn mapped(
    portable: &Program,
    architecture: &'static Architecture,
    prefix: &str,
) -> Result<HarnessTest, Diagnostic> {
    let text = translate(portable, Target::Assembly(architecture), Orders::AsWritten)?;
    let source = Source::new(String::new(), text);
    let lost = || unobservable("a test whose translation loses a place", Span::default());
    let program = syntax::parse(&source, &Context::default()).map_err(|_| lost())?.program;
    let mut test = as_written(&program, &source, architecture, prefix).map_err(|error| {
        let help = format!("`drover translate --to {}` shows its code", architecture.model.name);
        Diagnostic { labels: Vec::new(), ..error }.help(help)
    })?;
    let renamed = program.renamed().unwrap_or_default();
    let position = |old: &str| {
        let new = renamed.iter().find(|it| it.0 == old).map_or(old, |it| it.1);
        program.places.iter().position(|it| it.name == new).ok_or_else(lost)
    };
    let shown = portable.places[..portable.shown].iter().map(|it| position(&it.name));
    test.shown = shown.collect::<Result<_, _>>()?;
    for location in &mut test.locations {
        let new = program.location_name(location.id);
        let old = renamed.iter().find(|it| it.1 == new).map_or(new, |it| it.0);
        location.origin = portable.locations.get_index_of(old).map(LocationId::new);
    }
    Ok(test)
}

/// `prefix` starts each name that it defines.
pub fn as_written(
    program: &Program,
    source: &Source,
    architecture: &Architecture,
    prefix: &str,
) -> Result<HarnessTest, Diagnostic> {
    refuse_special_memory(program)?;
    let processor = Processor::of(architecture);
    let columns = syntax::written_code(source, program.dialect)?;
    let (mut code, mut threads, mut outputs) = (String::new(), Vec::new(), Vec::new());
    for (number, (thread, cells)) in program.threads.iter().zip(&columns).enumerate() {
        let decoder = CellDecoder { processor, program, thread, cells };
        let function = ThreadFunction::new(&decoder, number, format!("{prefix}P{number}"))?;
        let lines: Vec<_> =
            function.text().lines().map(|it| c_string(&format!("{it}\n"))).collect();
        code += &format!("void {}(word *);\n__asm__(\n  {});\n", function.name, lines.join("\n  "));
        let inputs = function.registers.values().map(|it| it.1).collect();
        outputs.push((function.registers.len(), function.outputs.clone()));
        threads.push(HarnessThread { slots: function.slots(), function: function.name, inputs });
    }
    let places = program.places.iter().map(|place| {
        let holder = match place.storage {
            Storage::Memory(cell) => PlaceHolder::Memory(cell),
            Storage::Register(thread, register) => {
                let (first, observed) = &outputs[thread.index()];
                let slot = first + observed[&register].0;
                PlaceHolder::Frame { thread: thread.index(), slot }
            }
        };
        HarnessPlace { holder, integer_type: place.integer_type, may_be_address: true }
    });
    Ok(HarnessTest {
        code,
        threads,
        locations: locations(program),
        places: places.collect(),
        shown: (0..program.shown).collect(),
        filter: program.filter.clone().unwrap_or(Proposition::And(Vec::new())),
        condition: program.condition.proposition.clone(),
    })
}

fn refuse_special_memory(program: &Program) -> Result<(), Diagnostic> {
    let registers = program.threads.iter().flat_map(|it| it.registers.values());
    let mut initial =
        registers.map(|it| it.initial).chain(program.locations.values().map(|it| it.initial));
    if initial.any(|value| program.code_text(value).is_some()) {
        return Err(unobservable(
            "a test that has code or its address as a value",
            Span::default(),
        ));
    }
    // A front end makes such names up, for memory that the test reaches without declaring it.
    match program.locations.keys().find(|name| name.contains([' ', ':', '@'])) {
        Some(name) => Err(unobservable(&format!("a test that uses {name}"), Span::default())),
        None => Ok(()),
    }
}

fn locations(program: &Program) -> Vec<HarnessLocation> {
    let (mut all, mut next) = (Vec::new(), 0);
    while let Some((_, first)) = program.locations.get_index(next) {
        let (elements, element_bytes) =
            first.array.map_or((1, VARIABLE_BYTES), |it| (it.elements as usize, it.stride));
        let initial =
            program.locations[next..next + elements].values().map(|it| it.initial).collect();
        let id = LocationId::new(next);
        all.push(HarnessLocation { id, origin: Some(id), element_bytes, initial, variable: None });
        next += elements;
    }
    all
}

enum CodeLine {
    Label,
    Instruction(DecodedInstruction),
}

/// Its frame holds the inputs, the outputs, the caller's registers, and one spare slot.
struct ThreadFunction {
    processor: Processor,
    name: String,
    lines: Vec<CodeLine>,
    /// Each with its initial value, in the order of the inputs.
    registers: IndexMap<Occupant, (HardRegister, Value)>,
    /// The registers that the test observes, each with its position among them.
    outputs: IndexMap<RegisterId, (usize, Occupant)>,
    frame: HardRegister,
    /// The frame's register comes last, if it is among them.
    saved: Vec<HardRegister>,
}

impl ThreadFunction {
    fn new(decoder: &CellDecoder, number: usize, name: String) -> Result<Self, Diagnostic> {
        let CellDecoder { processor, program, thread, cells } = *decoder;
        let line = |cell: &WrittenCell| {
            if cell.is_label {
                return Ok(CodeLine::Label);
            }
            let mut instruction = decoder.decode(cell)?;
            spelling::respell(&mut instruction, processor, program)?;
            Ok(CodeLine::Instruction(instruction))
        };
        let lines: Vec<_> = cells.iter().map(line).collect::<Result<_, Diagnostic>>()?;
        let occupant = |register: RegisterId| {
            let (name, _) = thread.registers.get_index(register.index())?;
            let named = processor.register(name).map(|it| Occupant::Named(it.0));
            named.or(name.starts_with('%').then_some(Occupant::Symbolic(register)))
        };
        // These include the registers that an instruction uses without naming them.
        let mut initial: IndexMap<Occupant, Value> = (thread.registers.values().enumerate())
            .filter_map(|(index, it)| Some((occupant(RegisterId::new(index))?, it.initial)))
            .collect();
        for line in &lines {
            let CodeLine::Instruction(instruction) = line else { continue };
            for part in instruction.operands.iter().flatten() {
                let &OperandPart::Register(occupant, _) = part else { continue };
                let value =
                    if let Occupant::Constant(value) = occupant { value } else { Value::ZERO };
                initial.entry(occupant).or_insert(value);
            }
        }
        let mut outputs = IndexMap::new();
        for place in &program.places {
            let Storage::Register(owner, register) = place.storage else { continue };
            if owner.index() == number {
                let refusal =
                    || unobservable(&format!("a test that observes {}", place.name), place.span);
                let output = (outputs.len(), occupant(register).ok_or_else(refusal)?);
                outputs.entry(register).or_insert(output);
            }
        }
        let is_free = |it: &HardRegister| !initial.contains_key(&Occupant::Named(*it));
        let mut free = processor.spare_registers().into_iter().filter(is_free);
        let mut take = || {
            let span = cells.first().map_or(Span::default(), |it| it.span);
            free.next()
                .ok_or_else(|| unobservable("a thread that leaves it too few registers", span))
        };
        let (frame, mut registers) = (take()?, IndexMap::new());
        for (&occupant, &value) in &initial {
            let register =
                if let Occupant::Named(register) = occupant { register } else { take()? };
            registers.insert(occupant, (register, value));
        }
        let used = registers.values().map(|it| it.0).chain([frame]);
        let saved = used.filter(|&it| !processor.is_scratch(it)).collect();
        Ok(Self { processor, name, lines, registers, outputs, frame, saved })
    }

    fn slots(&self) -> usize {
        self.registers.len() + self.outputs.len() + self.saved.len() + 1
    }

    fn text(&self) -> String {
        let Self { processor, name, frame, .. } = self;
        let (first_output, spare) = (self.registers.len(), self.slots() - 1);
        let saved = || self.saved.iter().copied().zip(first_output + self.outputs.len()..);
        let mut text = vec![format!(
            ".pushsection .text\n{}.p2align 6\n.globl {name}\n.type {name},%function\n{name}:",
            processor.directives()
        )];
        text.extend(saved().map(|(it, slot)| processor.store(it, processor.argument(), slot)));
        text.push(processor.enter(*frame, spare));
        let inputs = self.registers.values().enumerate();
        text.extend(inputs.map(|(slot, it)| processor.load(it.0, *frame, slot)));
        text.extend(self.lines.iter().enumerate().map(|(position, line)| match line {
            CodeLine::Label => self.label(position) + ":",
            CodeLine::Instruction(instruction) => self.instruction(instruction),
        }));
        text.push(self.label(self.lines.len()) + ":");
        text.extend(self.outputs.values().map(|(position, occupant)| {
            processor.store(self.registers[occupant].0, *frame, first_output + position)
        }));
        text.extend(processor.leave(*frame, spare));
        text.extend(saved().map(|(it, slot)| processor.load(it, *frame, slot)));
        text.push(format!("{}\n.popsection", processor.return_instruction()));
        text.join("\n")
    }

    fn label(&self, position: usize) -> String {
        format!(".L{}_{position}", self.name)
    }

    fn instruction(&self, instruction: &DecodedInstruction) -> String {
        let part = |part: &OperandPart| match *part {
            OperandPart::Register(occupant, bits) => {
                self.processor.name(self.registers[&occupant].0, bits)
            }
            OperandPart::Number(number) => number.to_string(),
            OperandPart::Target(position) => self.label(position),
            OperandPart::Keyword(word) => format!(" {word} "),
            OperandPart::Mark(mark) => mark.to_string(),
        };
        let operands =
            instruction.operands.iter().map(|it| it.iter().map(part).collect::<String>());
        let operands: Vec<_> = operands.map(|it| it.trim().to_owned()).collect();
        let lock = if instruction.is_locked { "lock " } else { "" };
        format!("  {lock}{} {}", instruction.mnemonic, operands.join(","))
    }
}
