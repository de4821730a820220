//! A program in which one function has copies of its blocks, and milestones among its outcomes.

use reachlens_facts::Facts;
use reachlens_program::{
    BlockId, Body, Branch, BranchKind, Construct, Decision, FileId, FunctionId, Location, Operation, Outcome,
    OutcomeId, Placement, Position, Program, Span, VariableAccess,
};
use reachlens_prove::Prover;
use reachlens_results::{Fact, NamedOutcome, Place, Proof, Question, Test};
use reachlens_smt::Budget;

/// What a milestone stands for in the real program.
struct Step {
    outcome: NamedOutcome,
    location: Option<Location>,
}

pub struct Copies<'p> {
    program: &'p Program,
    function: FunctionId,
    pub original: &'p Body,
    /// A copy defines the same registers as its original until [`Self::finish`].
    pub body: Body,
    pub milestones: Vec<OutcomeId>,
    steps: Vec<Step>,
}

pub struct Derived {
    pub program: Program,
    pub facts: Facts,
    function: FunctionId,
    /// One for each step. A run that takes one has taken all before it.
    pub milestones: Vec<OutcomeId>,
    steps: Vec<Step>,
}

impl<'p> Copies<'p> {
    pub fn new(program: &'p Program, function: FunctionId) -> Self {
        let original = program.body(function);
        let body = Body { regions: Vec::new(), ..original.clone() };
        Self { program, function, original, body, milestones: Vec::new(), steps: Vec::new() }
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
        let location = Some(Location::in_main_file(self.original.branch_of(outcome).span.start));
        self.add(NamedOutcome::of(self.program, self.function, outcome), location);
    }

    /// The next step, which is no outcome of the source.
    pub fn add_milestone(&mut self, test: Test, location: Option<Location>) {
        self.add(NamedOutcome { id: None, test }, location.filter(|it| it.file == FileId::MAIN));
    }

    fn add(&mut self, step: NamedOutcome, location: Option<Location>) {
        let (kind, text, value) = match step.test.clone() {
            Test::Condition { text, value } => (BranchKind::Condition, text, value),
            Test::Label(text) => (BranchKind::Case, text, true),
            Test::NoLabel(text) => (BranchKind::ImplicitDefault, text, true),
            Test::Returns(_) => (BranchKind::Condition, String::new(), true),
        };
        // Every branch needs a span. `Derived::translate` gives the facts about it their real place.
        let start = location.map_or(Position { line: 1, column: 1 }, |it| it.position);
        let span = Span { start, end: start };
        let decision =
            self.body.decisions.push(Decision { span, construct: Construct::If, logic: Vec::new() });
        let branch =
            Branch { span, text, kind, decision, macro_name: None, constant: false, in_assert: false };
        let branch = self.body.branches.push(branch);
        let outcome = Outcome { branch, value, placement: Placement::NoPath, derived: false };
        self.milestones.push(self.body.outcomes.push(outcome));
        self.steps.push(Step { outcome: step, location });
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
        let Self { function, milestones, steps, .. } = self;
        Derived { facts: Facts::new(&program), program, function, milestones, steps }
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
        proof.visit_outcomes(|outcome, place| {
            let is_named = |&milestone: &OutcomeId| outcome.id == Some((self.function, milestone));
            let Some(step) = self.milestones.iter().position(is_named) else { return };
            *outcome = self.steps[step].outcome.clone();
            if let Some(place) = place {
                *place = Place::Step { step, location: self.steps[step].location };
            }
        });
        proof.sort();
        let step = |fact: &Fact| if let Place::Step { step, .. } = fact.place { Some(step) } else { None };
        let steps = proof.facts.iter().filter_map(step).collect();
        // These name outcomes and blocks of the copy.
        (Proof { behind: None, after_fault: None, ..proof }, steps)
    }
}
