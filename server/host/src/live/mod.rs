//! The analysis of a text that is being edited. Each version of the text has a [`Live`], which starts from what
//! earlier versions found, and publishes each result as it comes in.

mod history;
mod public;
mod results;
mod schedule;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use history::{History, Past};
pub use public::{Found, Public, PublicPhase};
use reachlens_engine::reuse::ProgramDigest;
use reachlens_program::{FunctionId, Location};
use reachlens_project::Settings;
use reachlens_protocol::lsp::Scope;
use reachlens_results::Analysis;
use reachlens_scenario::{Scenario, Target};
pub use results::{Results, Stage};
use tokio::sync::watch;

use crate::merge::merged;
use crate::present::{Presenter, Problem};
use crate::stored::StoredAnswers;
use crate::unit::Unit;

type Locate<P> = dyn Fn(&Unit, Location) -> Option<P> + Send + Sync;

/// `P` is how the front end names a place.
pub struct Live<P> {
    pub state: watch::Sender<State<P>>,
    locate: Box<Locate<P>>,
    /// The line that the user last showed interest in.
    focus: AtomicU32,
    history: OnceLock<History<P>>,
    /// With the time that its answers were asked for.
    stored: OnceLock<(Arc<StoredAnswers>, Duration)>,
    recording: Mutex<()>,
    /// The outcomes whose public answers the user waits for.
    asked: watch::Sender<BTreeSet<Target>>,
    /// The seeds of the next work on the public scope, for this text or a later one.
    scenarios: Mutex<Arc<[Scenario]>>,
}

#[derive(Clone)]
pub struct State<P> {
    pub compiled: Option<Result<Arc<Unit>, Arc<Problem>>>,
    pub functions: BTreeMap<FunctionId, Arc<Results<P>>>,
    /// How many functions the background work is done with.
    pub settled: usize,
    /// The work on the functions has ended.
    pub complete: bool,
    pub public: Public,
    basis: Option<Arc<Basis>>,
}

/// What the results hold for.
struct Basis {
    unit: Arc<Unit>,
    digests: Arc<ProgramDigest>,
    settings: Settings,
}

impl<P> Default for State<P> {
    fn default() -> Self {
        Self {
            compiled: None,
            functions: BTreeMap::new(),
            settled: 0,
            complete: false,
            public: Public::default(),
            basis: None,
        }
    }
}

impl<P: PartialEq> Live<P> {
    pub fn new(locate: impl Fn(&Unit, Location) -> Option<P> + Send + Sync + 'static) -> Self {
        Self {
            state: watch::Sender::default(),
            locate: Box::new(locate),
            focus: AtomicU32::new(0),
            history: OnceLock::new(),
            stored: OnceLock::new(),
            recording: Mutex::default(),
            asked: watch::Sender::default(),
            scenarios: Mutex::default(),
        }
    }

    /// Keeps what the previous version of the text found.
    pub fn succeed(&self, previous: &Self) {
        let state = previous.state.borrow();
        let last = state.basis.as_ref().map(|basis| Past {
            digests: basis.digests.clone(),
            functions: state.functions.clone(),
            settings: basis.settings.clone(),
        });
        self.history.get_or_init(|| History::new(last, previous.history.get()));
        *self.scenarios() = previous.scenarios().clone();
    }

    /// Announces the compiled text together with all that still holds for it.
    pub async fn begin_with(self: &Arc<Self>, unit: Arc<Unit>, settings: Settings)
    where
        P: Send + Sync + 'static,
    {
        let live = self.clone();
        match tokio::task::spawn_blocking(move || live.first_state(unit, settings)).await {
            Ok(state) => self.state.send_modify(|old| *old = state),
            Err(error) => self.fail(Problem::new(format!("internal error, please report it: {error}"))),
        }
    }

    /// Announces that the text does not compile.
    pub fn fail(&self, problem: Problem) {
        self.state.send_modify(|state| state.compiled = Some(Err(Arc::new(problem))));
    }

    fn first_state(&self, unit: Arc<Unit>, settings: Settings) -> State<P> {
        let digests = Arc::new(ProgramDigest::new(&unit.program, unit.entry));
        let recalled = self.history.get().map(|history| history.recall(&digests, &unit.functions, &settings));
        let (mut recalled, mut state) = (recalled.unwrap_or_default(), State::default());
        for &function in &unit.functions {
            let Some(mut results) = recalled.remove(&function) else { continue };
            if results.stage != Stage::New {
                results.findings =
                    self.presenter(&unit, false).findings(function, &results.analysis, &unit.text);
            }
            state.settled += usize::from(results.stage == Stage::Settled);
            state.functions.insert(function, Arc::new(results));
        }
        if settings.scope != Some(Scope::Function) && !unit.functions.is_empty() {
            let is_returning = !self.scenarios().is_empty();
            state.public = Public { phase: PublicPhase::Open, found: None, is_returning };
        }
        state.compiled = Some(Ok(unit.clone()));
        state.basis = Some(Arc::new(Basis { unit, digests, settings }));
        state
    }

    pub fn results(&self, function: FunctionId) -> Arc<Results<P>> {
        self.state.borrow().functions.get(&function).cloned().unwrap_or_default()
    }

    /// Adds the answer to a question of the user's.
    pub fn record(&self, unit: &Unit, function: FunctionId, news: Analysis) {
        self.advance(unit, function, news, None);
    }

    /// Only the background work gives a `stage`.
    fn advance(&self, unit: &Unit, function: FunctionId, news: Analysis, stage: Option<Stage>) {
        // Readers of the state must not wait while the findings of a large function are worded.
        let _alone = self.recording.lock().unwrap_or_else(PoisonError::into_inner);
        let known = self.results(function);
        let analysis = merged(known.analysis.clone(), news);
        if let (Some(_), Some((stored, timeout))) = (analysis.contradiction, self.stored.get()) {
            stored.forget(function, *timeout);
        }
        let findings = self.presenter(unit, false).findings(function, &analysis, &unit.text);
        let is_done = stage == Some(Stage::Settled);
        let seeds = if is_done { Vec::new() } else { known.seeds.clone() };
        let results = Arc::new(Results { analysis, findings, stage: stage.unwrap_or(known.stage), seeds });
        self.state.send_modify(|state| {
            state.functions.insert(function, results);
            state.settled += usize::from(is_done);
        });
    }

    /// The background work goes on with the functions nearest to this line.
    pub fn focus_on(&self, line: u32) {
        self.focus.store(line, Ordering::Relaxed);
    }

    pub fn focus(&self) -> u32 {
        self.focus.load(Ordering::Relaxed)
    }

    pub fn presenter<'a>(&'a self, unit: &'a Unit, with_paths: bool) -> Presenter<'a, P> {
        let locate = &self.locate;
        Presenter { program: &unit.program, place: Box::new(move |at| locate(unit, at)), with_paths }
    }
}
