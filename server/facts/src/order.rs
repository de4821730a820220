//! Which instructions depend on the order of evaluation that clang chose.
//!
//! C lets a compiler evaluate the operands of most operators, and the arguments of a call, in any order, and
//! even interleave them. Two instructions of different operands *conflict* if one is a call, and one may
//! write what the other reads or writes. A proof havocs what a conflicting instruction yields and what it
//! leaves in memory. Havocs commute, and the other instructions commute with everything, so one order then
//! stands for all.
//!
//! Many library calls write `errno` and never read it. What such a call yields is the same in every order,
//! and only the value that stays in `errno` differs. So it does not conflict over `errno`, and a proof havocs
//! just that.
//!
//! An operand may also end the run, as a failed assertion does, before clang's order gets to the next one.
//! What follows it is *overtaken*: another order runs it first.

use reachlens_program::{
    ArgumentKind, Body, Call, FunctionId, GlobalId, Operand, Operation, OutcomeId, Program, Register, Site,
    Unsequenced, UnsequencedOperand,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::latitude::{self, OpenOrder, folds_sign_of_nan};
use crate::{Effects, Facts, Latitude, Root, direct_callee};

impl Facts {
    /// Why the user's build may carry out this instruction in another way than the program says.
    pub fn latitude(&self, program: &Program, site: Site) -> Option<Latitude> {
        let find = || {
            let mut found = latitude::of_floating_point(program, site.function, self.floating_point(program));
            let conflicting = &self.open_order(program, site.function).conflicting;
            found.extend(conflicting.iter().map(|&site| (site, Latitude::Order)));
            found
        };
        self.latitudes[site.function].get_or_init(find).get(&site).copied()
    }

    /// Why no proof about the outcome would hold for every compiler, for runs from `entry`.
    pub fn bars_proof(
        &self,
        program: &Program,
        entry: Option<FunctionId>,
        function: FunctionId,
        outcome: OutcomeId,
    ) -> Option<Latitude> {
        if *self.folds_sign_of_nan.get_or_init(|| folds_sign_of_nan(program)) {
            return Some(Latitude::SignOfNan);
        }
        let takes_outcome = |site: &Site| {
            let edges = program.body(function).blocks[site.block].terminator.edges();
            program.instruction(*site).is_none() && edges.iter().any(|edge| edge.outcomes.contains(&outcome))
        };
        let is_overtaken = self.open_order(program, function).overtaken.iter().any(takes_outcome)
            || (entry.is_some() && self.has_overtaken_way_to(program, function));
        is_overtaken.then_some(Latitude::Order)
    }

    /// Whether a call that may lead to the function can run although clang's order ends the run before it.
    fn has_overtaken_way_to(&self, program: &Program, function: FunctionId) -> bool {
        let leads_there = |site: &Site| match program.instruction(*site).map(|it| &it.operation) {
            Some(Operation::Call(call)) => direct_callee(program.body(site.function), call)
                .is_none_or(|callee| self.may_reach(program, callee, function)),
            _ => false,
        };
        let defined = program.functions.ids().filter(|&id| program.functions[id].body.is_some());
        let mut overtaken = defined.flat_map(|id| &self.open_order(program, id).overtaken);
        *self.has_overtaken_way[function].get_or_init(|| overtaken.any(leads_there))
    }

    /// Whether the function makes a call that another order runs although clang's order ends the run first.
    pub fn has_overtaken_call(&self, program: &Program, function: FunctionId) -> bool {
        self.open_order(program, function).overtaken.iter().any(|&site| program.instruction(site).is_some())
    }

    /// Whether the value of `errno` after this call depends on the order of evaluation, so that a proof must
    /// havoc it.
    pub fn leaves_errno_open(&self, program: &Program, call: Site) -> bool {
        self.open_order(program, call.function).racing_for_errno.contains(&call)
    }

    /// Whether [`Self::callers`] are all there can be: the function is `static` and its address is not taken.
    /// Each of them is also made only where the program's order of evaluation gets to it.
    pub fn has_only_known_callers(&self, program: &Program, function: FunctionId) -> bool {
        let is_overtaken = |call: &Site| self.open_order(program, call.function).overtaken.contains(call);
        !self.whole(program).calls.open[function] && !self.callers(program, function).iter().any(is_overtaken)
    }

    fn open_order(&self, program: &Program, function: FunctionId) -> &OpenOrder {
        self.orders[function].get_or_init(|| OpenOrder::new(program, self, function))
    }
}

struct Scan<'a> {
    program: &'a Program,
    facts: &'a Facts,
    function: FunctionId,
    body: &'a Body,
    outside: Effects,
    definitions: FxHashMap<Register, Site>,
}

impl OpenOrder {
    fn new(program: &Program, facts: &Facts, function: FunctionId) -> Self {
        let (body, mut order) = (program.body(function), Self::default());
        if body.unsequenced.is_empty() {
            return order;
        }
        let (mut sites_at, mut definitions) = (FxHashMap::<_, Vec<Site>>::default(), FxHashMap::default());
        for (block, contents) in body.blocks.enumerate() {
            for index in 0..=contents.instructions.len() as u32 {
                let site = Site { function, block, index };
                sites_at.entry(program.location(site)).or_default().push(site);
                let results = program.instruction(site).map_or(&[][..], |it| it.operation.results());
                definitions.extend(results.iter().map(|&result| (result, site)));
            }
        }
        let scan = Scan { program, facts, function, body, outside: Effects::of_outside_code(), definitions };
        for Unsequenced { operands } in &body.unsequenced {
            let sites_of = |operand: &UnsequencedOperand| -> Vec<Site> {
                let located = operand.locations.iter().filter_map(|&at| sites_at.get(&Some(at))).flatten();
                located.copied().filter(|&site| scan.may_belong(site, operand)).collect()
            };
            let sites: Vec<_> = operands.iter().map(sites_of).collect();
            for (index, ours) in sites.iter().enumerate() {
                // A macro puts many sites at one location, so pairs that hold no call are not even formed.
                let our_calls: Vec<_> =
                    ours.iter().copied().filter(|&site| scan.acts_as_call(site)).collect();
                for &theirs in sites[..index].iter().flatten() {
                    let partners = if scan.acts_as_call(theirs) { ours } else { &our_calls };
                    for &site in partners.iter().filter(|&&site| site != theirs) {
                        scan.compare(site.min(theirs), site.max(theirs), &mut order);
                    }
                }
            }
        }
        order
    }
}

impl<'a> Scan<'a> {
    fn operation(&self, site: Site) -> Option<&'a Operation> {
        self.program.instruction(site).map(|instruction| &instruction.operation)
    }

    fn root(&self, operand: Operand) -> Root {
        self.facts.root(self.program, self.function, operand)
    }

    fn may_belong(&self, site: Site, operand: &UnsequencedOperand) -> bool {
        let Some(operation) = self.operation(site) else {
            return operand.branches && self.body.blocks[site.block].terminator.edges().len() > 1;
        };
        match *operation {
            Operation::Load { address, .. } | Operation::Store { address, .. } => {
                operand.accesses_any_memory
                    || matches!(self.root(address), Root::Stack(_) | Root::Parameter(_))
            }
            Operation::Call(ref call) => operand.calls || copies_an_argument(call),
            Operation::Copy { .. }
            | Operation::Fill { .. }
            | Operation::Opaque { touches_memory: true, .. } => true,
            _ => false,
        }
    }

    /// [`Self::compare`] finds nothing unless this holds of one of its two sites.
    fn acts_as_call(&self, site: Site) -> bool {
        let is_call = |operation| matches!(operation, &Operation::Call(_) | &Operation::Opaque { .. });
        self.operation(site).is_some_and(|operation| is_call(operation) || is_bulk(operation))
    }

    fn compare(&self, earlier: Site, later: Site, order: &mut OpenOrder) {
        for (site, other) in [(earlier, later), (later, earlier)] {
            if self
                .errno_written_blindly(site)
                .is_some_and(|errno| self.may_write(other, Root::Global(errno)))
            {
                order.racing_for_errno.insert(site);
            }
        }
        let is_call = |site| matches!(self.operation(site), Some(Operation::Call(_)));
        let decides = self.operation(later).is_none() || is_call(later);
        let cuts_off = decides && self.effects(earlier).is_some_and(|effects| effects.may_not_return);
        let (spoils_later, spoils_earlier) = (self.disturbs(earlier, later), self.disturbs(later, earlier));
        if !(cuts_off || spoils_later || spoils_earlier) || self.feeds(earlier, later) {
            return;
        }
        if cuts_off && self.never_returns(earlier) {
            order.overtaken.insert(later);
        } else if cuts_off || spoils_earlier {
            // A call that is not followed returns for all arguments, and so cuts nothing off.
            order.conflicting.insert(earlier);
        }
        if spoils_later {
            order.conflicting.insert(later);
        }
    }

    /// Those of a call, or of an instruction that may do as much.
    fn effects(&self, site: Site) -> Option<&Effects> {
        match self.operation(site)? {
            Operation::Call(call) => {
                let callee = direct_callee(self.body, call);
                Some(callee.map_or(&self.outside, |callee| self.facts.effects(self.program, callee)))
            }
            Operation::Opaque { .. } => Some(&self.outside),
            _ => None,
        }
    }

    /// `errno`, if this is a call that writes it by name and has no way to read it.
    fn errno_written_blindly(&self, site: Site) -> Option<GlobalId> {
        let effects = self.effects(site)?;
        let is_errno = |&global: &GlobalId| {
            self.program.globals[global].may_be_errno()
                && !self.facts.may_lead_to_others(self.program, global)
        };
        let errno = effects.globals().find(is_errno)?;
        let may_read = effects.reads_by_name(errno) || effects.follows_pointers() || effects.outside;
        (!may_read).then_some(errno)
    }

    fn never_returns(&self, site: Site) -> bool {
        let Some(Operation::Call(call)) = self.operation(site) else { return false };
        direct_callee(self.body, call).is_some_and(|callee| self.program.functions[callee].noreturn)
    }

    /// Whether `writer` may write what `other` reads or writes.
    fn disturbs(&self, writer: Site, other: Site) -> bool {
        let Some(operation) = self.operation(other) else { return false };
        if self.never_returns(writer) {
            return false;
        }
        let writes = |root| self.may_write(writer, root);
        let Some(effects) = self.effects(other) else {
            let mut touched = false;
            operation.visit_operands(|&operand| touched |= writes(self.root(operand)));
            return touched && (self.effects(writer).is_some() || is_bulk(operation) || self.is_bulk(writer));
        };
        let errno = self.errno_written_blindly(other);
        let named = effects.named_globals().filter(|&global| Some(global) != errno);
        let mut reached: Vec<_> = named.map(Root::Global).collect();
        if effects.follows_pointers() {
            reached.push(Root::Unknown);
            operation.visit_operands(|&operand| reached.push(self.root(operand)));
        }
        if let Operation::Call(call) = operation {
            let copied = call.arguments.iter().filter(|it| matches!(it.kind, ArgumentKind::Copied(_)));
            reached.extend(copied.map(|argument| self.root(argument.value)));
        }
        if effects.outside {
            let globals = self.program.globals.ids();
            reached.extend(
                globals.filter(|&id| self.facts.is_used_by_callbacks(self.program, id)).map(Root::Global),
            );
        }
        !self.never_returns(other) && reached.into_iter().any(writes)
    }

    /// `memcpy` and `memset` are calls in the source.
    fn is_bulk(&self, site: Site) -> bool {
        self.operation(site).is_some_and(is_bulk)
    }

    fn may_write(&self, site: Site, root: Root) -> bool {
        let (program, facts) = (self.program, self.facts);
        let Some(operation) = self.operation(site) else { return false };
        if let Operation::Store { address, .. }
        | Operation::Copy { destination: address, .. }
        | Operation::Fill { destination: address, .. } = *operation
        {
            return self.may_overlap(self.root(address), root);
        }
        let Some(effects) = self.effects(site) else { return false };
        let through_argument = match operation {
            Operation::Call(call) => (call.arguments.iter().zip(0..)).any(|(argument, index)| {
                effects.writes_through(index) && self.may_overlap(self.root(argument.value), root)
            }),
            _ => false,
        };
        through_argument
            || effects.globals().any(|global| self.may_overlap(Root::Global(global), root))
            || match root {
                Root::Nothing => false,
                Root::Global(global) => facts.may_write(program, effects, global),
                Root::Stack(_) => effects.escaped && facts.escapes(program, self.function, root),
                Root::Parameter(_) | Root::Unknown => effects.escaped || effects.errno,
            }
    }

    fn may_overlap(&self, a: Root, b: Root) -> bool {
        let (program, facts) = (self.program, self.facts);
        let is_named = |root| match root {
            Root::Global(global) => !facts.may_lead_to_others(program, global),
            _ => matches!(root, Root::Stack(_)),
        };
        let is_shared = |root| facts.escapes(program, self.function, root);
        let is_writable = |root| match root {
            Root::Global(global) => !program.globals[global].constant,
            _ => root != Root::Nothing,
        };
        is_writable(a)
            && is_writable(b)
            && (a == b || (is_shared(a) && is_shared(b) && !(is_named(a) && is_named(b))))
    }

    /// Whether `later` needs the result of `earlier`, which then comes first in every order.
    fn feeds(&self, earlier: Site, later: Site) -> bool {
        if matches!(self.operation(later), Some(Operation::Call(call)) if copies_an_argument(call)) {
            return false;
        }
        let (mut pending, mut seen) = (vec![later], FxHashSet::default());
        while let Some(site) = pending.pop() {
            let mut visit = |operand: &Operand| {
                if let Operand::Register(register) = operand
                    && let Some(&source) = self.definitions.get(register).filter(|&&source| source >= earlier)
                    && seen.insert(source)
                {
                    pending.push(source);
                }
            };
            match self.operation(site) {
                Some(operation) => operation.visit_operands(visit),
                None => self.body.blocks[site.block].terminator.operands().iter().for_each(&mut visit),
            }
        }
        seen.contains(&earlier)
    }
}

fn is_bulk(operation: &Operation) -> bool {
    matches!(operation, Operation::Copy { .. } | Operation::Fill { .. })
}

fn copies_an_argument(call: &Call) -> bool {
    call.arguments.iter().any(|argument| matches!(argument.kind, ArgumentKind::Copied(_)))
}
