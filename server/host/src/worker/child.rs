//! The worker's side. One thread works, and the main thread reads, so that it can cancel the work.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Write};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use reachlens_engine::Engine;
use reachlens_frontend::Compiler;
use reachlens_smt::{Budget, Cancellation, without_history};
use reachlens_sys::worker as os;
use reachlens_toolchain::CompileError;

use super::message::{self, Clock, Length, Query, Reply, Request, Sequence, Translation};
use super::shared_runs::SharedRuns;

/// Terms and call chains nest deeply. Only the pages that are touched cost memory.
const STACK_BYTES: usize = 1 << 30;

/// Effort leaves out the bookkeeping around runs and queries, so on real code it takes about this many times
/// as long as it is counted for.
const TIME_PER_EFFORT: u32 = 3;

/// A question that takes this long may have filled the heap with a solver's work. After a shorter one, mapping the
/// pages again would cost more than it saves.
const LONG_QUESTION: Duration = Duration::from_millis(250);

/// Serves the parent on standard input and output until it closes them, as it also does by dying.
pub fn serve() -> Result<()> {
    let (mut input, output) = os::become_worker()?;
    let replies = Arc::new(Replies(Mutex::new(output)));
    let last_words = replies.clone();
    std::panic::set_hook(Box::new(move |panic| {
        last_words.send(&Reply::Panicked(panic.to_string().replace('\n', " ")));
        os::exit_now();
    }));

    let (sender, requests) = mpsc::channel();
    // A clang that only stands by must survive the cancellation of other work.
    let compiling = Arc::new(Mutex::new(false));
    let compiled = compiling.clone();
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
        let mut state = State::default();
        for (request, cancellation) in requests {
            let (is_question, start) = (matches!(request, Request::Ask { .. }), Instant::now());
            if let Some(reply) = state.handle(request, cancellation) {
                *compiled.lock().unwrap_or_else(PoisonError::into_inner) = false;
                replies.send(&reply);
            }
            if is_question && start.elapsed() >= LONG_QUESTION {
                os::release_free_memory();
            }
        }
    })?;

    let mut current = Cancellation::default();
    while let Ok(request) = read(&mut input) {
        let mut is_compiling = compiling.lock().unwrap_or_else(PoisonError::into_inner);
        match request {
            Request::Cancel => {
                if *is_compiling {
                    os::stop_children();
                }
                // Cancelling waits for the solver, and this thread must stay free to notice the parent's end.
                let cancellation = current.clone();
                std::thread::spawn(move || cancellation.cancel());
                continue;
            }
            Request::Compile(_) | Request::Translate(_) => *is_compiling = true,
            Request::Ask { .. } => current = Cancellation::default(),
            Request::Load { .. } | Request::ExpectEdit => {}
        }
        sender.send((request, current.clone())).ok().context("the working thread has ended")?;
    }
    os::exit_now()
}

fn read(input: &mut impl Read) -> Result<Request> {
    let mut length = Length::default();
    input.read_exact(&mut length)?;
    let mut buffer = message::buffer_for(length);
    input.read_exact(&mut buffer)?;
    Ok(postcard::from_bytes(&buffer)?)
}

struct Replies(Mutex<File>);

impl Replies {
    fn send(&self, reply: &Reply) {
        let frame = message::encode(reply)
            .or_else(|error| message::encode(&Reply::Panicked(format!("cannot send the answer: {error}"))));
        let mut output = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if !frame.is_ok_and(|frame| output.write_all(&frame).is_ok()) {
            os::exit_now();
        }
    }
}

#[derive(Default)]
struct State {
    compiler: Option<Compiler>,
    engines: HashMap<usize, Engine>,
}

impl State {
    fn handle(&mut self, request: Request, cancellation: Cancellation) -> Option<Reply> {
        match request {
            Request::Compile(source) => {
                Some(Reply::Compiled(self.compiler().and_then(|it| it.compile(&source)).map(Arc::new)))
            }
            Request::Translate(Translation::Supposing(source, supposition)) => {
                Some(Reply::Supposed(self.compiler().and_then(|it| it.suppose(&source, &supposition))))
            }
            Request::Translate(Translation::Ir(source)) => {
                let read = self.compiler().map_err(Into::into).and_then(|it| it.read_ir(&source));
                Some(Reply::Ir(read.map(|(program, function)| (Arc::new(program), function))))
            }
            Request::Translate(Translation::WithSystem(program, source)) => {
                let program = Arc::unwrap_or_clone(program);
                let linked =
                    self.compiler().and_then(|it| it.with_system(program, &source, reachlens_system::MODELS));
                Some(Reply::Compiled(linked.map(Arc::new)))
            }
            Request::Load { slot, program } => {
                self.engines.insert(slot, Engine::new(program));
                None
            }
            Request::Ask { slot, query, time, clock, allows_z3 } => {
                let mut budget = match clock {
                    Clock::Processor => Budget::new(time, cancellation),
                    Clock::Effort => Budget::repeatable(time / TIME_PER_EFFORT, cancellation),
                };
                budget.allows_z3 = allows_z3;
                let engine = &self.engines[&slot];
                Some(match clock {
                    Clock::Processor => answer(engine, query, &budget),
                    Clock::Effort => without_history(|| answer(engine, query, &budget)),
                })
            }
            Request::ExpectEdit => {
                self.compiler.iter().for_each(Compiler::expect_edit);
                None
            }
            Request::Cancel => None,
        }
    }

    /// A missing clang is looked for again each time, as the user may have installed it since.
    fn compiler(&mut self) -> Result<&Compiler, CompileError> {
        let compiler = match self.compiler.take() {
            Some(compiler) => compiler,
            None => Compiler::new(reachlens_semantics::LIBRARY)?,
        };
        Ok(self.compiler.insert(compiler))
    }
}

fn answer(engine: &Engine, query: Query, budget: &Budget) -> Reply {
    match query {
        Query::Outcomes(question) => Reply::Outcomes(engine.analyse(&question, budget)),
        Query::Cover(question, coverage) => Reply::Outcomes(engine.cover(&question, coverage, budget)),
        Query::BeyondCallers(question) => Reply::Outcomes(engine.beyond_callers(&question, budget)),
        Query::Recheck(question, analysis) => Reply::Rechecked(engine.recheck(&question, &analysis, budget)),
        Query::Faults(question) => Reply::Faults(engine.faults(&question, budget)),
        Query::Range(function, at) => Reply::Range(engine.variable_range(function, at, budget)),
        Query::Follow(Sequence::Blocks(path)) => Reply::Followed(engine.path(&path, budget)),
        Query::Follow(Sequence::Outcomes(route)) => Reply::Followed(engine.route(&route, budget)),
        Query::Script { sequence, infeasible } => Reply::Script(match sequence {
            Sequence::Blocks(path) => engine.path_script(&path, infeasible, budget),
            Sequence::Outcomes(route) => engine.route_script(&route, infeasible, budget),
        }),
        Query::WhatIf(wish) => Reply::WhatIf(engine.what_if(&wish, budget)),
        Query::Trace(witness, entry) => Reply::Trace(engine.trace(&witness, entry)),
        Query::Interface(roots) => Reply::Interface(engine.interface(roots.as_deref())),
        Query::Scenarios(question) => {
            let mut answer = engine.scenarios(&question, budget);
            let reached = SharedRuns::pack(&std::mem::take(&mut answer.reached));
            Reply::Scenarios(answer, reached)
        }
        Query::Invariants(question) => Reply::Invariants(engine.invariants(&question, budget)),
        Query::ScenarioTrace(interface, scenario) => {
            Reply::Trace(engine.scenario_trace(&interface, &scenario))
        }
    }
}
