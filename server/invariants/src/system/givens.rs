//! What a proof takes from the C standard and from POSIX, and from how structs lie in memory.

use std::collections::BTreeSet;

use reachlens_program::{CType, Constant, FunctionId, GlobalId, Operand, Operation, Scalar, Site};
use reachlens_prove::modular::{Event, EventKind, Moment, Overlap};
use reachlens_ranges::initializer::{Entry, entry};
use reachlens_results::{Fact, Statement};
use reachlens_smt::bits::{from_signed, signed};
use reachlens_smt::{BinaryOp, Term};

use super::part::{Beginning, Part};
use crate::callee::CallKind;
use crate::definitions::{bits, constant, operation_at};
use crate::managed::signature;
use crate::region::{Object, Region, Span};

const GETTERS: &[&str] = &["getc", "fgetc", "getc_unlocked", "getchar", "getchar_unlocked"];
/// So many of the first strings of `argv` are said not to be null.
const FIRST_ARGUMENTS: u128 = 4;
const LONGEST_TABLE: i64 = 1_000;

impl Part<'_, '_, '_> {
    pub(super) fn add_givens(&mut self, events: &[Event]) {
        let Some(start @ Event { after: Some(began), .. }) = events.first() else { return };
        self.keep_structs_apart(start, began);
        if matches!(self.beginning, Beginning::Entry(entry) if entry.is_main()) {
            self.main_arguments(start, began);
        }
        for event in events {
            self.library_result(event);
        }
        // Another thread, or a handler, may read the stream in between.
        if !self.world.effects.has_concurrency() {
            let is_call = |event: &&Event| matches!(event.kind, EventKind::Call(_) | EventKind::Loop);
            let mut calls: Vec<_> = events.iter().filter(is_call).collect();
            calls.sort_by_key(|event| event.after.as_ref().map(|after| after.point.time));
            for window in calls.windows(3) {
                self.read_again(window[0], window[1], window[2]);
            }
        }
    }

    /// Where the offsets show that an argument is either the witness itself or apart from it.
    fn keep_structs_apart(&mut self, start: &Event, began: &Moment) {
        let (pointers, function) = (self.world.effects.pointers, self.beginning.function());
        let parameters = pointers.program.functions[function].parameters.iter().zip(&start.operands).zip(0..);
        for ((_, argument), index) in
            parameters.filter(|((parameter, _), _)| parameter.scalar == Scalar::Pointer)
        {
            for (record, published) in pointers.records() {
                let (size, witness) = (pointers.managed.records[record].size, self.witnesses[&record].term);
                let [own, all] =
                    [&pointers.of_parameter(function, index), published].map(|it| pointers.region(it, size));
                if own.overlap(&all) != Overlap::At(0) || own.outside {
                    continue;
                }
                let terms = self.inspector.terms();
                let distance = terms.binary(BinaryOp::Sub, argument.term, witness);
                let shifted = terms.with_constant(BinaryOp::Add, distance, size as u128 - 1);
                let overlaps = terms.with_constant(BinaryOp::UnsignedLess, shifted, 2 * size as u128 - 1);
                let (is_apart, is_same) = (terms.not(overlaps), terms.equal(argument.term, witness));
                let holds = terms.or(is_apart, is_same);
                self.give(began, holds, None);
            }
        }
    }

    fn main_arguments(&mut self, start: &Event, began: &Moment) {
        let program = self.world.effects.pointers.program;
        let scalars = program.functions[self.beginning.function()].parameters.iter().map(|it| it.scalar);
        // Without an operating system, the start-up code may pass anything.
        let (&[Scalar::Integer(width), Scalar::Pointer, ..], false) =
            (&Vec::from_iter(scalars)[..], program.target.is_bare_metal())
        else {
            return;
        };
        let (count, vector, outside) = (start.operands[0].term, start.operands[1], self.outside());
        let is_null_at = |part: &mut Self, index: Term| {
            let terms = part.inspector.terms();
            let index = reachlens_semantics::resize(terms, index, program.target.pointer_bits);
            let offset = terms.with_constant(BinaryOp::Mul, index, program.target.pointer_bytes().into());
            let string = part.inspector.load(began, vector, offset, Scalar::Pointer, outside);
            part.inspector.terms().with_constant(BinaryOp::Equal, string.term, 0)
        };
        let mut holds = is_null_at(self, count);
        let terms = self.inspector.terms();
        let mut impossible = vec![
            terms.with_constant(BinaryOp::SignedLess, count, 0),
            terms.with_constant(BinaryOp::Equal, vector.term, 0),
        ];
        for index in 0..FIRST_ARGUMENTS {
            let index = self.inspector.terms().constant(index, width);
            let (is_null, terms) = (is_null_at(self, index), self.inspector.terms());
            let is_given = terms.binary(BinaryOp::SignedLess, index, count);
            impossible.push(terms.and(is_given, is_null));
        }
        for condition in impossible {
            let terms = self.inspector.terms();
            let opposite = terms.not(condition);
            holds = terms.and(holds, opposite);
        }
        self.give(began, holds, Some(Fact::new(Statement::MainArguments, None)));
    }

    /// The function of the C library that the event calls.
    fn library_callee(&self, event: &Event) -> Option<FunctionId> {
        let EventKind::Call(callee) = event.kind else { return None };
        callee.filter(|_| self.world.kind(event.site, callee) == CallKind::Library)
    }

    fn calls_one_of(&self, event: &Event, names: &[&str]) -> bool {
        let functions = &self.world.effects.pointers.program.functions;
        self.library_callee(event).is_some_and(|callee| names.contains(&functions[callee].name.as_str()))
    }

    fn library_result(&mut self, event: &Event) -> Option<()> {
        let program = self.world.effects.pointers.program;
        let (callee, after, result) =
            (self.library_callee(event)?, event.after.as_ref()?, event.results.first()?.term);
        let (name, width) = (program.functions[callee].name.as_str(), self.inspector.terms().width(result));
        let (holds, values) = match name {
            _ if GETTERS.contains(&name) && width > 8 => {
                let terms = self.inspector.terms();
                let shifted = terms.with_constant(BinaryOp::Add, result, 1);
                (terms.with_constant(BinaryOp::UnsignedLess, shifted, 257), "a byte or `EOF`")
            }
            "fread" | "fwrite" => (self.at_most(result, event.operands.get(2)?.term)?, "at most its count"),
            "read" | "write" => {
                let within = self.at_most(result, event.operands.get(2)?.term)?;
                let fails =
                    self.inspector.terms().with_constant(BinaryOp::Equal, result, from_signed(-1, width));
                (self.inspector.terms().or(within, fails), "-1, or at most its count")
            }
            "getopt" | "getopt_long" | "getopt_long_only" => {
                let options = self.options(event.site, callee)?;
                let terms = self.inspector.terms();
                let holds = options.into_iter().fold(Term::FALSE, |any, option| {
                    let is_it = terms.with_constant(BinaryOp::Equal, result, from_signed(option, width));
                    terms.or(any, is_it)
                });
                (holds, "the options that it is given, `'?'`, `':'`, 0, 1 or -1")
            }
            _ => return None,
        };
        let statement = Statement::ReturnsOnly { function: name.into(), values: values.into() };
        self.give(after, holds, Some(Fact::new(statement, program.location(event.site))));
        Some(())
    }

    fn at_most(&mut self, result: Term, count: Term) -> Option<Term> {
        let terms = self.inspector.terms();
        let beyond = (terms.width(result) == terms.width(count))
            .then(|| terms.binary(BinaryOp::UnsignedLess, count, result))?;
        Some(terms.not(beyond))
    }

    /// All that a call of `getopt` or of one of its kin may return.
    fn options(&self, site: Site, callee: FunctionId) -> Option<BTreeSet<i128>> {
        let program = self.world.effects.pointers.program;
        let Operation::Call(call) = operation_at(program, site)? else { return None };
        let mut options = BTreeSet::from([-1, 0, 1, b'?'.into(), b':'.into()]);
        let (letters, start) = self.constant_contents(site.function, call.arguments.get(2)?.value)?;
        let letters =
            program.globals[letters].initializer.as_ref()?.bytes.get(usize::try_from(start).ok()?..)?;
        // A library may take `char` for signed, or for unsigned.
        options.extend(letters.iter().flat_map(|&letter| [i128::from(letter), i128::from(letter as i8)]));
        let Some(table) = call.arguments.get(3).map(|it| it.value) else { return Some(options) };
        if bits(program.body(site.function), table) == Some(0) {
            return Some(options);
        }
        let (table, start) = self.constant_contents(site.function, table)?;
        let row = program.types.pointee(*signature(program, callee).1.get(3)?)?;
        let CType::Record(record) = program.types.resolve(row) else { return None };
        let value = record.fields.iter().find(|field| field.name == "val")?;
        let (size, width) = (record.size? as i64, 8 * program.types.size(value.ty)? as u32);
        let rows = (program.globals[table].size? as i64 - start) / size.max(1);
        for row in 0..Some(rows).filter(|&rows| rows <= LONGEST_TABLE)? {
            let offset = start + row * size + value.bit_offset as i64 / 8;
            let Entry::Bits(bits) = entry(program, table, offset.into(), width) else { return None };
            options.insert(signed(bits, width));
        }
        Some(options)
    }

    /// The place in a global's initialiser whose bytes the pointer surely points to.
    fn constant_contents(&self, function: FunctionId, pointer: Operand) -> Option<(GlobalId, i64)> {
        let pointers = self.world.effects.pointers;
        let (program, facts) = (pointers.program, pointers.facts);
        if let Some(Constant::Global(global, offset)) = constant(program.body(function), pointer)
            && facts.keeps_initial_value(program, global)
        {
            return Some((global, offset));
        }
        let targets = pointers.of_operand(function, pointer);
        let (&[(object, offsets)], false) = (&targets.objects[..], targets.outside) else { return None };
        let whole = Region::of(Span::whole(object));
        let writes: Vec<_> =
            pointers.accesses.iter().filter(|(_, access)| access.written.meets(&whole)).collect();
        match (object, &writes[..]) {
            (Object::Global(global), []) => Some((global, offsets.single()?)),
            // A local table is a copy of a constant.
            (Object::Stack(home), &[(&site, _)]) if site.function == home.function => {
                let &Operation::Copy { destination, source, length, .. } = operation_at(program, site)?
                else {
                    return None;
                };
                let &Operation::Allocate { result, size, count: None, .. } = operation_at(program, home)?
                else {
                    return None;
                };
                let body = program.body(site.function);
                let Constant::Global(global, 0) = constant(body, source)? else { return None };
                let is_whole =
                    destination == Operand::Register(result) && bits(body, length) == Some(size.into());
                (is_whole && facts.keeps_initial_value(program, global))
                    .then_some((global, offsets.single()?))
            }
            _ => None,
        }
    }

    /// For three calls with no other between them: `c = getc(f); ungetc(c, f); getc(f)`.
    fn read_again(&mut self, first: &Event, undo: &Event, again: &Event) -> Option<()> {
        let is_pattern = self.calls_one_of(first, GETTERS)
            && self.calls_one_of(undo, &["ungetc"])
            && self.calls_one_of(again, GETTERS);
        let [read, undone, after] = [first, undo, again].map(|event| event.after.as_ref());
        if !is_pattern
            || !self.inspector.dominates(read?, undone?)
            || !self.inspector.dominates(undone?, after?)
        {
            return None;
        }
        let (byte, stream) = (first.results.first()?.term, first.operands.first()?.term);
        let is_same = undo.operands.iter().map(|it| it.term).eq([byte, stream])
            && again.operands.first()?.term == stream;
        let repeated = again.results.first().filter(|_| is_same)?.term;
        let holds = self.inspector.terms().equal(repeated, byte);
        let location = self.world.effects.pointers.program.location(undo.site);
        self.give(after?, holds, Some(Fact::new(Statement::ReadsAgain, location)));
        Some(())
    }
}
