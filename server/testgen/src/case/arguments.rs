//! Makes a double check what it is given.

use reachlens_program::{CType, TypeId};
use reachlens_results::witness::{CellValue, Double, Piece, Place, held_value, literal};
use reachlens_semantics::run::effects::Passed;

use super::Case;
use crate::needs::Seen;

impl Case<'_> {
    /// The statements that follow the expectation of the call with this index.
    pub(super) fn check_arguments(&mut self, double: Double, call: u32) -> Vec<String> {
        let (program, witness) = (self.program, self.witness);
        let (ty, names) = match double {
            Double::Function(id) => (program.functions[id].ty, &program.functions[id].parameter_names[..]),
            Double::Callback(ty) => (Some(ty), &[][..]),
        };
        let Some(CType::Function { parameters, .. }) = ty.map(|ty| program.types.resolve(ty)) else {
            return Vec::new();
        };
        let mut statements = Vec::new();
        for passed in witness.effects.arguments.iter().filter(|passed| passed.call == call) {
            let index = passed.parameter;
            let (seen, checks) = self.expectations(passed, parameters[index as usize]);
            let name = names.get(index as usize).map(|name| name.trim_start_matches('_'));
            let remark =
                name.filter(|name| !name.is_empty()).map_or(String::new(), |name| format!(" /* {name} */"));
            for (kind, value) in checks {
                self.needs.checked.entry(double).or_default().insert(index, seen);
                statements.push(format!("rlt_with_{kind}({index}, {value});{remark}"));
            }
        }
        statements
    }

    fn expectations(&mut self, passed: &Passed, ty: TypeId) -> (Seen, Vec<(&'static str, String)>) {
        let (types, value) = (&self.program.types, held_value(passed.held));
        let piece = Piece {
            place: Place::Member { path: Vec::new(), ty, read_only: false },
            offset: 0,
            width: 8 * types.size(ty).unwrap_or(0) as u32,
            value,
            matters_from: None,
        };
        let expected = match value {
            CellValue::Bits(bits) => Some(self.number(&piece, Some(ty), bits)),
            _ => self.expected_address(value),
        };
        let (seen, kind) = match types.resolve(ty) {
            _ if types.pointee(ty).is_some() => (Seen::Pointer, "pointer"),
            _ if piece.bits().is_none() => return (Seen::Integer, Vec::new()),
            CType::Float { .. } => (Seen::Real, "float"),
            _ => (Seen::Integer, "integer"),
        };
        let contents = match passed.contents.split_last() {
            Some((0, text)) if !text.contains(&0) && text.iter().all(|&byte| literal::is_character(byte)) => {
                Some(("string", literal::string(text)))
            }
            Some(_) => {
                Some(("bytes", format!("{}, {}", literal::string(&passed.contents), passed.contents.len())))
            }
            None => None,
        };
        (seen, expected.map(|expected| (kind, expected)).into_iter().chain(contents).collect())
    }
}
