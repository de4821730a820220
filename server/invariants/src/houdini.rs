//! Finds out which claims hold, as far as an outcome needs them.
//!
//! This is the Houdini algorithm, driven by demand. All claims start as *standing*, and each query assumes those
//! that still stand. If an outcome is possible even so, no proof of it exists among them. Otherwise the refutation
//! names the claims that it needs, and their obligations are checked. Each of those checks names more claims, or
//! finds a model, and then the claims that the model breaks *fall*. A check is made again once a claim that it
//! needed has fallen.
//!
//! When every check that a refutation leads to is in order, those claims keep each other true, and so they hold.
//! Nothing is ever concluded from a claim that merely stands. The work can therefore stop at any time, and keep the
//! proofs that it has.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use reachlens_program::IdVec;
use reachlens_prove::modular::{Answer, Refutation, Unit};
use reachlens_scenario::Target;
use reachlens_smt::{Budget, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::claims::formula::Formula;
use crate::system::{ClaimId, System, UnitId};

/// Of more claims than this that the solver cannot decide together, none is tried alone.
const MOST_TRIED_SINGLY: usize = 24;

/// For each checkpoint, some claims and the terms that say that they hold there.
type ByCheckpoint = BTreeMap<usize, Vec<(ClaimId, Term)>>;

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Standing,
    Fallen,
    Proved,
}

/// One claim at one checkpoint.
struct Obligation {
    checkpoint: usize,
    holds: Term,
    /// Why it cannot fail, as long as the claims of that refutation stand.
    check: Option<Rc<Refutation>>,
}

pub enum Finding {
    /// For each formula that has a way to the outcome, why no run takes it.
    Dead(Vec<(UnitId, Refutation)>),
    /// The claims are too weak, or a run does take it.
    Open,
    /// More time may help.
    Undecided,
}

pub struct Houdini<'p> {
    pub system: System<'p>,
    /// The longest that one question to the solver may take.
    patience: Duration,
    statuses: IdVec<ClaimId, Status>,
    obligations: IdVec<ClaimId, Vec<Obligation>>,
    /// How many claims have fallen, and for each formula how many it knows of.
    fallen: usize,
    withdrawn: IdVec<UnitId, usize>,
    ways: FxHashMap<Target, Vec<UnitId>>,
    /// The outcomes that some model has taken. Claims only fall, so that model stays one.
    taken: FxHashSet<Target>,
    pub queries: usize,
}

impl<'p> Houdini<'p> {
    pub fn new(system: System<'p>, patience: Duration) -> Self {
        let mut obligations = system.claims.map(|_| Vec::new());
        for (checkpoint, this) in system.checkpoints.iter().enumerate() {
            for &(claim, holds) in &this.obliged {
                obligations[claim].push(Obligation { checkpoint, holds, check: None });
            }
        }
        let mut ways = FxHashMap::<_, Vec<_>>::default();
        for (id, (_, unit)) in system.units.enumerate() {
            for (outcome, _) in unit.takings() {
                reachlens_results::add_new(ways.entry(outcome).or_default(), &[id]);
            }
        }
        Self {
            patience,
            statuses: system.claims.map(|_| Status::Standing),
            obligations,
            fallen: 0,
            withdrawn: system.units.map(|_| 0),
            ways,
            taken: FxHashSet::default(),
            queries: 0,
            system,
        }
    }

    /// Whether some formula with a way to the outcome is so large that its queries are sliced.
    pub fn is_costly(&self, outcome: Target) -> bool {
        self.ways.get(&outcome).into_iter().flatten().any(|&id| !self.system.units[id].1.has_whole_models())
    }

    pub fn examine(&mut self, outcome: Target, budget: &Budget) -> Finding {
        let units = self.ways.get(&outcome).cloned().unwrap_or_default();
        loop {
            // No claim is checked until the outcome is impossible in every formula.
            let mut refutations = Vec::new();
            for &id in &units {
                if self.taken.contains(&outcome) {
                    return Finding::Open;
                }
                let patience = budget.briefly(self.patience);
                let unit = self.unit(id);
                match unit.can_take(outcome, &patience) {
                    Answer::Impossible(refutation) => refutations.push((id, refutation)),
                    Answer::Undecided => return Finding::Undecided,
                    Answer::Possible if unit.has_whole_models() => {
                        let taken = unit.taken_before(outcome);
                        self.taken.extend(taken);
                        return Finding::Open;
                    }
                    Answer::Possible => return Finding::Open,
                }
            }
            let needed: Vec<_> = refutations.iter().flat_map(|(_, it)| it.claims()).map(ClaimId).collect();
            match self.establish(&needed, budget) {
                Some(true) => return Finding::Dead(refutations),
                Some(false) => {}
                None => return Finding::Undecided,
            }
        }
    }

    /// The claims that these proved ones rest on, themselves included, and each check among them.
    pub fn support(&self, claims: &[ClaimId]) -> (BTreeSet<ClaimId>, Vec<(UnitId, Rc<Refutation>)>) {
        let (mut all, mut checks, mut pending) = (BTreeSet::new(), Vec::<(_, Rc<_>)>::new(), claims.to_vec());
        let mut seen = FxHashSet::default();
        while let Some(claim) = pending.pop() {
            let obligations = if all.insert(claim) { &self.obligations[claim][..] } else { &[] };
            for obligation in obligations {
                if let Some(check) = obligation.check.as_ref().filter(|check| seen.insert(Rc::as_ptr(check)))
                {
                    pending.extend(check.claims().map(ClaimId));
                    checks.push((self.system.checkpoints[obligation.checkpoint].unit, check.clone()));
                }
            }
        }
        (all, checks)
    }

    /// Whether all of these claims hold. `None` when the budget runs out first.
    fn establish(&mut self, needed: &[ClaimId], budget: &Budget) -> Option<bool> {
        while needed.iter().all(|&claim| self.statuses[claim] != Status::Fallen) {
            let (involved, unchecked) = self.unchecked(needed);
            if unchecked.is_empty() {
                for claim in involved {
                    self.statuses[claim] = Status::Proved;
                }
                return Some(true);
            }
            let fallen = self.fallen;
            for (checkpoint, claims) in unchecked {
                self.check(checkpoint, &claims, budget)?;
                // The other checks may be for the sake of a claim that has just fallen.
                if self.fallen != fallen {
                    break;
                }
            }
        }
        Some(false)
    }

    /// The standing claims that `needed` lead to, and by checkpoint, those of their obligations that lack a check.
    fn unchecked(&self, needed: &[ClaimId]) -> (FxHashSet<ClaimId>, ByCheckpoint) {
        let (mut involved, mut unchecked) = (FxHashSet::default(), BTreeMap::<_, Vec<_>>::new());
        let mut pending = needed.to_vec();
        let is_valid =
            |check: &&Rc<Refutation>| check.claims().all(|it| self.statuses[ClaimId(it)] != Status::Fallen);
        while let Some(claim) = pending.pop() {
            if self.statuses[claim] == Status::Proved || !involved.insert(claim) {
                continue;
            }
            for obligation in &self.obligations[claim] {
                match obligation.check.as_ref().filter(is_valid) {
                    Some(check) => pending.extend(check.claims().map(ClaimId)),
                    None => {
                        unchecked.entry(obligation.checkpoint).or_default().push((claim, obligation.holds))
                    }
                }
            }
        }
        (involved, unchecked)
    }

    /// Either each of the claims gets a check, or some claim falls. `None` when the budget runs out first.
    fn check(&mut self, checkpoint: usize, claims: &[(ClaimId, Term)], budget: &Budget) -> Option<()> {
        let (id, point) =
            (self.system.checkpoints[checkpoint].unit, self.system.checkpoints[checkpoint].point);
        let conditions: Vec<_> = claims.iter().map(|claim| claim.1).collect();
        let patience = budget.briefly(self.patience);
        match self.unit(id).can_break(point, &conditions, &patience) {
            Answer::Impossible(refutation) => {
                let refutation = Rc::new(refutation);
                for &(claim, _) in claims {
                    for obligation in
                        self.obligations[claim].iter_mut().filter(|it| it.checkpoint == checkpoint)
                    {
                        obligation.check = Some(refutation.clone());
                    }
                }
            }
            Answer::Possible => self.fell_broken(checkpoint, claims),
            Answer::Undecided if budget.is_spent() => return None,
            Answer::Undecided if (2..=MOST_TRIED_SINGLY).contains(&claims.len()) => {
                for claim in claims {
                    self.check(checkpoint, std::slice::from_ref(claim), budget)?;
                }
            }
            Answer::Undecided => claims.iter().for_each(|claim| self.fell(claim.0)),
        }
        Some(())
    }

    /// A model of a slice is trusted only on the variables of the claims that were `asked` for.
    fn fell_broken(&mut self, checkpoint: usize, asked: &[(ClaimId, Term)]) {
        let (checkpoint, statuses) = (&self.system.checkpoints[checkpoint], &self.statuses);
        let unit = &mut self.system.units[checkpoint.unit].1;
        let variables = |claim: ClaimId| self.system.claims[claim].formula().map(Formula::variables);
        let covered: FxHashSet<_> = asked.iter().filter_map(|claim| variables(claim.0)).flatten().collect();
        let is_covered = |claim| {
            asked.iter().any(|it| it.0 == claim)
                || variables(claim).is_some_and(|all| all.iter().all(|it| covered.contains(it)))
        };
        let mut broken = checkpoint.obliged.clone();
        broken.retain(|&(claim, holds)| {
            statuses[claim] == Status::Standing
                && (unit.has_whole_models() || is_covered(claim))
                && !unit.holds(holds)
        });
        if broken.is_empty() {
            broken = asked.to_vec();
        }
        for (claim, _) in broken {
            self.fell(claim);
        }
    }

    fn fell(&mut self, claim: ClaimId) {
        if self.statuses[claim] == Status::Standing {
            self.statuses[claim] = Status::Fallen;
            self.fallen += 1;
        }
    }

    /// For a query, which must not assume what has fallen.
    fn unit(&mut self, id: UnitId) -> &mut Unit<'p> {
        self.queries += 1;
        let unit = &mut self.system.units[id].1;
        if std::mem::replace(&mut self.withdrawn[id], self.fallen) != self.fallen {
            unit.withdraw(|claim| self.statuses[ClaimId(claim)] == Status::Fallen);
        }
        unit
    }
}
