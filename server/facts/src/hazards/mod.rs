//! Every way in which each operation may fail, in the runs from one entry.
//!
//! # Model
//!
//! The form of an instruction gives some kinds of fault: a division may divide by zero, and a load may go through null.
//! Other kinds need a bad value, such as a pointer to a constant or to a dead local. [`taint`] finds where such values
//! may flow. A call may also fail in every way in which its callees may.
//!
//! # Why it is sound
//!
//! What is not listed is claimed never to happen, so [`listing`] mirrors each check of the interpreter, and taints err
//! on the side of more. Code that is not analysed is listed as [`UbKind::Unseen`].
//!
//! # What it assumes
//!
//! The entry's inputs are valid: what they point to is live, initialised, writable unless it is `const`, and aligned. A
//! pointer that is loaded from memory is aligned for its use.

mod accesses;
mod listing;
mod locals;
mod taint;

use std::collections::BTreeMap;

pub use accesses::{Access, BlockCopy, Length, accesses, block_copy};
use listing::Listing;
use reachlens_program::{Call, FunctionId, IdVec, Operand, Operation, Program, Scalar, Site, UbKind};
use reachlens_semantics::only_prints;
use reachlens_semantics::run::Bound;
use rustc_hash::FxHashMap;
use taint::{Taint, Taints};

use crate::{Facts, Root};

/// `None` is a failed assertion.
pub type Failure = Option<UbKind>;

/// For each way to fail, one operation that may.
pub type Failures = BTreeMap<Failure, Site>;

pub struct Hazards {
    pub entry: FunctionId,
    /// The entry may call itself, and then not every call of it gets valid inputs.
    pub is_reentered: bool,
    /// Of the entry's parameters.
    pub bounds: Vec<Bound>,
    own: FxHashMap<Site, Vec<Failure>>,
    callees: FxHashMap<Site, Vec<FunctionId>>,
    /// In each function, or in what it calls.
    within: IdVec<FunctionId, Failures>,
}

impl Hazards {
    /// `subject` gets its hazards even if the entry never calls it.
    pub fn new(
        program: &Program,
        facts: &Facts,
        entry: FunctionId,
        subject: FunctionId,
        bounds: &[Bound],
    ) -> Self {
        let taints = Taints::new(program, facts, entry, subject);
        let (own, callees) = Default::default();
        let within = program.functions.map(|_| Failures::new());
        let mut this = Self { entry, is_reentered: false, bounds: bounds.to_vec(), own, callees, within };
        let mut calls = Vec::new();
        for &function in &taints.functions {
            for (block, contents) in program.body(function).blocks.enumerate() {
                let mut follows_free = taints.follows_free(function, block);
                for index in 0..=contents.instructions.len() {
                    let (site, is_entry) = (Site { function, block, index: index as u32 }, function == entry);
                    let taints = &taints;
                    let listing = Listing {
                        program,
                        facts,
                        taints,
                        site,
                        is_entry,
                        follows_free,
                        failures: Vec::new(),
                    };
                    this.add_own(site, listing.list());
                    if let Some(Operation::Call(call)) =
                        contents.instructions.get(index).map(|it| &it.operation)
                    {
                        follows_free |= taints.may_free(function, call);
                        if !prints_plain_values(program, facts, taints, function, call) {
                            let callees = taints.callees(function, call);
                            calls.extend(callees.iter().map(|&callee| (function, callee)));
                            this.callees.insert(site, callees);
                        }
                    }
                }
            }
        }
        this.is_reentered = calls.iter().any(|&(_, callee)| callee == entry);
        this.add_callees(&calls);
        this
    }

    /// With those in callees.
    pub fn at(&self, site: Site) -> Failures {
        let in_callees =
            self.callees.get(&site).into_iter().flatten().flat_map(|&callee| &self.within[callee]);
        let own = self.own.get(&site).into_iter().flatten().map(|&failure| (failure, site));
        in_callees.map(|(&failure, &inner)| (failure, inner)).chain(own).collect()
    }

    pub fn may_fail_itself(&self, site: Site, failure: Failure) -> bool {
        self.own.get(&site).is_some_and(|own| own.contains(&failure))
    }

    pub fn may_fail_in_callee(&self, call: Site, failure: Failure) -> bool {
        self.callees
            .get(&call)
            .into_iter()
            .flatten()
            .any(|&callee| self.within[callee].contains_key(&failure))
    }

    fn add_own(&mut self, site: Site, failures: Vec<Failure>) {
        for &failure in &failures {
            self.within[site.function].entry(failure).or_insert(site);
        }
        if !failures.is_empty() {
            self.own.insert(site, failures);
        }
    }

    /// `calls` are pairs of a caller and its callee.
    fn add_callees(&mut self, calls: &[(FunctionId, FunctionId)]) {
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &(caller, callee) in calls.iter().rev() {
                let is_new = |(failure, _): &(&Failure, _)| !self.within[caller].contains_key(failure);
                let new: Vec<_> =
                    self.within[callee].iter().filter(is_new).map(|(&it, &site)| (it, site)).collect();
                has_changed |= !new.is_empty();
                self.within[caller].extend(new);
            }
        }
    }
}

/// Printing literals and initialised numbers cannot fail, though the model of `printf` has many hazards.
fn prints_plain_values(
    program: &Program,
    facts: &Facts,
    taints: &Taints,
    function: FunctionId,
    call: &Call,
) -> bool {
    let body = program.body(function);
    only_prints(program, body, call)
        && call.arguments.iter().all(|argument| match facts.root(program, function, argument.value) {
            Root::Global(global) => {
                program.globals[global].name.is_empty() && matches!(argument.value, Operand::Constant(_))
            }
            _ => {
                body.scalar(argument.value) != Scalar::Pointer
                    && !taints.of(function, argument.value).has(Taint::UNINITIALISED)
            }
        })
}
