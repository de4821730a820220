//! Checks what `ensures` comments promise, for every input.
//!
//! **Model.** Each postcondition gets a copy of the program, in which its function evaluates it at every return, and
//! fails an assertion if it is false. That failure is a goal of the portfolio. So is the undefined behaviour that
//! the expression itself may have, since an expression that is undefined does not hold.
//!
//! **Why it is sound.** No other question sees the copy, so no other proof can assume a postcondition. A proof takes
//! for granted that no operation is undefined, and here that must not extend to the comment's own operations. Each of
//! those that a proof leans on becomes a goal too, and the postcondition is proved only when all goals are.
//!
//! **What it leaves out.** A run that does not return keeps every postcondition. The sizes of input objects are not
//! known, so reading past one counts only if a proof depends on it.

mod weave;

use reachlens_facts::{Facts, direct_callee};
use reachlens_program::{BlockId, FunctionId, IntegerOp, Operation, Postcondition, Program, Site, UbKind};
use reachlens_results::witness::{Ending, Input, Trace, Witness};
use reachlens_results::{
    Analysis, Cause, Claim, Fault, FaultAnswer, FaultKind, FaultQuestion, FaultVerdict, PostconditionAnswer,
    Proof, Question, Statement, Unknown, add_new,
};
use reachlens_search::Goal;
use reachlens_smt::Budget;
use weave::{Part, Woven, weave};

use crate::portfolio::{FIRST_TURN, Portfolio};

/// One answer for each postcondition of the question's function.
pub fn answer_all(program: &Program, question: &Question, budget: &Budget) -> Vec<PostconditionAnswer> {
    let all = &program.functions[question.function].postconditions;
    let answer = |(index, postcondition)| {
        answer(program, question, postcondition, &budget.share(1.0 / (all.len() - index) as f64))
    };
    all.iter().enumerate().map(answer).collect()
}

/// The answers for the postconditions on the line. With no line, they are given only to a question for their kind.
pub fn answer_as_faults(program: &Program, asked: &FaultQuestion, budget: &Budget) -> Vec<FaultAnswer> {
    let is_asked = |postcondition: &&Postcondition| match asked.line {
        _ if asked.kinds.as_ref().is_some_and(|kinds| !kinds.contains(&FaultKind::Postcondition)) => false,
        Some(line) => line == postcondition.span.start.line,
        None => asked.kinds.as_ref().is_some_and(|kinds| kinds.len() == 1),
    };
    let question = Question { entry: asked.entry, unwind: asked.unwind, ..Question::about(asked.function) };
    let wanted: Vec<_> = program.functions[asked.function].postconditions.iter().filter(is_asked).collect();
    let share = |index| budget.share(1.0 / (wanted.len() - index) as f64);
    wanted
        .iter()
        .enumerate()
        .map(|(index, it)| answer(program, &question, it, &share(index)).answer)
        .collect()
}

/// The run of a witness that ends in a postcondition. `None` for any other witness.
pub fn trace(program: &Program, witness: &Witness, entry: Option<FunctionId>) -> Option<Trace> {
    let Ending::Faulted(fault) = witness.ending else { return None };
    let function = fault.site.function;
    let postcondition =
        program.functions[function].postconditions.iter().find(|it| Some(it.location()) == fault.location)?;
    let woven = weave(program, function, postcondition);
    let (facts, question) = (Facts::new(&woven.program), Question { entry, ..Question::about(function) });
    Some(Check { woven: &woven, facts: &facts, question: &question, postcondition }.trace(witness))
}

/// Whether the witness of each broken postcondition breaks it again.
pub fn recheck(program: &Program, question: &Question, answers: &[PostconditionAnswer]) -> bool {
    let mut pairs = program.functions[question.function].postconditions.iter().zip(answers);
    pairs.all(|(postcondition, known)| {
        let FaultVerdict::Fails(witness) = &known.answer.verdict else { return true };
        let woven = weave(program, question.function, postcondition);
        let facts = Facts::new(&woven.program);
        let mut runner = reachlens_search::runner_for(&woven.program, &facts, question);
        witness.replay.run_untraced(&woven.program, &mut runner);
        let (Ending::Faulted(fault), Some(Goal::Fault(site, kind))) =
            (&witness.ending, Goal::of_ending(&runner.record.ending))
        else {
            return false;
        };
        kind == fault.kind.undefined()
            && (site == fault.site || runner.record.faulting_sites.contains(&fault.site))
    })
}

fn goal_of(fault: Fault) -> Goal {
    Goal::Fault(fault.site, fault.kind.undefined())
}

fn answer(
    program: &Program,
    asked: &Question,
    postcondition: &Postcondition,
    budget: &Budget,
) -> PostconditionAnswer {
    let woven = weave(program, asked.function, postcondition);
    let question =
        Question { outcomes: Some(Vec::new()), seeds: Vec::new(), neighbours: Vec::new(), ..asked.clone() };
    let check =
        Check { woven: &woven, facts: &Facts::new(&woven.program), question: &question, postcondition };
    let verdict = check.decide(budget);
    let values = match &verdict {
        FaultVerdict::Fails(witness) => check.values(witness),
        FaultVerdict::Safe(_) | FaultVerdict::Unknown(_) => Vec::new(),
    };
    PostconditionAnswer { answer: FaultAnswer { fault: check.failure(), verdict }, values }
}

struct Check<'a> {
    woven: &'a Woven,
    facts: &'a Facts,
    question: &'a Question,
    postcondition: &'a Postcondition,
}

/// What the proofs of the goals so far add up to.
#[derive(Default)]
struct Progress {
    proof: Option<Proof>,
    /// Those that have been put to a portfolio, or wait for the next.
    faults: Vec<Fault>,
    obstacle: Option<Unknown>,
}

impl Check<'_> {
    fn failure(&self) -> Fault {
        Fault {
            kind: FaultKind::Postcondition,
            site: self.woven.failure,
            location: Some(self.postcondition.location()),
        }
    }

    fn part(&self, site: Site) -> Option<Part> {
        (site.function == self.question.function).then(|| self.woven.parts[site.block])
    }

    /// Whether the expression is true comes first. Whether it is defined matters only if no run makes it false.
    fn decide(&self, budget: &Budget) -> FaultVerdict {
        let mut progress = Progress { faults: vec![self.failure()], ..Progress::default() };
        let mut settled = 0;
        while settled < progress.faults.len() {
            let faults = progress.faults[settled..].to_vec();
            settled = progress.faults.len();
            if let Some(witness) = self.settle(&faults, &mut progress, budget) {
                return FaultVerdict::Fails(Box::new(witness));
            }
            if let Some(obstacle) = progress.obstacle {
                return FaultVerdict::Unknown(obstacle);
            }
            add_new(&mut progress.faults, &self.own_faults());
        }
        let mut proof = progress.proof.expect("the first goal was proved");
        proof.argument.claim = Claim::Ensured(self.postcondition.text.clone());
        proof.assumptions.retain(|fact| {
            !matches!(fact.statement, Statement::Defined(_)) || fact.location() != self.failure().location
        });
        proof.sort();
        reachlens_prove::linked::credit_all(
            &self.woven.program,
            [self.question.start(), self.question.function],
            &mut proof,
        );
        FaultVerdict::Safe(proof)
    }

    /// Gives a run in which the postcondition does not hold, if one is found.
    fn settle(&self, faults: &[Fault], progress: &mut Progress, budget: &Budget) -> Option<Witness> {
        let goals: Vec<_> = faults.iter().copied().map(goal_of).collect();
        let mut portfolio = Portfolio::new(&self.woven.program, self.facts, self.question, &goals);
        // A run that makes the expression undefined ends the matter, but would not settle the other goals.
        portfolio.search.advance(FIRST_TURN, budget);
        if let Some(witness) = self.counterexample(&mut portfolio, budget) {
            return Some(witness);
        }
        portfolio.settle(&budget.share(0.85));
        if portfolio.audit(&Analysis::default(), budget).is_some() {
            progress.obstacle = Some(Cause::Withdrawn.into());
            return None;
        }
        if let Some(witness) = self.counterexample(&mut portfolio, budget) {
            return Some(witness);
        }
        for (&fault, goal) in faults.iter().zip(goals) {
            match (portfolio.proofs.remove(&goal), fault.kind.undefined()) {
                (Some((proof, leans_on)), _) => self.add_proof(progress, proof, &leans_on),
                (None, Some(kind)) => progress.obstacle = Some(self.may_be_undefined(kind)),
                (None, None) => progress.obstacle = Some(portfolio.why_unknown(goal, budget)),
            }
        }
        None
    }

    /// A run in which the expression is false, or else one in which it is undefined.
    fn counterexample(&self, portfolio: &mut Portfolio, budget: &Budget) -> Option<Witness> {
        let met = portfolio.search.goals_met().into_iter().map(|(goal, _)| goal);
        [goal_of(self.failure())].into_iter().chain(met).find_map(|goal| {
            let Goal::Fault(site, kind) = goal else { return None };
            if self.part(site) != Some(Part::After) || kind.is_some_and(UbKind::is_optional) {
                return None;
            }
            let witness = portfolio.search.confirm(goal, budget)?.witness;
            let fault = if kind.is_some() {
                Fault::at(&self.woven.program, site, kind)
            } else {
                Fault { site, ..self.failure() }
            };
            Some(self.in_own_terms(Witness { ending: Ending::Faulted(fault), ..witness }))
        })
    }

    fn may_be_undefined(&self, kind: UbKind) -> Unknown {
        Unknown { cause: Cause::UndefinedPostcondition(kind), location: self.failure().location }
    }

    fn add_proof(&self, progress: &mut Progress, proof: Proof, leans_on: &[Fault]) {
        if proof.assumptions.iter().any(|fact| fact.statement == Statement::AllDefined) {
            progress.obstacle = Some(Cause::Time.into());
        }
        for &fault in leans_on {
            match (self.part(fault.site), fault.kind.undefined()) {
                (Some(Part::Before | Part::After), _) => add_new(&mut progress.faults, &[fault]),
                // The prover answers only for the function's own operations.
                (None, Some(kind)) if self.calls(fault.site.function) => {
                    progress.obstacle = Some(self.may_be_undefined(kind))
                }
                _ => {}
            }
        }
        match &mut progress.proof {
            Some(first) => add_new(&mut first.assumptions, &proof.assumptions),
            None => progress.proof = Some(proof),
        }
    }

    /// Whether evaluating the postcondition may run the function.
    fn calls(&self, function: FunctionId) -> bool {
        let (program, check) = (&self.woven.program, self.woven.program.body(self.postcondition.check));
        check.operations().any(|operation| {
            let Operation::Call(call) = operation else { return false };
            direct_callee(check, call).is_none_or(|callee| {
                program.functions[callee].body.is_some()
                    && (callee == function || self.facts.may_reach(program, callee, function))
            })
        })
    }

    /// The ways in which the expression may be undefined that a proof can rule out for any input object.
    fn own_faults(&self) -> Vec<Fault> {
        let (program, function) = (&self.woven.program, self.question.function);
        let mut faults = Vec::new();
        for (block, contents) in program.body(function).blocks.enumerate() {
            for (instruction, index) in contents.instructions.iter().zip(0..) {
                let kind = match instruction.operation {
                    _ if self.woven.parts[block] != Part::After => continue,
                    Operation::Integer {
                        op:
                            IntegerOp::SignedDiv
                            | IntegerOp::SignedRem
                            | IntegerOp::UnsignedDiv
                            | IntegerOp::UnsignedRem,
                        ..
                    } => UbKind::DivisionByZero,
                    Operation::Integer { signed_overflow_is_ub: true, .. } => UbKind::SignedOverflow,
                    Operation::Check { kind, .. } if kind != UbKind::InvalidBool && !kind.is_optional() => {
                        kind
                    }
                    Operation::Load { .. } => UbKind::NullDereference,
                    _ => continue,
                };
                faults.push(Fault::at(program, Site { function, block, index }, Some(kind)));
            }
        }
        faults
    }

    /// Leaves out the blocks that the program does not have.
    fn in_own_terms(&self, mut witness: Witness) -> Witness {
        let is_own = |&(function, block): &(FunctionId, BlockId)| {
            function != self.question.function || (block.0 as usize) < self.woven.own_blocks
        };
        witness.path.retain(is_own);
        witness.waiting.retain(is_own);
        witness
    }

    fn trace(&self, witness: &Witness) -> Trace {
        let mut runner = reachlens_search::runner_for(&self.woven.program, self.facts, self.question);
        witness.replay.run(&self.woven.program, &mut runner);
        Trace::of(&self.woven.program, witness, &runner)
    }

    /// What `\result` and each `\old(…)` are in the call that breaks the postcondition.
    fn values(&self, witness: &Witness) -> Vec<String> {
        let trace = self.trace(witness);
        let of_function = || trace.steps.iter().rev().filter(|step| step.function == self.question.function);
        let Some(last) = of_function().next().filter(|_| !trace.is_cut) else { return Vec::new() };
        let own = of_function().filter(|step| step.depth == last.depth);
        let mut values = Vec::<&Input>::new();
        for value in own.flat_map(|step| &step.values).filter(|value| value.name.starts_with('\\')) {
            if values.iter().all(|known| known.name != value.name) {
                values.insert(0, value);
            }
        }
        values.iter().map(ToString::to_string).collect()
    }
}
