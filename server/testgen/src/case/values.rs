//! Values as C expressions.

use reachlens_program::{CType, FunctionId, Linkage, Origin, Scalar, TypeId};
use reachlens_results::witness::literal::Reader;
use reachlens_results::witness::shape::{Shape, Step, displaced};
use reachlens_results::witness::{CellValue, ObjectId, Piece, Place, Role, literal, shape};
use reachlens_semantics::{Callee, classify};

use super::{Case, Written};
use crate::doubles;
use crate::export::is_hidden;
use crate::no_test::NoTest;

impl Case<'_> {
    /// The value of an object for which `is_scalar` holds.
    pub(super) fn scalar_value(&mut self, id: ObjectId) -> Written<String> {
        let ty = self.witness.objects[id].ty;
        match self.objects[id].pieces.first().cloned() {
            Some(piece) => self.value_as(&piece, ty),
            None if ty.is_some_and(|ty| self.program.types.pointee(ty).is_some()) => Ok("NULL".into()),
            None => Ok("0".into()),
        }
    }

    pub(super) fn value(&mut self, piece: &Piece) -> Written<String> {
        self.value_as(piece, piece.ty())
    }

    /// An expression that converts to `ty` without a warning. With no type, the piece is raw.
    fn value_as(&mut self, piece: &Piece, ty: Option<TypeId>) -> Written<String> {
        let types = &self.program.types;
        let pointee = ty.and_then(|ty| types.pointee(ty));
        // The program does not record all that makes function types differ, such as `noreturn`.
        let address = match piece.value {
            CellValue::Bits(bits) => return Ok(self.number(piece, ty, bits)),
            CellValue::Pointer(target, offset) => self.pointer(target, offset, pointee)?,
            CellValue::Argument(..) => return Err(NoTest::DoubleStoresArgument),
            CellValue::Function(function) => format!("(void *){}", self.function(function)?),
            CellValue::Callback(ty) => format!("(void *){}", doubles::identifier(&self.callback(ty)?)),
        };
        Ok(if ty.is_some() && pointee.is_none() { format!("(rlt_size)({address})") } else { address })
    }

    pub(super) fn number(&self, piece: &Piece, ty: Option<TypeId>, bits: u128) -> String {
        let types = &self.program.types;
        let pointer = || if bits == 0 { "NULL".into() } else { format!("(void *){bits:#X}UL") };
        let is_element = matches!(piece.path(), [.., Step::Index(_)]);
        match (ty, &piece.place) {
            (Some(ty), _) if types.pointee(ty).is_some() => pointer(),
            (Some(ty), _) => match types.resolve(ty) {
                CType::Integer { size: 1, signed: false, name, .. } if is_element && name != "char" => {
                    literal::byte(bits as u8)
                }
                resolved => literal::enumerator(resolved, piece.width, bits)
                    .filter(|_| self.context.speller.sees_enumerators(ty))
                    .map_or_else(
                        || literal::number(resolved, piece.width, bits, Reader::Compiler),
                        String::from,
                    ),
            },
            (None, Place::Raw(Scalar::Pointer)) => pointer(),
            (None, Place::Raw(Scalar::Float(width))) => literal::float(*width, bits, Reader::Compiler),
            (None, _) if piece.width == 8 => literal::byte(bits as u8),
            (None, _) => literal::integer(piece.width, false, bits, Reader::Compiler),
        }
    }

    fn pointer(&self, target: ObjectId, offset: i64, wanted: Option<TypeId>) -> Written<String> {
        let (types, object) = (&self.program.types, &self.objects[target]);
        let (Some(base), Some(start)) = (object.storage.base(), object.storage.start()) else {
            return Err(match self.witness.objects[target].role {
                Role::Global(global) if !self.program.globals[global].name.is_empty() => {
                    NoTest::CannotPointTo(self.program.globals[global].name.clone())
                }
                _ => NoTest::CannotPointToUnnamed,
            });
        };
        let to_void = wanted.is_none_or(|wanted| *types.resolve(wanted) == CType::Void);
        let is_heap = self.witness.objects[target].role == Role::Pointee;
        let (text, converts) = match (object.shape, object.shape.path_to(types, offset, wanted)) {
            (Shape::Elements { ty, size }, _) if offset % size as i64 == 0 => {
                let is_same = |wanted| {
                    types.strip(wanted) == types.strip(ty)
                        && self.is_atomic(wanted) == self.is_atomic(ty)
                        && !matches!(types.resolve(ty), CType::Array { .. })
                };
                (displaced(base, offset / size as i64), to_void || wanted.is_some_and(is_same))
            }
            (shape, Some(path)) => (shape::address(shape, base, &path), false),
            (Shape::Bytes, _) if is_heap => (displaced(&start, offset), to_void),
            _ if offset == 0 => (start, false),
            _ => (displaced(&format!("(char *){start}"), offset), false),
        };
        if converts {
            return Ok(text);
        }
        Ok(if text.contains(' ') { format!("(void *)({text})") } else { format!("(void *){text}") })
    }

    pub(super) fn is_atomic(&self, ty: TypeId) -> bool {
        shape::is_atomic(&self.program.types, ty)
    }

    pub(super) fn function(&mut self, id: FunctionId) -> Written<String> {
        let function = &self.program.functions[id];
        match (function.origin, classify(function)) {
            (Origin::Library, Callee::Defined | Callee::Builtin(_))
                if !function.name.starts_with("__reachlens") =>
            {
                self.needs.library_functions.insert(id);
                Ok(format!("rlt_real_{}", function.name))
            }
            (Origin::Linked, _) if function.foreign => {
                if function.linkage == Linkage::Internal || is_hidden(self.program, &function.symbol) {
                    return Err(NoTest::CannotPointToLinked(function.name.clone()));
                }
                self.needs.library_functions.insert(id);
                Ok(format!("rlt_real_{}", function.name))
            }
            (_, Callee::Builtin(_)) if function.foreign => Err(NoTest::CannotPointTo(function.name.clone())),
            (Origin::Library | Origin::Generated, _) => Err(NoTest::CannotPointTo(function.name.clone())),
            (_, Callee::Undefined) => Ok(doubles::identifier(&function.name)),
            _ => Ok(function.name.clone()),
        }
    }

    pub(super) fn callback(&mut self, ty: TypeId) -> Written<String> {
        doubles::callback(self.context, self.needs, ty)
    }
}
