//! All that an answer can depend on in one program, as a digest and references for each of its parts.

use std::borrow::Cow;
use std::path::Path;

use reachlens_facts::{Facts, classify_for_proof, direct_callee};
use reachlens_program::{
    Body, CType, Constant, Function, FunctionId, Id, IdVec, Location, Operand, Operation, Origin, Program,
    Register, TypeId,
};
use reachlens_results::references::{Reference, Split};
use reachlens_semantics::{Builtin, Callee};
use rustc_hash::FxHashMap;

/// It is far smaller than its program, and does not keep that alive.
pub struct ProgramDigest {
    /// Functions, globals and types.
    pub(super) parts: FxHashMap<Reference, Part>,
    /// The parts that a name tells apart.
    pub(super) named: FxHashMap<Name, Reference>,
    pub(super) functions: IdVec<FunctionId, Standing>,
    /// What bears on every answer.
    pub(super) setting: Part,
    pub(super) entry: Option<FunctionId>,
}

pub(super) struct Part {
    pub digest: u128,
    pub references: Vec<Reference>,
}

#[derive(PartialEq, Eq, Hash)]
pub(super) enum Name {
    Function(String),
    /// With the function that owns it.
    Global(String, Option<String>),
    Type(String),
}

/// How a function stands in the program.
pub(super) struct Standing {
    pub ty: Option<TypeId>,
    pub callers: Vec<FunctionId>,
    pub has_preconditions: bool,
}

impl ProgramDigest {
    /// `entry` is that of the questions whose answers are to be kept.
    pub fn new(program: &Program, entry: Option<FunctionId>) -> Self {
        let Program { target, files, functions, globals, types, suppressions: _, models, linking: _ } =
            program;
        let facts = Facts::new(program);
        let (mut parts, mut named) = (FxHashMap::default(), FxHashMap::default());
        let mut add = |reference, name: Option<Name>, split: Split| {
            parts.insert(reference, Part::from(split));
            if let Some(name) = name {
                named.entry(name).and_modify(|ambiguous| *ambiguous = None).or_insert(Some(reference));
            }
        };
        // Proofs name the file of a linked definition.
        let linked_file = |origin, location: Option<Location>| {
            location.filter(|_| origin == Origin::Linked).map(|it| file_name(&files[it.file]))
        };
        for (id, function) in functions.enumerate() {
            let mut split = split_function(program, function);
            split.add(&(facts.about_function(program, id), linked_file(function.origin, function.location)));
            add(Reference::Function(id), Some(Name::Function(function.name.clone())), split);
        }
        for (id, global) in globals.enumerate() {
            let owner = global.owner.map(|owner| functions[owner].name.clone());
            let name = (!global.name.is_empty()).then(|| Name::Global(global.name.clone(), owner));
            let about = (facts.about_global(program, id), linked_file(global.origin, global.location));
            add(Reference::Global(id), name, Split::of(&(global, about)));
        }
        for (id, ty) in types.table.enumerate() {
            let name = match ty {
                CType::Record(record) if !record.name.is_empty() => Some(Name::Type(record.name.clone())),
                _ => None,
            };
            add(Reference::Type(id), name, Split::of(ty));
        }

        let standing = |(id, function): (FunctionId, &Function)| {
            let mut callers: Vec<_> = facts.callers(program, id).iter().map(|site| site.function).collect();
            callers.sort_unstable();
            callers.dedup();
            Standing { ty: function.ty, callers, has_preconditions: !function.preconditions.is_empty() }
        };
        let run_unasked: Vec<_> = functions.ids().filter(|&id| functions[id].externally_referenced).collect();
        let models: Vec<_> = models.iter().map(|path| file_name(path)).collect();
        let starts = entry.map(|entry| (entry, &run_unasked));
        Self {
            parts,
            named: named.into_iter().filter_map(|(name, part)| Some((name, part?))).collect(),
            functions: functions.enumerate().map(standing).collect(),
            setting: Split::of(&(target, models, facts.about_program(program), starts)).into(),
            entry,
        }
    }
}

/// Digests hold no folder, so that they are the same in every checkout.
fn file_name(path: &Path) -> Cow<'_, str> {
    path.file_name().unwrap_or_default().to_string_lossy()
}

impl From<Split> for Part {
    fn from(mut split: Split) -> Self {
        let digest = split.digest();
        split.references.retain(|reference| !matches!(reference, Reference::Constant(_)));
        Self { digest, references: split.references }
    }
}

/// The constants follow in the order of their first use, which is how the digest tells them apart.
fn split_function(program: &Program, function: &Function) -> Split {
    let Some(body) = &function.body else { return Split::of(function) };
    let mut split = match without_line_numbers(program, body) {
        Some(body) => Split::of(&Function { body: Some(body), ..function.clone() }),
        None => Split::of(function),
    };
    split.add(&starts_of_spans(function, body));
    for reference in split.references.clone() {
        if let Reference::Constant(id) = reference {
            split.add(&body.constants[id]);
        }
    }
    split
}

/// Proofs point to where an annotation, a condition or a decision starts. An answer can only be kept if its
/// function holds each place that it names, and no instruction need stand at these.
fn starts_of_spans(function: &Function, body: &Body) -> Vec<Location> {
    let comments = function.preconditions.iter().map(|precondition| precondition.comment);
    let comments = comments.chain(function.postconditions.iter().map(|postcondition| postcondition.span));
    let conditions = body.branches.iter().map(|branch| branch.span);
    let decisions = body.decisions.iter().map(|decision| decision.span);
    comments.chain(conditions).chain(decisions).map(|span| Location::in_main_file(span.start)).collect()
}

/// `assert` passes its line to the C library, which only prints it. So that a function with one can move, the
/// numbers in such a call are left out, and so is the table of constants. `None` if there is no such call.
fn without_line_numbers(program: &Program, original: &Body) -> Option<Body> {
    let reports_failure = |operation: &Operation| {
        let Operation::Call(call) = operation else { return false };
        direct_callee(original, call).is_some_and(|callee| {
            matches!(program.functions[callee].origin, Origin::SystemHeader)
                && matches!(classify_for_proof(program, callee), Callee::Builtin(Builtin::AssertionFailure))
        })
    };
    let mut body = original.operations().any(reports_failure).then(|| original.clone())?;
    let constants = std::mem::take(&mut body.constants);
    let no_value = Operand::Register(Register::from_index(body.registers.len()));
    let instructions = body.blocks.iter_mut().flat_map(|block| &mut block.instructions);
    for call in instructions.filter(|instruction| reports_failure(&instruction.operation)) {
        call.operation.visit_operands_mut(|operand| {
            if matches!(*operand, Operand::Constant(id) if matches!(constants[id], Constant::Bits(..))) {
                *operand = no_value;
            }
        });
    }
    Some(body)
}
