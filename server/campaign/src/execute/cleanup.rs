//! Destroys what a scenario has made, and so finds out whether its calls were a correct caller's.
//!
//! No type says who owns an object after a call. The run's memory does: an object that another one points to is
//! left until that one is destroyed, and is destroyed itself only if it is still there. A scenario that has given
//! one object to two owners, or has destroyed one that it only borrowed, fails here with a double free or a use
//! after free, and is then no evidence.

use reachlens_program::UbKind;
use reachlens_scenario::{Action, Step};
use reachlens_semantics::run::{Ending, Pointee};
use rustc_hash::FxHashSet;

use super::checkpoint::Checkpoint;
use super::{Bound, Executor, Limit};
use crate::catalog::{Holding, RootForm};
use crate::compose::plain_call;

pub struct Cleanup {
    pub steps: Vec<Step>,
    pub leaks: bool,
}

/// How an attempt to destroy something ended.
pub struct Mishap {
    pub ending: Ending,
    /// The steps of the cleanup, up to the one that went wrong.
    pub steps: Vec<Step>,
}

/// A local that is still to be dealt with.
struct Owned {
    bound: Bound,
    place: Pointee,
    behind: FxHashSet<u32>,
}

#[derive(Clone, Copy)]
enum Order {
    OldestFirst,
    NewestFirst,
}

impl Executor<'_> {
    /// Follows a complete run.
    pub fn clean_up(&mut self) -> Result<Cleanup, Mishap> {
        const LEAST_WORK: u64 = 200_000;
        let (start, work) = (self.checkpoint(), self.runner.work());
        self.limit = Limit { work: 3 * work + LEAST_WORK, patience: 2 * work + LEAST_WORK };
        // Where objects point to each other, their memory does not show which is the owner.
        let mut is_ambiguous = false;
        let mut cleanup = self.clean_up_in(Order::OldestFirst, &mut is_ambiguous);
        if cleanup.is_err() && is_ambiguous {
            self.restore(&start);
            cleanup = self.clean_up_in(Order::NewestFirst, &mut is_ambiguous);
        }
        self.count_run(self.runner.work().saturating_sub(work));
        cleanup
    }

    fn clean_up_in(&mut self, order: Order, is_ambiguous: &mut bool) -> Result<Cleanup, Mishap> {
        let (mut steps, mut done, mut kept) = (Vec::new(), Vec::new(), Vec::new());
        loop {
            let mut owned = self.owned(&done);
            if let Order::NewestFirst = order {
                owned.reverse();
            }
            let holds =
                |a: &Owned, b: &Owned| a.place.object != b.place.object && a.behind.contains(&b.place.object);
            let is_top = |it: &&Owned| !owned.iter().any(|other| holds(other, it) && !holds(it, other));
            let is_block = |it: &&Owned| it.bound.holding == Holding::Block;
            let Some(next) = owned.iter().filter(is_top).min_by_key(is_block) else { break };
            *is_ambiguous |= owned.iter().any(|other| holds(other, next));
            done.push((next.place.object, next.place.offset));
            let is_held = self.runner.objects_behind(kept.iter().copied()).contains(&next.place.object);
            let step = match if is_held { Ok(None) } else { self.destroy(next) } {
                Ok(step) => step,
                Err(mishap) => return Err(Mishap { steps: [steps, mishap.steps].concat(), ..mishap }),
            };
            if step.is_none() && !is_held {
                kept.push(next.place.object);
            }
            steps.extend(step);
        }
        let held = self.runner.objects_behind(self.runner.global_objects());
        Ok(Cleanup {
            steps,
            leaks: self.runner.live_allocations().iter().any(|object| !held.contains(object)),
        })
    }

    /// One for each place that locals point to, but none inside an object that another local stands for.
    fn owned(&self, done: &[(u32, i64)]) -> Vec<Owned> {
        let usable = self.progress.locals.iter().filter(|bound| !bound.is_destroyed);
        let places: Vec<_> =
            usable.filter_map(|&bound| Some((bound, self.runner.pointee(bound.word)?))).collect();
        let mut owned: Vec<Owned> = Vec::new();
        for &(bound, place) in places.iter().filter(|(_, place)| place.is_live && place.is_writable) {
            let is_inner = place.offset != 0
                && (done.contains(&(place.object, 0))
                    || places.iter().any(|(_, it)| (it.object, it.offset) == (place.object, 0)));
            if !is_inner
                && !done.contains(&(place.object, place.offset))
                && !owned.iter().any(|it| it.place == place)
            {
                owned.push(Owned { bound, place, behind: self.runner.objects_behind([place.object]) });
            }
        }
        owned
    }

    /// Takes the way to destroy it that frees the most. `None` if it is better left alone.
    fn destroy(&mut self, owned: &Owned) -> Result<Option<Step>, Mishap> {
        let (globals, allocations) = (self.runner.global_objects(), self.runner.live_allocations());
        let is_the_programs = globals.contains(&owned.place.object)
            || self.runner.objects_behind(globals).contains(&owned.place.object);
        let holds_memory = allocations.iter().any(|object| owned.behind.contains(object));
        let is_block = owned.bound.holding == Holding::Block;
        if is_block && (is_the_programs || !owned.place.is_allocated) {
            return Ok(None);
        }
        let live = self.usable_locals();
        let mut destroyers: Vec<_> = self.catalog.destroyers(owned.bound.holding).collect();
        destroyers.sort_by_key(|(root, _)| root.parameters.len());
        let calls = destroyers
            .iter()
            .filter_map(|&(root, at)| plain_call(root, &live, Some((at, owned.bound.local))));
        let mut ways: Vec<_> = calls.collect();
        if ways.is_empty()
            && owned.place.is_allocated
            && owned.place.offset == 0
            && !holds_memory
            && !is_the_programs
        {
            ways.push(Step::new(Action::Free(owned.bound.local)));
        }
        // A root that only empties an object, such as `list_clear`, counts if it turns out to free something.
        let is_guess = ways.is_empty() && holds_memory && !is_the_programs;
        if is_guess {
            let takes_only_it = |root: &&RootForm| matches!(&root.parameters[..], [only] if only.form.taken() == Some(owned.bound.holding));
            let roots = self
                .catalog
                .roots
                .iter()
                .filter(takes_only_it)
                .filter(|root| root.result_holding().is_none());
            ways.extend(roots.filter_map(|root| plain_call(root, &live, Some((0, owned.bound.local)))));
        }
        let before = self.checkpoint();
        let (mut best, mut failure) = (None::<(usize, Step, Checkpoint)>, None);
        for way in ways {
            self.perform_step(&way);
            let left = self.runner.live_allocations().len();
            match self.progress.ending.take() {
                Some(ending) => failure = (!is_guess).then(|| Mishap { ending, steps: vec![way] }),
                None if is_guess && left >= allocations.len() => {}
                None if self.steps().last().is_some_and(|step| step.was_skipped) => {}
                None if best.as_ref().is_none_or(|&(fewest, ..)| left < fewest) => {
                    best = Some((left, way, self.checkpoint()))
                }
                None => {}
            }
            self.spend(self.runner.work() - before.work());
            self.restore(&before);
        }
        if let Some((_, way, after)) = best {
            self.restore(&after);
            return Ok(Some(way));
        }
        let is_at_stake = !is_the_programs && (owned.place.is_allocated || holds_memory);
        let counts = |mishap: &Mishap| match mishap.ending {
            Ending::Undefined(UbKind::UseAfterFree | UbKind::DoubleFree, _) => true,
            Ending::Unsupported { .. } => false,
            _ => is_at_stake,
        };
        failure.filter(counts).map_or(Ok(None), Err)
    }
}
