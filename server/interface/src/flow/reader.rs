//! Reads one function, and adds what it does to the [`Flow`].

use reachlens_facts::direct_callee;
use reachlens_program::graph::ControlFlow;
use reachlens_program::{
    BlockId, Call, FunctionId, IdVec, IntegerOp, Operand, Operation, Predicate, Program, Register, Scalar,
    Terminator,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::{Flow, Follow, Measure, Node, Results, Source, Statics, Uses};
use super::order::{self, Touch};
use super::sources::{Sources, loop_heads};
use super::{calls, null};
use crate::names::{CONTEXTS, Words};

struct Reader<'a> {
    sources: &'a Sources<'a>,
    flow: &'a mut Flow,
    block: BlockId,
    touches: IdVec<BlockId, Vec<(u32, Touch)>>,
    statics: Statics,
    /// The conditions of assertions.
    asserted: FxHashSet<Register>,
    /// For the counters of loops that end at a constant, how many values they take.
    rounds: FxHashMap<Node, i64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Read,
    Write,
}

pub fn read(program: &Program, graph: &ControlFlow, function: FunctionId, flow: &mut Flow) {
    let sources = &Sources::new(program, graph, function, flow);
    let body = sources.body;
    let mut reader = Reader {
        sources,
        flow,
        block: BlockId::ENTRY,
        touches: body.blocks.map(|_| Vec::new()),
        statics: Statics::default(),
        asserted: null::asserted_conditions(program, graph, body),
        rounds: constant_rounds(sources, graph),
    };
    for &block in &graph.reverse_postorder {
        reader.block = block;
        body.blocks[block]
            .instructions
            .iter()
            .for_each(|instruction| reader.operation(&instruction.operation));
        if let Terminator::Switch { value, ref cases, .. } = body.blocks[block].terminator
            && cases.contains(&0)
        {
            reader.compared_with_zero(value);
        }
    }
    loop_heads(graph, body).into_iter().for_each(|head| reader.walk_in_step(head));
    let results = reader.results();
    let Reader { touches, statics, flow, .. } = reader;
    flow.statics.insert(function, statics);
    flow.results.insert(function, results);
    let touched: FxHashSet<_> = touches.iter().flatten().map(|&(position, _)| position).collect();
    for position in touched {
        flow.footprints.insert((function, position), order::footprint(graph, &touches, position));
    }
}

fn constant_rounds(sources: &Sources, graph: &ControlFlow) -> FxHashMap<Node, i64> {
    let mut rounds = FxHashMap::default();
    for head in loop_heads(graph, sources.body) {
        let Terminator::Branch { condition, .. } = sources.body.blocks[head].terminator else { continue };
        let Some(&Operation::Compare { predicate, lhs, rhs, .. }) = sources.definition(condition) else {
            continue;
        };
        let (Some(limit @ 1..), [counter]) = (sources.number(rhs), &sources.of(lhs)[..]) else { continue };
        let is_inclusive = matches!(predicate, Predicate::SignedLessOrEqual | Predicate::UnsignedLessOrEqual);
        rounds.insert(counter.node, limit.saturating_add(is_inclusive.into()));
    }
    rounds
}

impl Reader<'_> {
    fn operation(&mut self, operation: &Operation) {
        let sources = self.sources;
        let size =
            |scalar: Scalar| Some(scalar.width(sources.program.target.pointer_bits).div_ceil(8).into());
        match *operation {
            Operation::Load { result, address, .. } => {
                self.access(address, size(sources.body.registers[result]), Direction::Read);
                for holder in sources.holders(address) {
                    self.flow.traffic.entry(holder).or_default().is_loaded = true;
                }
            }
            Operation::Store { address, value, .. } => {
                self.access(address, size(sources.body.scalar(value)), Direction::Write);
                self.store(address, value);
            }
            Operation::Copy { destination, source, length, .. } => {
                self.access_range(source, length, Direction::Read);
                self.access_range(destination, length, Direction::Write);
            }
            Operation::Fill { destination, length, .. } => {
                self.access_range(destination, length, Direction::Write);
            }
            Operation::Offset { result, base, bytes, ref scaled, view } => {
                let is_moved = sources.of(base).iter().any(|it| !it.is_exact) && sources.is_carried(result);
                let strides = scaled.iter().map(|&(_, stride)| stride).chain(is_moved.then_some(bytes));
                self.mark_unchanged(base, |uses| uses.strides.extend(strides.clone().map(i64::unsigned_abs)));
                self.mark_unchanged(base, |uses| uses.views.extend(view));
                for &(index, _) in scaled {
                    self.mark(index, |uses| uses.is_index = true);
                    self.relate(base, index, Measure::Added);
                }
            }
            Operation::Compare { result, predicate, lhs, rhs } => self.compare(result, predicate, lhs, rhs),
            Operation::Integer { op, lhs, rhs, .. } => self.arithmetic(op, lhs, rhs),
            Operation::Call(ref call) => match direct_callee(sources.body, call) {
                Some(callee) => self.call(call, callee),
                None => self.call_through_pointer(call),
            },
            _ => {}
        }
    }

    fn mark(&mut self, value: Operand, change: impl Fn(&mut Uses)) {
        for source in self.sources.of(value) {
            change(self.flow.uses.entry(source.node).or_default());
        }
    }

    fn mark_unchanged(&mut self, value: Operand, change: impl Fn(&mut Uses)) {
        for source in self.sources.of(value).into_iter().filter(|source| source.offset == 0) {
            // A pointer that a loop moves along an array or a list is still of its kind.
            if source.is_exact || self.sources.body.scalar(value) == Scalar::Pointer {
                change(self.flow.uses.entry(source.node).or_default());
            }
        }
    }

    fn pairs(&self, one: Operand, other: Operand) -> Vec<(Source, Source)> {
        let others = self.sources.of(other);
        self.sources.of(one).into_iter().flat_map(|a| others.iter().map(move |&b| (a, b))).collect()
    }

    fn relate(&mut self, pointer: Operand, integer: Operand, measure: Measure) {
        for (pointer, integer) in self.pairs(pointer, integer) {
            self.flow.measures.entry(pointer.node).or_default().insert((integer.node, measure));
        }
    }

    fn access_range(&mut self, address: Operand, length: Operand, direction: Direction) {
        self.access(address, self.sources.number(length).filter(|&length| length >= 0), direction);
        let is_scaled = matches!(
            self.sources.definition(length),
            Some(Operation::Integer { op: IntegerOp::Mul | IntegerOp::ShiftLeft, .. })
        );
        self.relate(address, length, if is_scaled { Measure::Elements } else { Measure::Bytes });
    }

    fn access(&mut self, address: Operand, size: Option<i64>, direction: Direction) {
        let (base, slack) = self.counted(address).unwrap_or((address, 0));
        for source in self.sources.of(base) {
            let end = source.offset.saturating_add(slack).saturating_add(size.unwrap_or(1));
            let uses = self.flow.uses.entry(source.node).or_default();
            uses.extent = uses.extent.max(end.try_into().unwrap_or(0));
            uses.is_unbounded |= size.is_none() || !source.is_exact;
            let touch = match direction {
                Direction::Read => {
                    uses.is_read = true;
                    Touch::Read(source.offset..end)
                }
                Direction::Write => {
                    uses.is_written = true;
                    Touch::Write(source.offset..end)
                }
            };
            match (source.node, direction) {
                (Node::Parameter(_, position), _) => self.touches[self.block].push((position, touch)),
                (Node::Static(global), Direction::Read) => self.statics.read.extend([global]),
                (Node::Static(global), Direction::Write) => self.statics.written.extend([global]),
                _ => {}
            }
        }
    }

    /// For `p[i]` in a loop that counts `i` up to a constant: `p`, and the offset of the last element.
    fn counted(&self, address: Operand) -> Option<(Operand, i64)> {
        let Operation::Offset { base, bytes, scaled, .. } = self.sources.definition(address)? else {
            return None;
        };
        let [(mut index, stride)] = scaled[..] else { return None };
        while let Some(&Operation::Cast { value, .. }) = self.sources.definition(index) {
            index = value;
        }
        let Operand::Register(counter) = index else { return None };
        let rounds = self.rounds.get(&Node::Counter(self.sources.function, counter))?;
        Some((*base, (rounds - 1).checked_mul(stride)?.checked_add(*bytes)?))
    }

    fn store(&mut self, address: Operand, value: Operand) {
        let targets = self.sources.of(address);
        if targets.is_empty() || targets.iter().any(|target| !matches!(target.node, Node::Stack(..))) {
            // An object that points to itself is not kept by anybody else.
            let others =
                self.sources.of(value).into_iter().filter(|it| targets.iter().all(|to| to.node != it.node));
            others.for_each(|source| self.flow.uses.entry(source.node).or_default().is_kept = true);
        }
        let is_made = self.sources.of(value).iter().any(|source| matches!(source.node, Node::Made(..)));
        for holder in self.sources.holders(address) {
            let traffic = self.flow.traffic.entry(holder).or_default();
            traffic.is_stored = true;
            traffic.gets_made |= is_made;
            traffic.is_stepped |= self.sources.of(value).iter().any(|source| source.node == holder);
            if !matches!(holder, Node::Behind(..)) {
                self.pass(&self.sources.of(value), holder);
            }
        }
    }

    fn pass(&mut self, sources: &[Source], target: Node) {
        for source in sources.iter().filter(|source| source.node != target) {
            let edges = self.flow.edges.entry(source.node).or_default();
            let edge = Source { node: target, ..*source };
            if !edges.contains(&edge) {
                edges.push(edge);
            }
        }
    }

    fn compare(&mut self, result: Register, predicate: Predicate, lhs: Operand, rhs: Operand) {
        let is_pointer = self.sources.body.scalar(lhs) == Scalar::Pointer;
        let is_equality = matches!(predicate, Predicate::Equal | Predicate::NotEqual);
        for (value, other) in [(lhs, rhs), (rhs, lhs)] {
            match (is_pointer, self.sources.number(other)) {
                (true, Some(0)) if !self.asserted.contains(&result) => {
                    self.mark_unchanged(value, |uses| uses.is_tested = true);
                }
                (true, _) => {}
                (false, Some(0)) if is_equality => self.compared_with_zero(value),
                (false, Some(constant)) if is_equality => {
                    self.mark_unchanged(value, |uses| uses.equals.extend([constant]))
                }
                (false, _) => {
                    self.mark_unchanged(value, |uses| uses.is_ordered |= !is_equality);
                    self.limit(value, other);
                }
            }
        }
    }

    fn limit(&mut self, index: Operand, limit: Operand) {
        for (index, limit) in self.pairs(index, limit) {
            self.flow.limits.entry(index.node).or_default().insert(limit.node);
        }
    }

    fn compared_with_zero(&mut self, mut value: Operand) {
        while let Some(&Operation::Cast { value: inner, .. }) = self.sources.definition(value) {
            value = inner;
        }
        if let Some(&Operation::Load { address, .. }) = self.sources.definition(value)
            && self.sources.body.scalar(value) == Scalar::Integer(8)
        {
            self.mark(address, |uses| uses.is_scanned = true);
        }
    }

    fn arithmetic(&mut self, op: IntegerOp, lhs: Operand, rhs: Operand) {
        match op {
            IntegerOp::And | IntegerOp::Or | IntegerOp::Xor => {
                self.mark_unchanged(lhs, |uses| uses.is_masked = true);
                self.mark_unchanged(rhs, |uses| uses.is_masked = true);
            }
            IntegerOp::UnsignedRem | IntegerOp::SignedRem => self.limit(lhs, rhs),
            IntegerOp::Mul => {
                let pairs = self.pairs(lhs, rhs);
                self.flow.products.extend(
                    pairs
                        .into_iter()
                        .filter(|(a, b)| a.is_unchanged() && b.is_unchanged())
                        .map(|(a, b)| (a.node, b.node)),
                );
            }
            _ => {}
        }
    }

    /// In `while (n--) *p++`, the loop moves the pointer as it counts the length down.
    fn walk_in_step(&mut self, head: BlockId) {
        let body = self.sources.body;
        let carried = body.blocks[head].parameters.iter().map(|&register| Operand::Register(register));
        let (pointers, integers): (Vec<_>, Vec<_>) =
            carried.partition(|&it| body.scalar(it) == Scalar::Pointer);
        let counts_down = |integer: &Operand| {
            body.operations().any(|operation| match *operation {
                Operation::Integer { op: IntegerOp::Sub, lhs, .. } => lhs == *integer,
                Operation::Integer { op: IntegerOp::Add, lhs, rhs, .. } => {
                    lhs == *integer && self.sources.number(rhs).is_some_and(|step| step < 0)
                }
                _ => false,
            })
        };
        if pointers.is_empty() {
            return;
        }
        let lengths: Vec<_> = integers.into_iter().filter(counts_down).collect();
        for pointer in pointers {
            lengths.iter().for_each(|&length| self.relate(pointer, length, Measure::Elements));
        }
    }

    fn call(&mut self, call: &Call, callee: FunctionId) {
        let (sources, program) = (self.sources, self.sources.program);
        let function = &program.functions[callee];
        let freed = calls::freed_position(program, callee);
        if let &[result] = &call.results[..]
            && let Some(results) = self.flow.results.get(&callee).filter(|results| results.is_made).cloned()
        {
            let uses = self.flow.uses.entry(Node::Made(sources.function, result)).or_default();
            uses.views.extend(results.views);
            uses.is_kept |= results.is_kept && !calls::allocates(program, callee);
        }
        let Statics { read, written } = self.flow.statics(callee);
        self.statics.read.extend(read);
        self.statics.written.extend(written);
        let mut touches = Vec::new();
        for (index, argument) in call.arguments.iter().enumerate() {
            let position = calls::position_of(function, index);
            if position.is_some() && position == freed {
                self.mark(argument.value, |uses| uses.is_freed = true);
            }
            match position.filter(|_| calls::is_read(function)) {
                Some(position) => touches.extend(self.pass_argument(argument.value, callee, position)),
                None if position.is_some() && position == freed => {}
                None if sources.body.scalar(argument.value) == Scalar::Pointer => {
                    self.hand_over(call, callee, position, argument.value);
                }
                None => {}
            }
        }
        // One object may be passed twice, and the callee's reads then count as the earlier.
        touches.sort_by_key(|(_, touch)| matches!(touch, Touch::Write(_)));
        self.touches[self.block].extend(touches);
    }

    /// Returns what the callee touches behind this function's parameters.
    fn pass_argument(&mut self, value: Operand, callee: FunctionId, position: u32) -> Vec<(u32, Touch)> {
        let sources = self.sources;
        self.pass(&sources.of(value), Node::Parameter(callee, position));
        let mut touches = Vec::new();
        for source in sources.of(value) {
            match source.node {
                Node::Stack(_, variable) => {
                    for (&(_, byte), stored) in
                        sources.cells.range((variable, source.offset)..=(variable, i64::MAX))
                    {
                        self.pass(stored, Node::Behind(callee, position, byte.saturating_sub(source.offset)));
                    }
                }
                Node::Static(global) => {
                    let footprint = self.flow.footprint(callee, position);
                    self.statics.read.extend((!footprint.exposed.is_empty()).then_some(global));
                    self.statics.written.extend((!footprint.written.is_empty()).then_some(global));
                }
                Node::Parameter(_, own) => {
                    let footprint = self.flow.footprint(callee, position);
                    let moved = |range: std::ops::Range<i64>| {
                        range.start.saturating_add(source.offset)..range.end.saturating_add(source.offset)
                    };
                    touches.extend(footprint.exposed.0.into_iter().map(|it| (own, Touch::Read(moved(it)))));
                    touches.extend(footprint.written.0.into_iter().map(|it| (own, Touch::Write(moved(it)))));
                }
                _ => {}
            }
        }
        touches
    }

    fn hand_over(&mut self, call: &Call, callee: FunctionId, position: Option<u32>, pointer: Operand) {
        let handling = calls::handling(self.sources.program, callee, position);
        self.mark(pointer, |uses| {
            uses.is_string |= handling.is_string;
            uses.is_scanned |= handling.is_scanned;
            uses.is_output_stream |= handling.is_output_stream;
            uses.escapes |= handling.escapes;
        });
        let length = handling.length.and_then(|position| self.sources.argument(call, callee, position));
        for (happens, direction) in [(handling.reads, Direction::Read), (handling.writes, Direction::Write)] {
            match length {
                _ if !happens => {}
                Some(length) => self.access_range(pointer, length, direction),
                None => self.access(pointer, handling.size.and_then(|size| size.try_into().ok()), direction),
            }
        }
    }

    fn call_through_pointer(&mut self, call: &Call) {
        let sources = self.sources;
        let arguments = call.arguments.iter().map(|argument| argument.value);
        let mut pointers: Vec<_> =
            arguments.filter(|&it| sources.body.scalar(it) == Scalar::Pointer).collect();
        if !sources.names(call.callee).iter().any(Words::suggests_freeing_hook) {
            return pointers.into_iter().for_each(|pointer| self.mark(pointer, |uses| uses.escapes = true));
        }
        // A hook gets the block, and perhaps a context before or after it.
        if pointers.len() > 1 {
            pointers.retain(|&pointer| !sources.names(pointer).iter().any(|name| name.has(CONTEXTS)));
        }
        if let Some(&block) = pointers.last() {
            self.mark(block, |uses| uses.is_freed = true);
        }
    }

    fn results(&self) -> Results {
        let (sources, mut results) = (self.sources, Results::default());
        let returned = sources.body.blocks.iter().filter_map(|block| match &block.terminator {
            Terminator::Return(values) if values.len() == 1 => Some(values[0]),
            _ => None,
        });
        for source in returned.flat_map(|value| sources.of(value)) {
            match source.node {
                Node::Parameter(_, position) => results.parameters.push((position, source)),
                Node::Static(global) => results.is_static |= !sources.program.globals[global].constant,
                Node::Made(..) => {
                    let uses = self.flow.uses(source.node, Follow::Calls);
                    results.is_made = true;
                    results.is_kept |= uses.is_kept;
                    results.views.extend(uses.views);
                }
                _ => {}
            }
        }
        results
    }
}
