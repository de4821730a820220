//! The call of the function under test, and what is asserted of its ending.

use reachlens_engine::FaultKind;
use reachlens_engine::witness::literal::{self, Reader};
use reachlens_engine::witness::shape::{Shape, lvalue};
use reachlens_engine::witness::{Cell, CellValue, Ending, InputObject, ObjectId, Piece, Place, Role, pieces};
use reachlens_program::{CType, Origin, Scalar, TypeId};
use reachlens_semantics::{Callee, classify};

use super::{Case, Storage, Written};

impl Case<'_> {
    pub(super) fn act(&mut self) -> Written<Vec<String>> {
        let entry = &self.program.functions[self.witness.entry];
        let signature = entry.ty.filter(|_| !matches!(entry.origin, Origin::Library | Origin::Generated));
        let Some(CType::Function { returns, parameters, .. }) =
            signature.map(|ty| self.program.types.resolve(ty))
        else {
            return Err(format!("the C type of `{}` is not known", entry.name));
        };
        let call = format!("{}({})", entry.name, self.arguments(parameters)?.join(", "));
        let ending = match self.witness.ending {
            Ending::Returned(Some(bits)) => return Ok(self.assert_result(&call, *returns, bits)),
            Ending::Returned(None) => None,
            Ending::Exited(status) => Some(format!("rlt_expect_exit({});", signed(32, status as u128))),
            Ending::Aborted => Some("rlt_expect_abort();".into()),
            Ending::Faulted(fault) => match fault.kind {
                FaultKind::Assertion => Some("rlt_expect_abort(); /* an assertion fails */".into()),
                FaultKind::Undefined(kind) => return Err(format!("the run goes on to {}", kind.describe())),
            },
            Ending::Left(function) if classify(&self.program.functions[function]) == Callee::Undefined => {
                None
            }
            Ending::Left(_) if !self.witness.reentered.is_empty() => {
                return Err("a test cannot tell the `longjmp` that ends the run from those before it".into());
            }
            Ending::Left(_) => {
                self.needs.jumps = true;
                Some("rlt_expect_jump_out();".into())
            }
            Ending::Cut => return Err("the run was not followed to its end".into()),
        };
        Ok(ending.into_iter().chain([self.discard(&call, *returns)]).collect())
    }

    fn discard(&self, call: &str, returns: TypeId) -> String {
        let is_void = *self.program.types.resolve(returns) == CType::Void;
        format!("{}{call};", if is_void { "" } else { "(void)" })
    }

    fn arguments(&mut self, parameters: &[TypeId]) -> Written<Vec<String>> {
        let objects = &self.witness.objects;
        let find = |role| objects.enumerate().find(|(_, object)| object.role == role).map(|(id, _)| id);
        let mut arguments = Vec::new();
        for (index, &ty) in (0..).zip(parameters) {
            arguments.push(match find(Role::Argument(index)).map(|id| (id, &self.objects[id].storage)) {
                Some((_, Storage::Lvalue(variable))) => variable.clone(),
                Some((id, _)) => self.scalar_value(id)?,
                None => self.empty_argument(ty)?,
            });
        }
        if let Some(id) = find(Role::VariableArguments) {
            arguments.append(&mut self.variable_arguments(id)?);
        }
        Ok(arguments)
    }

    /// An empty struct is not passed at all, so no run has a value for it.
    fn empty_argument(&mut self, ty: TypeId) -> Written<String> {
        let name = self.namer.fresh("empty");
        let declaration = self.context.speller.declare_writable(ty, &name);
        self.declarations.push(format!("static {};", declaration.ok_or("a parameter's type has no name")?));
        Ok(name)
    }

    fn variable_arguments(&mut self, id: ObjectId) -> Written<Vec<String>> {
        let slot = i64::from(self.program.target.pointer_bytes());
        let mut arguments = Vec::new();
        for piece in std::mem::take(&mut self.objects[id].pieces) {
            // Integers and doubles travel in different registers, so a slot of unknown kind cannot be skipped.
            if piece.offset != arguments.len() as i64 * slot || i64::from(piece.width / 8) > slot {
                return Err("the types of the variable arguments are not known".into());
            }
            arguments.push(match (&piece.place, piece.bits()) {
                (Place::Raw(Scalar::Integer(64)), Some(bits)) => format!("(long long){}", signed(64, bits)),
                (Place::Raw(Scalar::Integer(width)), Some(bits)) => signed(*width, bits),
                (Place::Raw(Scalar::Float(32)), _) => return Err("a variable argument is a struct".into()),
                _ => self.value(&piece)?,
            });
        }
        Ok(arguments)
    }

    fn assert_result(&mut self, call: &str, returns: TypeId, bits: u128) -> Vec<String> {
        let function = &self.program.functions[self.witness.entry];
        let &[(scalar, offset)] = &function.results[..] else { return vec![self.discard(call, returns)] };
        let scalar = match scalar {
            Scalar::Integer(width) => Scalar::Integer(width.next_multiple_of(8)),
            scalar => scalar,
        };
        let cell = Cell { offset: offset.into(), scalar, value: CellValue::Bits(bits), matters_from: None };
        let result = InputObject {
            role: Role::Pointee,
            ty: Some(returns),
            extent: 0..0,
            cells: vec![cell],
            freed: false,
        };
        let shape = Shape::Variable(returns);
        let pieces = pieces(self.program, &result, shape, Reader::Compiler);
        if let [piece] = &pieces[..]
            && piece.path().is_empty()
        {
            return vec![self.assertion(call, piece).unwrap_or_else(|| self.discard(call, returns))];
        }
        let name = self.namer.fresh("result");
        let end = i64::from(offset + scalar.width(self.program.target.pointer_bits) / 8);
        let assertions: Vec<_> = pieces
            .iter()
            .filter(|piece| piece.offset + i64::from(piece.width.div_ceil(8)) <= end)
            .filter_map(|piece| self.assertion(&lvalue(shape, &name, piece.path()), piece))
            .map(|assertion| format!("    {assertion}"))
            .collect();
        match self.context.speller.declare_writable(returns, &name).filter(|_| !assertions.is_empty()) {
            Some(declaration) => {
                [vec!["{".into(), format!("    {declaration} = {call};")], assertions, vec!["}".into()]]
                    .concat()
            }
            None => vec![self.discard(call, returns)],
        }
    }

    fn assertion(&self, actual: &str, piece: &Piece) -> Option<String> {
        let ty = piece.ty()?;
        let expected = self.number(piece, Some(ty), piece.bits()?);
        let kind = match self.program.types.resolve(ty) {
            CType::Pointer { .. } | CType::Integer { size: 9.., .. } => {
                return Some(format!("RLT_ASSERT({actual} == {expected});"));
            }
            CType::Float { .. } => "FLOAT",
            CType::Integer { signed: true, .. } | CType::Enum { signed: true, .. } => "SIGNED",
            _ => "UNSIGNED",
        };
        Some(format!("RLT_ASSERT_{kind}({actual}, {expected});"))
    }
}

fn signed(width: u32, bits: u128) -> String {
    literal::integer(width, true, bits, Reader::Compiler)
}
