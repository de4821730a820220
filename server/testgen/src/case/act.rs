//! The call of the function under test, and what is asserted of its ending.

use reachlens_program::{CType, Origin, Program, Scalar, TypeId};
use reachlens_results::FaultKind;
use reachlens_results::witness::literal::Reader;
use reachlens_results::witness::{Ending, ObjectId, Place, Role, Witness, literal};

use super::{Case, Storage, Written};
use crate::needs::Needs;
use crate::no_test::NoTest;

/// The statement that says how the run ends. There is none if it returns, or if a double ends it.
pub fn expected_ending(program: &Program, needs: &mut Needs, witness: &Witness) -> Written<Option<String>> {
    Ok(match witness.ending {
        Ending::Returned(_) => None,
        Ending::Exited(status) => Some(format!("rlt_expect_exit({});", signed(32, status as u128))),
        Ending::Aborted => Some("rlt_expect_abort();".into()),
        Ending::Faulted(fault) => match fault.kind {
            FaultKind::Assertion => Some("rlt_expect_abort(); /* an assertion fails */".into()),
            // The real build has no such check.
            FaultKind::Postcondition => None,
            FaultKind::Undefined(kind) => return Err(NoTest::UndefinedBehaviour(kind)),
        },
        Ending::Left(callee) if crate::doubles::is_scripted(program, callee) => None,
        Ending::Left(_) if !witness.reentered.is_empty() => return Err(NoTest::AmbiguousJump),
        Ending::Left(_) => {
            needs.jumps = true;
            Some("rlt_expect_jump_out();".into())
        }
        Ending::Cut => return Err(NoTest::Cut),
    })
}

impl Case<'_> {
    /// With the type of its result.
    pub(super) fn call(&mut self) -> Written<(String, TypeId)> {
        let entry = &self.program.functions[self.witness.entry];
        let signature = entry.ty.filter(|_| !matches!(entry.origin, Origin::Library | Origin::Generated));
        let Some(CType::Function { returns, parameters, .. }) =
            signature.map(|ty| self.program.types.resolve(ty))
        else {
            return Err(NoTest::UntypedEntry(entry.name.clone()));
        };
        Ok((format!("{}({})", entry.name, self.arguments(parameters)?.join(", ")), *returns))
    }

    pub(super) fn act(&mut self) -> Written<Vec<String>> {
        let (call, returns) = self.call()?;
        let ending = match self.witness.ending {
            _ if self.context.shows_bugs => Some("rlt_allow_any_calls();".into()),
            Ending::Returned(_) => return Ok(self.assert_effects(&call, returns)),
            _ => expected_ending(self.program, self.needs, self.witness)?,
        };
        Ok(ending.into_iter().chain([self.discard(&call, returns)]).collect())
    }

    pub(super) fn discard(&self, call: &str, returns: TypeId) -> String {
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
        self.declarations.push(format!("static {};", declaration.ok_or(NoTest::UnnamedParameterType)?));
        Ok(name)
    }

    fn variable_arguments(&mut self, id: ObjectId) -> Written<Vec<String>> {
        let slot = i64::from(self.program.target.pointer_bytes());
        let mut arguments = Vec::new();
        for piece in std::mem::take(&mut self.objects[id].pieces) {
            // Integers and doubles travel in different registers, so a slot of unknown kind cannot be skipped.
            if piece.offset != arguments.len() as i64 * slot || i64::from(piece.width / 8) > slot {
                return Err(NoTest::UntypedVariableArguments);
            }
            arguments.push(match (&piece.place, piece.bits()) {
                (Place::Raw(Scalar::Integer(64)), Some(bits)) => format!("(long long){}", signed(64, bits)),
                (Place::Raw(Scalar::Integer(width)), Some(bits)) => signed(*width, bits),
                (Place::Raw(Scalar::Float(32)), _) => return Err(NoTest::StructAsVariableArgument),
                _ => self.value(&piece)?,
            });
        }
        Ok(arguments)
    }
}

fn signed(width: u32, bits: u128) -> String {
    literal::integer(width, true, bits, Reader::Compiler)
}
