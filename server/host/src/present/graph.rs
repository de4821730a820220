//! A function's control-flow graph, with the source and the verdicts on it.

use std::collections::BTreeSet;
use std::fmt::Write;

use reachlens_frontend::IrFunction;
use reachlens_program::{BlockId, Body, FileId, FunctionId, IdVec, OutcomeId, Program, Span, Terminator};
use reachlens_protocol::{Block, Edge, EdgeOutcome, Graph, Line, Verdict};
use reachlens_results::Analysis;

use super::{Presenter, wording};
use crate::unit::Unit;

const LONGEST_LINE: usize = 100;

impl<P> Presenter<'_, P> {
    pub fn graph<R>(
        &self,
        unit: &Unit,
        function: FunctionId,
        analysis: &Analysis,
        range: impl Fn(Span) -> R,
    ) -> Graph<R, P> {
        let body = self.program.body(function);
        let verdicts = block_verdicts(unit, function, analysis);
        let block = |(id, spans): (BlockId, &Vec<Span>)| {
            let (start, end) = (spans.iter().map(|it| it.start).min(), spans.iter().map(|it| it.end).max());
            let line = |line| {
                let text = wording::shortened(
                    &String::from_utf8_lossy(unit.text.line(line)).trim().replace('\t', " "),
                    LONGEST_LINE,
                );
                Line { line, text }
            };
            Block {
                index: id.0,
                range: start.zip(end).map(|(start, end)| range(Span { start, end })),
                lines: BTreeSet::from_iter(spans.iter().map(|it| it.start.line))
                    .into_iter()
                    .map(line)
                    .collect(),
                verdict: verdicts[id],
            }
        };
        let outcome = |&id: &OutcomeId| EdgeOutcome {
            range: range(body.branch_of(id).span),
            index: branch_index(body, id),
            answer: self.answer(function, id, analysis),
            public: None,
        };
        let mut edges = Vec::new();
        for (from, block) in body.blocks.enumerate() {
            edges.extend(block.terminator.edges().iter().map(|edge| Edge {
                from: from.0,
                to: edge.target.0,
                outcomes: edge.outcomes.iter().map(outcome).collect(),
            }));
        }
        let blocks: Vec<_> = code_of_blocks(unit, function).enumerate().map(block).collect();
        let function = self.program.functions[function].name.clone();
        Graph { dot: dot(&function, &blocks, &edges), function, blocks, edges }
    }
}

/// The blocks as the IR has them. It has no source outcomes, so only the graph itself gives verdicts.
pub fn graph_of_ir<R, P>(program: &Program, ir: &IrFunction) -> Graph<R, P> {
    let (mut verdicts, mut pending) = (ir.successors.map(|_| Verdict::Unreachable), vec![BlockId::ENTRY]);
    while let Some(block) = pending.pop() {
        if std::mem::replace(&mut verdicts[block], Verdict::Unknown) == Verdict::Unreachable {
            pending.extend(&ir.successors[block]);
        }
    }
    verdicts[BlockId::ENTRY] = Verdict::Reachable;
    let (mut blocks, mut edges, mut numbers) = (Vec::new(), Vec::new(), 1..);
    for (id, texts) in ir.texts.enumerate() {
        let line = |(text, line): (&String, u32)| Line { line, text: wording::shortened(text, LONGEST_LINE) };
        let lines = texts.iter().zip(&mut numbers).map(line).collect();
        blocks.push(Block { index: id.0, range: None, lines, verdict: verdicts[id] });
        edges.extend(ir.successors[id].iter().map(|to| Edge { from: id.0, to: to.0, outcomes: Vec::new() }));
    }
    let function = program.functions[ir.id].symbol.clone();
    Graph { dot: dot(&function, &blocks, &edges), function, blocks, edges }
}

/// The number of the outcome's branch among those that start at the same place.
pub fn branch_index(body: &Body, outcome: OutcomeId) -> u32 {
    let (id, start) = (body.outcomes[outcome].branch, body.branch_of(outcome).span.start);
    body.branches.enumerate().filter(|&(other, branch)| other < id && branch.span.start == start).count()
        as u32
}

fn code_of_blocks(unit: &Unit, function: FunctionId) -> IdVec<BlockId, Vec<Span>> {
    let (body, whole) = (unit.program.body(function), unit.span_of(function));
    let token = |location: Option<reachlens_program::Location>| {
        location
            .filter(|it| it.file == FileId::MAIN && whole.contains(it.position))
            .map(|it| unit.text.token_at(it.position))
    };
    let mut spans = body.blocks.map(|_| Vec::new());
    body.accesses.iter().for_each(|access| spans[access.block].extend(token(access.location)));
    for (id, block) in body.blocks.enumerate() {
        // The end of a variable's scope stands at a distant brace.
        let code = block
            .instructions
            .iter()
            .filter(|it| !matches!(it.operation, reachlens_program::Operation::Lifetime { .. }));
        spans[id].extend(code.filter_map(|instruction| token(instruction.location)));
        if let Terminator::Branch { edges, .. } = &block.terminator {
            spans[id].extend(edges[0].outcomes.first().map(|&outcome| body.branch_of(outcome).span));
        }
        if spans[id].is_empty() {
            spans[id].extend(token(block.terminator_location));
        }
    }
    spans
}

/// A block is reachable if a witness enters it, and unreachable if every path to it takes a dead outcome.
fn block_verdicts(unit: &Unit, function: FunctionId, analysis: &Analysis) -> IdVec<BlockId, Verdict> {
    use reachlens_results::Verdict::{OnlyViaUb, Reachable, Unreachable};
    let body = unit.program.body(function);
    let is_dead = |outcome| matches!(analysis.verdicts.get(outcome), Some(Unreachable(_) | OnlyViaUb { .. }));
    let (mut verdicts, mut pending) = (body.blocks.map(|_| Verdict::Unreachable), vec![BlockId::ENTRY]);
    while let Some(block) = pending.pop() {
        if std::mem::replace(&mut verdicts[block], Verdict::Unknown) == Verdict::Unreachable {
            let open = body.blocks[block]
                .terminator
                .edges()
                .iter()
                .filter(|edge| !edge.outcomes.iter().any(is_dead));
            pending.extend(open.map(|edge| edge.target));
        }
    }
    let witnesses = analysis.verdicts.values().filter_map(|verdict| match verdict {
        Reachable(taken) => Some(taken.witness),
        _ => None,
    });
    let entered =
        BTreeSet::from_iter(witnesses).into_iter().flat_map(|witness| &analysis.witnesses[witness].path);
    entered.filter(|step| step.0 == function).for_each(|&(_, block)| verdicts[block] = Verdict::Reachable);
    if unit.entry.is_none_or(|entry| entry == function)
        && unit.program.functions[function].preconditions.is_empty()
    {
        verdicts[BlockId::ENTRY] = Verdict::Reachable;
    }
    verdicts
}

fn dot<R, P>(function: &str, blocks: &[Block<R>], edges: &[Edge<R, P>]) -> String {
    let style = |verdict| match verdict {
        Verdict::Reachable => "",
        Verdict::Unreachable | Verdict::OnlyViaUb => ", color=red, style=dashed",
        Verdict::Unknown => ", color=gray50, style=dotted",
    };
    let mut out = format!("digraph \"{}\" {{\n  node [shape=box, fontname=monospace];\n", quoted(function));
    for block in blocks {
        let lines: String =
            block.lines.iter().map(|it| format!("{}: {}\\l", it.line, quoted(&it.text))).collect();
        let _ = writeln!(out, "  {0} [label=\"block {0}\\l{lines}\"{1}];", block.index, style(block.verdict));
    }
    for edge in edges {
        let label = |it: &EdgeOutcome<R, P>| {
            let text = wording::shortened(&wording::outcome(&it.answer), LONGEST_LINE);
            format!("{}: {}", quoted(&text), it.answer.verdict)
        };
        let labels: Vec<_> = edge.outcomes.iter().map(label).collect();
        let attributes = edge.outcomes.iter().map(|it| it.answer.verdict).max();
        let attributes =
            attributes.map(|verdict| format!(" [label=\"{}\"{}]", labels.join("\\n"), style(verdict)));
        let _ = writeln!(out, "  {} -> {}{};", edge.from, edge.to, attributes.unwrap_or_default());
    }
    out + "}\n"
}

/// Graphviz reads escapes and character entities in a label.
fn quoted(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}
