//! Which constants can be copied into a place, whatever the order of the instructions.

use smallvec::SmallVec;

use crate::architecture::size_rules;
use crate::base::ids::{LocationId, RegisterId, ThreadId};
use crate::program::{BinaryOp, Expr, IntegerType, Op, Place, Program, Storage, Thread, Value};

/// The instructions that all searches in one test may look at. After that they find nothing.
const FUEL: usize = 200_000;

pub struct PossibleValues<'a> {
    program: &'a Program,
    fuel: usize,
}

/// A backward search from one place. Each step gives `None` as soon as the wanted value may
/// reach it: by being copied there, or from arithmetic that is not followed.
struct ValueSearch<'a, 'f> {
    program: &'a Program,
    fuel: &'f mut usize,
    wanted: Value,
    /// Each is searched once, in order.
    sources: SmallVec<[Storage; 8]>,
    constants: SmallVec<[Value; 8]>,
    /// The narrowest type on any way to the place.
    bits: u8,
}

impl<'a> PossibleValues<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self { program, fuel: FUEL }
    }

    /// If `place` surely never holds `wanted`, all the values that it might hold.
    pub fn values_if_never(&mut self, place: &Place, wanted: Value) -> Option<Vec<Value>> {
        let mut search = ValueSearch {
            program: self.program,
            fuel: &mut self.fuel,
            wanted,
            sources: SmallVec::from_slice(&[place.storage]),
            constants: SmallVec::new(),
            bits: place.integer_type.bits,
        };
        let mut done = 0;
        while let Some(&storage) = search.sources.get(done) {
            match storage {
                Storage::Register(thread, register) => search.register(thread, register)?,
                Storage::Memory(location) => search.location(location)?,
            }
            done += 1;
        }
        let low_bits = |value| IntegerType { bits: search.bits, signed: false }.wrap(value);
        if search.constants.iter().any(|&constant| low_bits(constant) == low_bits(wanted)) {
            return None;
        }
        let mut values: Vec<_> =
            search.constants.iter().map(|&it| place.integer_type.wrap(it)).collect();
        values.sort_unstable();
        values.dedup();
        Some(values)
    }
}

impl ValueSearch<'_, '_> {
    fn spend(&mut self, steps: usize) -> Option<()> {
        let left = self.fuel.checked_sub(steps);
        *self.fuel = left.unwrap_or(0);
        left.map(drop)
    }

    fn constant(&mut self, value: Value) -> Option<()> {
        self.constants.push(value);
        (value != self.wanted).then_some(())
    }

    fn zero_or_one(&mut self) -> Option<()> {
        self.constant(false.into()).and(self.constant(true.into()))
    }

    fn source(&mut self, storage: Storage) -> Option<()> {
        self.spend(self.sources.len())?;
        if !self.sources.contains(&storage) {
            self.sources.push(storage);
        }
        Some(())
    }

    fn register(&mut self, id: ThreadId, register: RegisterId) -> Option<()> {
        let thread = &self.program.threads[id.index()];
        self.constant(thread.registers[register.index()].initial)?;
        self.spend(thread.code.len())?;
        for op in thread.code.iter().map(|it| &it.op).filter(|op| op.sets(register)) {
            match (op, op.access()) {
                (Op::Assign { value, .. }, _) => self.expression(id, value)?,
                _ if op.success_flag() == Some(register) => self.zero_or_one()?,
                (Op::StoreExclusive { .. }, _) | (_, None) => self.zero_or_one()?,
                (_, Some(access)) => {
                    let cell = self.cell(thread, &access.address)??;
                    self.source(Storage::Memory(cell))?;
                }
            }
        }
        Some(())
    }

    fn location(&mut self, location: LocationId) -> Option<()> {
        let program = self.program;
        self.constant(program.locations[location.index()].initial)?;
        self.check_one_size(location)?;
        for (number, thread) in program.threads.iter().enumerate() {
            self.spend(thread.code.len())?;
            for op in thread.code.iter().map(|instruction| &instruction.op) {
                let (address, value) = match (op, op.access(), op.stored()) {
                    // A cat model may treat a marker as a write of any value.
                    (Op::Marker { address: Some(address), .. }, ..) => (address, None),
                    (_, Some(access), Some(value)) => (&access.address, Some(value)),
                    _ => continue,
                };
                if self.cell(thread, address)?.is_none_or(|cell| cell == location) {
                    self.expression(ThreadId::new(number), value?)?;
                }
            }
        }
        Some(())
    }

    /// Fails if a location may be accessed with mixed sizes, which make new values from old ones.
    fn check_one_size(&mut self, location: LocationId) -> Option<()> {
        let program = self.program;
        if size_rules(program).is_none() {
            return Some(());
        }
        let own = &program.locations[location.index()];
        let is_element = own.array.is_some() || program.location_name(location).ends_with(']');
        let mut only = own.size.filter(|_| is_element || own.initial != Value::ZERO);
        for thread in &program.threads {
            self.spend(thread.code.len())?;
            for (access, size) in thread
                .code
                .iter()
                .filter_map(|it| it.op.access())
                .filter_map(|it| Some((it, it.size?)))
            {
                let cell = self.cell(thread, &access.address)?;
                let may_be_inside = cell.is_none() && own.size.is_some_and(|whole| size < whole);
                let may_meet = is_element || cell.is_none_or(|cell| cell == location);
                if may_be_inside || may_meet && *only.get_or_insert(size) != size {
                    return None;
                }
            }
        }
        Some(())
    }

    /// The inner `None` is an address that may vary.
    fn cell(&mut self, thread: &Thread, address: &Expr) -> Option<Option<LocationId>> {
        let fixed = match *address {
            Expr::Constant(value) => Some(value),
            Expr::Register(register) => {
                self.spend(thread.code.len())?;
                let is_fixed = thread.code.iter().all(|it| !it.op.sets(register));
                is_fixed.then(|| thread.registers[register.index()].initial)
            }
            _ => None,
        };
        Some(fixed.and_then(|address| self.program.resolve(address)))
    }

    fn expression(&mut self, thread: ThreadId, expression: &Expr) -> Option<()> {
        use BinaryOp::{Eq, Ge, Gt, Le, Lt, LtUnsigned, Ne};
        match expression {
            Expr::Constant(value) => self.constant(*value),
            Expr::Register(register) => self.source(Storage::Register(thread, *register)),
            Expr::Wrap(integer_type, inner) => {
                self.bits = self.bits.min(integer_type.bits);
                self.expression(thread, inner)
            }
            Expr::Select(parts) => {
                parts[1..].iter().try_for_each(|arm| self.expression(thread, arm))
            }
            Expr::Binary(Eq | Ne | Lt | Le | Gt | Ge | LtUnsigned, _) => self.zero_or_one(),
            Expr::Binary(..) => None,
        }
    }
}
