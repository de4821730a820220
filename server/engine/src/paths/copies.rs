//! A program in which one function has copies of its blocks, and milestones among its outcomes.

use reachlens_facts::Facts;
use reachlens_program::{
    BlockId, Body, Branch, BranchKind, Construct, Decision, FunctionId, Location, Operation, Outcome,
    OutcomeId, Placement, Position, Program, Span, VariableAccess,
};
use reachlens_prove::Prover;
use reachlens_results::{Fact, Proof, Question};
use reachlens_smt::Budget;

/// A milestone stands at this column plus its step, so that a fact about it tells which step it is about.
const STEP_COLUMN: u32 = 1 << 30;

pub struct Copies<'p> {
    program: &'p Program,
    function: FunctionId,
    pub original: &'p Body,
    /// A copy defines the same registers as its original until [`Self::finish`].
    pub body: Body,
    pub milestones: Vec<OutcomeId>,
    places: Vec<Option<Position>>,
}

pub struct Derived {
    pub program: Program,
    pub facts: Facts,
    function: FunctionId,
    /// One for each step. A run that takes one has taken all before it.
    pub milestones: Vec<OutcomeId>,
    places: Vec<Option<Position>>,
}

impl<'p> Copies<'p> {
    pub fn new(program: &'p Program, function: FunctionId) -> Self {
        let original = program.body(function);
        let body = Body { regions: Vec::new(), ..original.clone() };
        Self { program, function, original, body, milestones: Vec::new(), places: Vec::new() }
    }

    /// Its edges lead where the original's do.
    pub fn copy(&mut self, of: BlockId) -> BlockId {
        let block = self.body.blocks.push(self.original.blocks[of].clone());
        let accesses = self.original.accesses.iter().filter(|access| access.block == of);
        self.body.accesses.extend(accesses.map(|access| VariableAccess { block, ..access.clone() }));
        block
    }

    /// The next step, which explanations speak of as they would of `outcome`.
    pub fn add_milestone_like(&mut self, outcome: OutcomeId) {
        let branch = self.original.branch_of(outcome);
        self.add(
            branch.text.clone(),
            branch.kind,
            self.original.outcomes[outcome].value,
            Some(branch.span.start),
        );
    }

    pub fn add_milestone(&mut self, text: String, kind: BranchKind, location: Option<Location>) {
        let location = location.filter(|it| *it == Location::in_main_file(it.position));
        self.add(text, kind, true, location.map(|it| it.position));
    }

    fn add(&mut self, text: String, kind: BranchKind, value: bool, place: Option<Position>) {
        let column = STEP_COLUMN + self.places.len() as u32;
        let start = Position { line: place.map_or(0, |place| place.line), column };
        let span = Span { start, end: start };
        let decision =
            self.body.decisions.push(Decision { span, construct: Construct::If, logic: Vec::new() });
        let branch =
            Branch { span, text, kind, decision, macro_name: None, constant: false, in_assert: false };
        let branch = self.body.branches.push(branch);
        let outcome = Outcome { branch, value, placement: Placement::NoPath, derived: false };
        self.milestones.push(self.body.outcomes.push(outcome));
        self.places.push(place);
    }

    pub fn finish(self) -> Derived {
        let mut body = super::ssa::restore(self.body);
        let mut placements = body.outcomes.map(|outcome| match outcome.placement {
            Placement::Edges | Placement::Marks => Placement::NoPath,
            other => other,
        });
        for edge in body.blocks.iter().flat_map(|block| block.terminator.edges()) {
            edge.outcomes.iter().for_each(|&outcome| placements[outcome] = Placement::Edges);
        }
        for operation in body.operations() {
            if let Operation::Mark { outcome, certain: false } = *operation {
                placements[outcome] = Placement::Marks;
            }
        }
        body.outcomes
            .iter_mut()
            .zip(placements)
            .for_each(|(outcome, placement)| outcome.placement = placement);
        let mut program = self.program.clone();
        program.functions[self.function].body = Some(body);
        debug_assert_eq!(program.verify(), Ok(()));
        let Self { function, milestones, places, .. } = self;
        Derived { facts: Facts::new(&program), program, function, milestones, places }
    }
}

impl Derived {
    /// Of the last milestone.
    pub fn script(&self, entry: Option<FunctionId>, refuted: bool, budget: &Budget) -> Option<String> {
        let question = Question { entry, ..Question::about(self.function) };
        Prover::new(&self.program, &self.facts, &question).script(*self.milestones.last()?, refuted, budget)
    }

    /// The proof in the terms of the real program, and the steps that it speaks of.
    pub fn translate(&self, mut proof: Proof) -> (Proof, Vec<usize>) {
        let mut steps = Vec::new();
        for Fact { location, .. } in &mut proof.facts {
            if let Some(step) = location.and_then(|it| it.position.column.checked_sub(STEP_COLUMN)) {
                *location = self.places[step as usize].map(Location::in_main_file);
                steps.push(step as usize);
            }
        }
        proof.facts.dedup();
        proof.summary = proof.summary.replace(" at line 0", "");
        (Proof { behind: None, after_fault: None, ..proof }, steps)
    }
}
