//! What each function may do to memory, and who may run in the middle of it.
//!
//! **Outside code** may call any entry but `main`. So a call of it is a *boundary*: the invariants must hold
//! before it, and it may write whatever those entries write.
//!
//! **Concurrent entries** are the handlers among the roots, and the functions whose address has escaped. The
//! memory that they use is *contended*. An access that conflicts with one of theirs gets an *interference* before
//! it, and a write gets another after it. That is enough, as all other instructions commute with what the
//! concurrent code does. An access that may be interrupted halfway *tears* its memory, of which nothing is then
//! claimed. If concurrent code gets to a boundary, other entries may run within it. Those are taken to be free of
//! data races, so each volatile access then counts as a boundary too.

use std::collections::{BTreeMap, BTreeSet};

use reachlens_facts::Latitude;
use reachlens_program::{FunctionId, Operation, Origin, Site};
use reachlens_scenario::{Root, RootKind};
use reachlens_semantics::Builtin;
use reachlens_smt::Budget;

use crate::callee::CallKind;
use crate::definitions::{operation_at, operations};
use crate::offsets::{FAR, Offsets};
use crate::pointers::{Access, Pointers, Timing};
use crate::region::{Object, RecordId, Region, Span};

/// A way for outside code to call into the program.
#[derive(Clone, Copy)]
pub struct Entry<'p> {
    pub function: FunctionId,
    /// `None` for a call with any arguments, of a function that outside code has got hold of.
    pub root: Option<&'p Root>,
    concurrency: Concurrency,
}

#[derive(Clone, Copy, PartialEq)]
enum Concurrency {
    None,
    /// It interrupts all else, and runs to its end unless another handler interrupts it.
    Handler,
    /// It takes turns with all else, and with itself.
    Thread,
}

/// What a call of a function may do, with all that it calls.
#[derive(Clone, Default)]
pub struct Summary {
    pub read: Region,
    /// Without what others write while it runs.
    pub written: Region,
    pub has_boundary: bool,
    has_volatile_access: bool,
    /// The function itself, and those that it may call.
    pub functions: BTreeSet<FunctionId>,
}

/// The shared memory that other code may use in the middle of a function.
#[derive(Clone, Default)]
pub struct Rivals {
    accessed: Region,
    pub written: Region,
}

pub struct Effects<'p> {
    pub pointers: &'p Pointers<'p>,
    pub entries: Vec<Entry<'p>>,
    summaries: BTreeMap<FunctionId, Summary>,
    shared: BTreeSet<Object>,
    /// What may be written during a boundary.
    pub reentered: Region,
    pub contended: Region,
    pub torn: Region,
    /// The published objects of which nothing is claimed.
    unguarded: BTreeSet<Object>,
    /// Concurrent code may get to a boundary.
    synchronises: bool,
}

impl Entry<'_> {
    pub fn is_main(&self) -> bool {
        self.root.is_some_and(|root| root.kind == RootKind::Main)
    }
}

impl Rivals {
    pub fn conflict_with(&self, access: &Access) -> bool {
        self.accessed.meets(&access.written) || self.written.meets(&access.read)
    }
}

impl<'p> Effects<'p> {
    /// `None` when the budget runs out.
    pub fn new(pointers: &'p Pointers<'p>, budget: &Budget) -> Option<Self> {
        let mut effects = Self {
            pointers,
            entries: entries(pointers),
            summaries: summaries(pointers, budget)?,
            shared: pointers.shared(),
            reentered: Region::outside(),
            contended: Region::default(),
            torn: Region::default(),
            unguarded: BTreeSet::new(),
            synchronises: false,
        };
        for entry in effects.entries.clone().into_iter().filter(|entry| !entry.is_main()) {
            let Rivals { accessed, written } = effects.shared_use(entry.function);
            effects.reentered.include(&written);
            if entry.concurrency != Concurrency::None {
                effects.contended.include(&accessed);
                effects.synchronises |= effects.summary(entry.function).has_boundary;
            }
        }
        let published = pointers.records().flat_map(|(_, targets)| &targets.objects);
        effects.reentered.spans.extend(published.map(|target| Span::whole(target.0)));
        effects.torn = effects.find_torn();
        for (record, targets) in pointers.records() {
            for &(object, _) in &targets.objects {
                if effects.is_unguarded(record, object) {
                    effects.unguarded.insert(object);
                }
            }
        }
        Some(effects)
    }

    pub fn summary(&self, function: FunctionId) -> &Summary {
        &self.summaries[&function]
    }

    pub fn has_concurrency(&self) -> bool {
        self.entries.iter().any(|entry| entry.concurrency != Concurrency::None)
    }

    /// Whether the invariants of the module must hold somewhere within a call of the function.
    pub fn has_boundary(&self, function: FunctionId) -> bool {
        let summary = self.summary(function);
        summary.has_boundary || (self.synchronises && summary.has_volatile_access)
    }

    pub fn is_contended(&self, function: FunctionId) -> bool {
        let summary = self.summary(function);
        self.contended.meets(&summary.read) || self.contended.meets(&summary.written)
    }

    /// All that may differ after a call of the function, whoever writes it.
    pub fn changed_by(&self, function: FunctionId) -> Region {
        let mut changed = self.summary(function).written.clone();
        if self.has_boundary(function) {
            changed.include(&self.reentered);
        }
        if self.is_contended(function) {
            changed.include(&self.rivals_of_calls(function).written);
        }
        changed
    }

    /// Whether only the program's own instructions change this memory, and each does so in one step.
    pub fn can_claim(&self, region: &Region) -> bool {
        let is_the_callers = |span: &Span| {
            self.pointers.records().any(|(record, targets)| {
                self.pointers.managed.records[record].caller_bytes.iter().any(|&(start, end)| {
                    let member = targets.clone().moved(Offsets::exactly(start));
                    self.pointers
                        .region(&member, (end - start).min(FAR))
                        .spans_in(span.object)
                        .any(|it| it.meets(span))
                })
            })
        };
        let is_per_thread = |span: &Span| matches!(span.object, Object::Global(id) if self.pointers.program.globals[id].thread_local);
        !region.outside
            && !self.torn.meets(region)
            && !region.spans.iter().any(|span| is_the_callers(span) || is_per_thread(span))
            && !region.spans.iter().any(|span| self.unguarded.contains(&span.object))
    }

    /// Whether the claims about a published object would miss some of its changes.
    fn is_unguarded(&self, record: RecordId, object: Object) -> bool {
        let mut entries = self.entries.iter();
        match object {
            // A root that only returns the address of a static has not made it. It lets the caller set it.
            Object::Global(id) if !self.pointers.program.globals[id].constant => !entries.any(|entry| {
                entry.root.is_some_and(|root| self.pointers.managed.made_by(root).contains(&record))
                    && self.summary(entry.function).written.spans_in(object).next().is_some()
            }),
            // Another root may hand the block over before the call that allocated it ends. The witness of that
            // call is older, so it does not stand for the block.
            Object::Heap(site) if self.pointers.is_remembered(object) => entries.any(|entry| {
                self.summary(entry.function).functions.contains(&site.function)
                    && (self.has_boundary(entry.function) || self.is_contended(entry.function))
            }),
            _ => false,
        }
    }

    pub fn is_synchronising(&self, site: Site) -> bool {
        self.synchronises && operation_at(self.pointers.program, site).is_some_and(is_volatile)
    }

    pub fn rivals_of_entry(&self, entry: &Entry) -> Rivals {
        self.rivals(&[entry])
    }

    /// For every call of the function, from whichever entry.
    pub fn rivals_of_calls(&self, function: FunctionId) -> Rivals {
        let leads_there = |entry: &&Entry| self.summary(entry.function).functions.contains(&function);
        self.rivals(&Vec::from_iter(self.entries.iter().filter(leads_there)))
    }

    fn rivals(&self, running: &[&Entry]) -> Rivals {
        let mut rivals = Rivals::default();
        for other in &self.entries {
            let is_interrupted = |entry: &&Entry| match (entry.concurrency, other.concurrency) {
                (Concurrency::Thread, _) | (_, Concurrency::Thread) => true,
                (Concurrency::Handler, Concurrency::Handler) => entry.function != other.function,
                (_, concurrency) => concurrency == Concurrency::Handler,
            };
            if running.iter().any(is_interrupted) {
                let Rivals { accessed, written } = self.shared_use(other.function);
                rivals.accessed.include(&accessed);
                rivals.written.include(&written);
            }
        }
        rivals
    }

    fn shared_use(&self, function: FunctionId) -> Rivals {
        let summary = self.summary(function);
        let [mut accessed, written] =
            [&summary.read, &summary.written].map(|region| self.shared_part(region));
        accessed.include(&written);
        Rivals { accessed, written }
    }

    fn shared_part(&self, region: &Region) -> Region {
        region.within(|object| self.shared.contains(&object))
    }

    fn find_torn(&self) -> Region {
        let mut torn = Region::default();
        for function in self.pointers.reached().filter(|&function| self.is_contended(function)) {
            let rivals = self.rivals_of_calls(function);
            for (site, _) in operations(self.pointers.program, function) {
                let access = self.pointers.accesses.get(&site).filter(|access| rivals.conflict_with(access));
                if let Some(access) = access.filter(|_| !self.is_indivisible(site)) {
                    torn.include(&self.shared_part(&access.read));
                    torn.include(&self.shared_part(&access.written));
                }
            }
        }
        torn
    }

    /// Whether the processor does the access in one step. The real library may split any.
    fn is_indivisible(&self, site: Site) -> bool {
        let (program, body) = (self.pointers.program, self.pointers.program.body(site.function));
        let (scalar, align) = match operation_at(program, site) {
            Some(&Operation::Load { result, align, .. }) => (body.registers[result], align),
            Some(&Operation::Store { value, align, .. }) => (body.scalar(value), align),
            _ => return false,
        };
        let pointer_bits = program.target.pointer_bits;
        // A processor with narrow pointers may have a bus of one byte.
        let (width, widest) = (scalar.width(pointer_bits), if pointer_bits < 32 { 8 } else { pointer_bits });
        width <= widest.min(8 * align) && program.functions[site.function].origin != Origin::Library
    }

    /// Whether another order of evaluation may change shared memory before the call at `site`, or after it.
    pub fn is_out_of_order(&self, site: Site) -> bool {
        let Pointers { program, facts, accesses, callees, .. } = self.pointers;
        let has_latitude = |site| facts.latitude(program, site) == Some(Latitude::Order);
        let is_shared = |region: &Region| region.spans.iter().any(|span| self.shared.contains(&span.object));
        let writes_shared = |site: Site| {
            let bodies = callees.get(&site).into_iter().flatten().filter(|callee| callee.1 == CallKind::Body);
            accesses.get(&site).is_some_and(|access| is_shared(&access.written))
                || bodies.filter_map(|callee| callee.0).any(|callee| is_shared(&self.summary(callee).written))
        };
        has_latitude(site)
            && operations(program, site.function)
                .any(|(other, _)| has_latitude(other) && writes_shared(other))
    }
}

/// The caller gets control back at `exit` and `longjmp`, and may call roots then.
pub fn is_boundary(kind: CallKind) -> bool {
    matches!(kind, CallKind::Outside | CallKind::Builtin(Builtin::Exit | Builtin::LongJump))
}

fn is_volatile(operation: &Operation) -> bool {
    use Operation::{Copy, Load, Store};
    matches!(
        operation,
        Load { volatile: true, .. } | Store { volatile: true, .. } | Copy { volatile: true, .. }
    )
}

fn entries<'p>(pointers: &Pointers<'p>) -> Vec<Entry<'p>> {
    let roots = pointers.interface.roots.iter().map(|root| {
        let is_handler =
            root.kind == RootKind::Handler || pointers.program.body(root.function).usage.is_interrupt;
        let concurrency = if is_handler { Concurrency::Handler } else { Concurrency::None };
        Entry { function: root.function, root: Some(root), concurrency }
    });
    let opened = pointers.opened.iter().map(|(&function, &timing)| {
        let concurrency = if timing == Timing::Concurrent { Concurrency::Thread } else { Concurrency::None };
        Entry { function, root: None, concurrency }
    });
    roots.chain(opened).collect()
}

fn summaries(pointers: &Pointers, budget: &Budget) -> Option<BTreeMap<FunctionId, Summary>> {
    let own: BTreeMap<_, _> =
        pointers.reached().map(|function| (function, own_summary(pointers, function))).collect();
    let mut all = BTreeMap::new();
    for &function in own.keys() {
        if budget.is_spent() {
            return None;
        }
        let (mut summary, mut pending) = (Summary::default(), vec![function]);
        while let Some(next) = pending.pop() {
            if summary.functions.insert(next) {
                let part = &own[&next];
                summary.read.include(&part.read);
                summary.written.include(&part.written);
                summary.has_boundary |= part.has_boundary;
                summary.has_volatile_access |= part.has_volatile_access;
                pending.extend(&part.functions);
            }
        }
        all.insert(function, summary);
    }
    Some(all)
}

/// Its `functions` are the direct callees.
fn own_summary(pointers: &Pointers, function: FunctionId) -> Summary {
    let mut summary = Summary::default();
    for (site, operation) in operations(pointers.program, function) {
        if let Some(access) = pointers.accesses.get(&site) {
            summary.read.include(&access.read);
            summary.written.include(&access.written);
        }
        // A volatile read may tell that the hardware has written outside memory.
        summary.written.outside |= is_volatile(operation);
        summary.has_volatile_access |= is_volatile(operation);
        for &(callee, kind) in pointers.callees.get(&site).into_iter().flatten() {
            summary.has_boundary |= is_boundary(kind);
            summary.functions.extend(callee.filter(|_| kind == CallKind::Body));
        }
    }
    summary
}
