//! Which instructions depend on the order of evaluation that clang chose.
//!
//! C lets a compiler evaluate the operands of most operators, and the arguments of a call, in any order, and
//! even interleave them. Two instructions of different operands *conflict* if one is a call, and one may write
//! what the other reads or writes. A proof havocs what a conflicting instruction yields and what it leaves in
//! memory. Havocs commute, and the other instructions commute with everything, so one order then stands for all.
//!
//! An operand may also end the run, as a failed assertion does, before clang's order gets to the next one.
//! What follows it is *overtaken*: another order runs it first.

use reachlens_program::{
    ArgumentKind, Body, Call, FunctionId, Operand, Operation, Program, Register, Site, Unsequenced,
    UnsequencedOperand,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Effects, Facts, Root, direct_callee};

#[derive(Default)]
pub(super) struct OpenOrder {
    pub conflicting: FxHashSet<Site>,
    /// Calls and terminators.
    pub overtaken: FxHashSet<Site>,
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
    pub fn new(program: &Program, facts: &Facts, function: FunctionId) -> Self {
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
                for &theirs in sites[..index].iter().flatten() {
                    for &site in ours.iter().filter(|&&site| site != theirs) {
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

    fn compare(&self, earlier: Site, later: Site, order: &mut OpenOrder) {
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

    fn never_returns(&self, site: Site) -> bool {
        let Some(Operation::Call(call)) = self.operation(site) else { return false };
        direct_callee(self.body, call).is_some_and(|callee| self.program.functions[callee].noreturn)
    }

    /// Whether `writer` may write what `other` reads or writes.
    fn disturbs(&self, writer: Site, other: Site) -> bool {
        let (Some(operation), false) = (self.operation(other), self.never_returns(writer)) else {
            return false;
        };
        let writes = |root| self.may_write(writer, root);
        let Some(effects) = self.effects(other) else {
            let mut touched = false;
            operation.visit_operands(|&operand| touched |= writes(self.root(operand)));
            return touched && (self.effects(writer).is_some() || is_bulk(operation) || self.is_bulk(writer));
        };
        let mut reached: Vec<_> = effects.named_globals().map(Root::Global).collect();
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
