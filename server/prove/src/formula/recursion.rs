//! Induction on the depth of a recursion.

use reachlens_program::FunctionId;

use super::encoder::{Encoder, State, Stop};
use super::{Carried, Guard, Induction, Instance, Name, Subject};

/// A call of a recursive function that was not followed. The values are its arguments and its result.
pub struct SkippedCall {
    pub callee: FunctionId,
    pub instance: Instance,
}

const MOST_SUMMARIES: usize = 4;

impl Encoder<'_> {
    /// Encodes each recursive function whose calls were skipped once more, for any arguments. What holds
    /// of its result there, given that it holds of the calls inside, holds of every call that returns.
    pub fn summarise_recursion(&mut self) -> Result<(), Stop> {
        let mut summarised = Vec::new();
        self.useful = None;
        while let Some(id) = self
            .recursive_calls
            .iter()
            .map(|call| call.callee)
            .find(|id| summarised.iter().all(|(done, _)| done != id))
        {
            if summarised.len() == MOST_SUMMARIES
                || !self.has_fuel()
                || self.shape(id).size > 4 * self.detail.callee_size
            {
                self.recursive_calls.retain(|call| call.callee != id);
                continue;
            }
            let (born, first_guard) = (self.tick(), Guard(self.formula.guards.steps.len() as u32));
            self.formula.sections.push(born);
            self.state = State::initial();
            self.havoc_everything();
            let arguments = self.any_arguments(id);
            let function = &self.program.functions[id];
            let result = self.any(function.results[0].0, None).term;
            let returns = function.ty.and_then(|ty| match self.program.types.resolve(ty) {
                reachlens_program::CType::Function { returns, .. } => Some(*returns),
                _ => None,
            });
            self.formula.names.insert(result, Name { text: format!("{}(…)", function.name), ty: returns });
            let mut leaves: Vec<_> = arguments.iter().map(|argument| argument.term).collect();
            let obliged = self.run_function(id, arguments, None)?.map(|returned| Instance {
                point: self.point(returned.state.guard),
                values: leaves.iter().copied().chain([returned.values[0].term]).collect(),
            });
            leaves.push(result);
            summarised.push((id, self.formula.inductions.len()));
            self.formula.inductions.push(Induction {
                subject: Subject::Recursion(id),
                location: function.location,
                born,
                variables: leaves.into_iter().map(|leaf| Carried { leaf, value: leaf }).collect(),
                fixed: Vec::new(),
                first_guard,
                assumed: Vec::new(),
                obliged: obliged.into_iter().collect(),
            });
        }
        for call in std::mem::take(&mut self.recursive_calls) {
            if let Some(&(_, induction)) = summarised.iter().find(|(id, _)| *id == call.callee) {
                self.formula.inductions[induction].assumed.push(call.instance);
            }
        }
        Ok(())
    }
}
