//! A what-if: conditions that are compiled as preconditions are, and a value to be returned.

use reachlens_program::{CType, Origin, Position, Precondition, Program, Scalar, Span};
use reachlens_toolchain::SuppositionError;
use serde::{Deserialize, Serialize};

use super::{assigns, check_function, is_one_expression, without_comments};
use crate::ast::Ast;

const CHECK: &str = "__reachlens_supposed_";
const WANTED: &str = "__reachlens_wanted";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Supposition {
    /// The function at which runs start.
    pub entry: String,
    /// C expressions over its parameters and the globals.
    pub conditions: Vec<String>,
    /// A function, and a constant C expression for what it is to return.
    pub returns: Option<(String, String)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Supposed {
    /// Its entry has the conditions as preconditions.
    pub program: Program,
    /// The bits that the function's result has when it returns the wanted value.
    pub returns: Option<u128>,
}

impl Supposition {
    pub(crate) fn check(&self) -> Result<(), SuppositionError> {
        for text in self.conditions.iter().chain(self.returns.iter().map(|(_, value)| value)) {
            if !is_one_expression(text) {
                return Err(SuppositionError::NotAnExpression { text: text.clone() });
            } else if assigns(text.as_bytes()) {
                return Err(SuppositionError::Assignment { text: text.clone() });
            }
        }
        Ok(())
    }

    pub(super) fn as_c(&self, tree: &Ast) -> String {
        let entry = tree.definitions.iter().map(|&(_, it)| it).find(|it| it.name() == self.entry);
        let checks = self.conditions.iter().enumerate().filter_map(|(number, condition)| {
            Some(check_function(&format!("{CHECK}{number}"), entry?, condition))
        });
        let wanted = self.returns.iter().map(|(_, value)| without_comments(value));
        checks
            .chain(wanted.map(|value| format!("__typeof__(({value}) + 0) {WANTED} = ({value});\n")))
            .collect()
    }

    pub(crate) fn attach(&self, mut program: Program) -> Result<Supposed, SuppositionError> {
        let nowhere = Position { line: 0, column: 0 };
        for (number, condition) in self.conditions.iter().enumerate() {
            let pair =
                program.function_named(&self.entry).zip(program.function_named(&format!("{CHECK}{number}")));
            let Some((entry, check)) =
                pair.filter(|&(entry, check)| super::takes_same(&program, entry, check))
            else {
                return Err(SuppositionError::UnusableParameters { function: self.entry.clone() });
            };
            program.functions[check].origin = Origin::Generated;
            let start = program.functions[entry].span.map_or(nowhere, |span| span.start);
            let precondition = Precondition {
                comment: Span { start, end: start },
                text: without_comments(condition),
                check,
            };
            program.functions[entry].preconditions.push(precondition);
        }
        let returns = self.returns.as_ref().map(|(function, text)| result_bits(&program, function, text));
        Ok(Supposed { returns: returns.transpose()?, program })
    }
}

fn result_bits(program: &Program, function: &str, text: &str) -> Result<u128, SuppositionError> {
    let (types, target) = (&program.types, &program.target);
    let returning = program.function_named(function).map(|id| &program.functions[id]);
    let is_scalar = |ty| match types.resolve(ty) {
        CType::Function { returns, .. } => {
            !matches!(types.resolve(*returns), CType::Record(_) | CType::Other { .. })
        }
        _ => false,
    };
    let results = returning.filter(|it| it.ty.is_some_and(is_scalar)).map(|it| &it.results[..]);
    let Some(&[(result, _)]) = results else {
        return Err(SuppositionError::NoScalarResult { function: function.into() });
    };
    let misfit = || SuppositionError::UnfitResult { function: function.into(), value: text.into() };

    let wanted = program.globals.iter().find(|global| global.name == WANTED).ok_or_else(misfit)?;
    let contents = wanted.initializer.as_ref().filter(|it| !it.opaque && it.addresses.is_empty());
    let mut bytes = contents.ok_or(SuppositionError::NonNullPointer)?.bytes.clone();
    bytes.resize(wanted.size.unwrap_or(0).min(16) as usize, 0);
    if !target.big_endian {
        bytes.reverse();
    }
    let bits = bytes.iter().fold(0, |bits, &byte| bits << 8 | u128::from(byte));
    let extend = |bits: u128, width: u32| (bits << (128 - width)) as i128 >> (128 - width);
    let (integer, real) = match wanted.ty.map(|ty| types.resolve(ty)).ok_or_else(misfit)? {
        CType::Float { size: 4, .. } => (None, f32::from_bits(bits as u32).into()),
        CType::Float { size: 8, .. } => (None, f64::from_bits(bits as u64)),
        CType::Float { .. } => return Err(misfit()),
        &CType::Integer { signed: true, width, .. } => {
            (Some(extend(bits, width)), extend(bits, width) as f64)
        }
        _ => (Some(bits as i128), bits as f64),
    };
    match result {
        Scalar::Float(32) => Ok((real as f32).to_bits().into()),
        Scalar::Float(_) => Ok(real.to_bits().into()),
        _ => {
            let (value, width) = (integer.ok_or_else(misfit)?, result.width(target.pointer_bits));
            let bits = value as u128 & (u128::MAX >> (128 - width));
            if bits == value as u128 || extend(bits, width) == value { Ok(bits) } else { Err(misfit()) }
        }
    }
}
