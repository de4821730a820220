//! Chooses between the solver's proof of an outcome and that of the ranges.

use reachlens_results::FactKind;

use crate::attempt::Attempt;

/// Whether the solver's proof reads better. One that assumes less wins. Otherwise a minimal core names
/// conditions best, and ranges describe computed values best.
pub fn is_clearer(by_solver: &Attempt, by_ranges: &Attempt) -> bool {
    if has(by_ranges, FactKind::NoUndefinedBehaviour) {
        return true;
    }
    if has(by_solver, FactKind::NoUndefinedBehaviour) {
        return false;
    }
    let describes_values = has(by_ranges, FactKind::Assignment) || has(by_ranges, FactKind::Invariant);
    has(by_solver, FactKind::Condition) || has(by_solver, FactKind::Constant) || !describes_values
}

fn has(attempt: &Attempt, kind: FactKind) -> bool {
    let Attempt::Proved { proof, .. } = attempt else { return false };
    proof.facts_and_assumptions().any(|fact| fact.kind() == kind)
}

/// Ranges tell what a value is, and the solver's proof tells where it came from.
pub fn with_origins(mut by_ranges: Attempt, by_solver: Option<Attempt>) -> Attempt {
    if let (Attempt::Proved { proof, .. }, Some(Attempt::Proved { proof: other, .. })) =
        (&mut by_ranges, by_solver)
        && proof.facts.iter().all(|fact| fact.location().is_none())
    {
        proof.facts.extend(other.facts.into_iter().filter(|fact| fact.kind() == FactKind::Assignment));
    }
    by_ranges
}
