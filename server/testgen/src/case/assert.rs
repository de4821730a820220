//! Assertions on the result, and on what the call changed.

use std::collections::{BTreeMap, VecDeque};

use reachlens_program::{CType, Origin, TypeId};
use reachlens_results::witness::shape::Shape;
use reachlens_results::witness::{
    CellValue, Piece, Place, Role, changed_pieces, integer_type, literal, shape,
};
use reachlens_semantics::run::effects::Home;
use reachlens_semantics::{Callee, classify};

use super::{Case, Object, Storage};
use crate::checks::Check;
use crate::{doubles, globals};

/// More would bury what the test is about.
const MOST_FOR_AN_OBJECT: usize = 24;
const MOST_ASSERTIONS: usize = 64;
const BYTES_PER_LINE: usize = 48;
const RESULT: usize = 0;

/// The objects are those of the witness's effects, by index.
#[derive(Default)]
struct Assertions<'a> {
    lines: Vec<String>,
    /// An allocated object goes by the first pointer to it.
    allocated: BTreeMap<usize, Object<'a>>,
    waiting: VecDeque<(usize, Object<'a>)>,
}

impl<'a> Case<'a> {
    /// The call, and what follows it.
    pub(super) fn assert_effects(&mut self, call: &str, returns: TypeId) -> Vec<String> {
        let (shape, objects) = (Shape::Variable(returns), &self.witness.effects.objects);
        let pieces =
            objects.first().map_or(Vec::new(), |result| changed_pieces(self.program, &result.scalars, shape));
        let mut assertions = Assertions::default();
        let mut declaration = None;
        match &pieces[..] {
            [piece] if piece.ty().is_some() && piece.path().is_empty() && !self.leads_on(piece) => {
                self.assert_piece(call, piece, &mut assertions);
            }
            [] => {}
            _ => {
                let name = self.namer.fresh("result");
                declaration = self.context.speller.declare_writable(returns, &name);
                let result = Object::named(shape, Storage::Lvalue(name));
                assertions.waiting.extend(declaration.is_some().then_some((RESULT, result)));
            }
        }
        if assertions.lines.is_empty() && declaration.is_none() {
            assertions.lines.push(self.discard(call, returns));
        }
        assertions
            .waiting
            .extend((0..objects.len()).filter_map(|index| Some((index, self.named_object(index)?))));
        while let Some((index, object)) = assertions.waiting.pop_front() {
            self.assert_object(index, &object, &mut assertions);
        }
        let Some(declaration) = declaration else { return assertions.lines };
        // C89 wants a declaration at the start of a block.
        let inside = [format!("{declaration} = {call};")].into_iter().chain(assertions.lines);
        ["{".into()].into_iter().chain(inside.map(|line| format!("    {line}"))).chain(["}".into()]).collect()
    }

    /// Whether the piece points to an allocated object that has something to assert.
    fn leads_on(&self, piece: &Piece) -> bool {
        let CellValue::Pointer(target, 0) = piece.value else { return false };
        let target = &self.witness.effects.objects[target.0 as usize];
        let is_pointer = piece.ty().is_some_and(|ty| self.program.types.pointee(ty).is_some());
        is_pointer && target.home == Home::Allocated && !target.scalars.is_empty()
    }

    /// An input or a global.
    fn named_object(&self, index: usize) -> Option<Object<'a>> {
        match self.witness.effects.objects[index].home {
            Home::Input(id)
                if matches!(self.witness.objects[id].role, Role::Pointee | Role::FixedAddresses) =>
            {
                let Object { shape, storage, .. } = &self.objects[id];
                storage.base().map(|_| Object::named(*shape, storage.clone()))
            }
            // The real library sets `errno` more often than its model does.
            // What another file keeps to itself is not the source's behaviour.
            Home::Global(id)
                if self.program.globals[id].origin != Origin::Library
                    && !self.program.globals[id].foreign =>
            {
                let access = globals::access(self.program, &self.context.speller, &self.program.globals[id])?;
                Some(Object::named(
                    access.ty.map_or(Shape::Bytes, Shape::Variable),
                    Storage::Lvalue(access.lvalue),
                ))
            }
            _ => None,
        }
    }

    fn assert_object(&mut self, index: usize, object: &Object, assertions: &mut Assertions<'a>) {
        let pieces = changed_pieces(self.program, &self.witness.effects.objects[index].scalars, object.shape);
        let limit = (assertions.lines.len() + MOST_FOR_AN_OBJECT).min(MOST_ASSERTIONS);
        for run in pieces.chunk_by(Piece::is_followed_by) {
            let is_bytes = run.len() > 2 && run[0].width == 8;
            for line in run.chunks(if is_bytes { BYTES_PER_LINE } else { 1 }) {
                match line {
                    _ if assertions.lines.len() >= limit => return,
                    [piece] => self.assert_piece(&self.actual(object, piece), piece, assertions),
                    _ => assertions.lines.push(self.assert_bytes(object, line)),
                }
            }
        }
    }

    fn actual(&self, object: &Object, piece: &Piece) -> String {
        let name = match piece.place {
            Place::Raw(_) if piece.bits().is_none() => Some("void *"),
            Place::Raw(_) if piece.width > 8 => integer_type(u64::from(piece.width / 8), false),
            _ => None,
        };
        name.map_or_else(
            || object.lvalue(piece),
            |name| format!("RLT_LOAD({name}, {})", object.byte_address(piece.offset)),
        )
    }

    fn assert_bytes(&self, object: &Object, pieces: &[Piece]) -> String {
        let bytes: Vec<_> = pieces.iter().filter_map(Piece::bits).map(|bits| bits as u8).collect();
        let start = match (&pieces[0].place, object.storage.base()) {
            (Place::Member { path, .. }, Some(base)) => shape::address(object.shape, base, path),
            (_, Some("")) => format!("(void *){}", object.byte_address(pieces[0].offset)),
            _ => object.byte_address(pieces[0].offset),
        };
        match bytes.split_last() {
            Some((0, text)) if text.iter().all(|&byte| byte != 0 && literal::is_character(byte)) => {
                self.check(Check::String, &[&start, &literal::string(text)])
            }
            _ => self.check(Check::Bytes, &[&start, &literal::string(&bytes), &bytes.len().to_string()]),
        }
    }

    fn assert_piece(&mut self, actual: &str, piece: &Piece, assertions: &mut Assertions<'a>) {
        let ty = piece.ty().map(|ty| self.program.types.resolve(ty));
        let Some(bits) = piece.bits() else {
            let line = match ty {
                Some(CType::Integer { .. }) => {
                    self.assert_address(&format!("(void *){actual}"), piece, assertions)
                }
                _ => self.assert_address(actual, piece, assertions),
            };
            return assertions.lines.push(line);
        };
        let expected = self.number(piece, piece.ty(), bits);
        assertions.lines.push(match ty {
            Some(CType::Pointer { .. }) if bits == 0 => self.check(Check::Null, &[actual]),
            Some(CType::Pointer { .. }) => self.check(Check::Pointer, &[actual, &expected]),
            Some(CType::Integer { size: 9.., .. }) => {
                self.check(Check::True, &[&format!("{actual} == {expected}")])
            }
            Some(CType::Float { .. }) => self.check(Check::Float, &[actual, &expected]),
            Some(CType::Integer { signed: true, .. } | CType::Enum { signed: true, .. }) => {
                self.check(Check::Signed, &[actual, &expected])
            }
            _ => self.check(Check::Unsigned, &[actual, &expected]),
        });
    }

    fn assert_address(&mut self, actual: &str, piece: &Piece, assertions: &mut Assertions<'a>) -> String {
        let types = &self.program.types;
        let mut expected = self.expected_address(piece.value);
        if let CellValue::Pointer(target, offset) = piece.value {
            let index = target.0 as usize;
            let pointee = piece.ty().and_then(|ty| types.pointee(ty));
            let is_text = pointee
                .is_some_and(|ty| matches!(types.resolve(ty), CType::Integer { name, .. } if name == "char"));
            match (&self.witness.effects.objects[index].home, assertions.allocated.get(&index)) {
                (_, Some(known)) => expected = known.address(types, offset),
                (Home::Literal(bytes), _) if is_text => {
                    let rest = &bytes[offset as usize..];
                    if let Some(length) = rest.iter().position(|&byte| byte == 0) {
                        return self.check(Check::String, &[actual, &literal::string(&rest[..length])]);
                    }
                }
                _ if self.leads_on(piece) => {
                    let object = self.object_behind(actual, pointee);
                    assertions.allocated.insert(index, object.clone());
                    assertions.waiting.push_back((index, object));
                }
                _ => {}
            }
        }
        match expected {
            Some(expected) => self.check(Check::Pointer, &[actual, &expected]),
            None => self.check(Check::NonNull, &[actual]),
        }
    }

    fn object_behind(&self, pointer: &str, pointee: Option<TypeId>) -> Object<'a> {
        let spelled = pointee.filter(|&ty| self.context.speller.declare_writable(ty, "").is_some());
        match spelled.zip(spelled.and_then(|ty| self.program.types.size(ty))) {
            Some((ty, size @ 1..)) => {
                Object::named(Shape::Elements { ty, size }, Storage::Pointer(pointer.into()))
            }
            _ => Object::named(Shape::Bytes, Storage::Pointer(format!("((unsigned char *){pointer})"))),
        }
    }

    /// An address among the effects, if the test can name it before the call.
    pub(super) fn expected_address(&mut self, value: CellValue) -> Option<String> {
        match value {
            CellValue::Pointer(target, offset) => {
                self.named_object(target.0 as usize)?.address(&self.program.types, offset)
            }
            // The source may see a function of the library under another symbol.
            CellValue::Function(id) => {
                let function = &self.program.functions[id];
                let is_own = matches!(function.origin, Origin::MainFile | Origin::Header | Origin::Linked)
                    && !function.foreign;
                let is_plain = matches!(classify(function), Callee::Defined | Callee::Undefined);
                (is_own && is_plain).then(|| self.function(id).ok())?
            }
            CellValue::Callback(ty) => Some(doubles::identifier(&self.callback(ty).ok()?)),
            CellValue::Bits(_) | CellValue::Argument(..) => None,
        }
    }

    fn check(&self, check: Check, arguments: &[&str]) -> String {
        check.statement(self.context.options.framework, arguments)
    }
}
