//! The untaken edges of other functions whose blocks some run has reached, for the stage `Callee`.

use std::collections::BTreeMap;
use std::rc::Rc;

use fastrand::Rng;
use reachlens_program::{BlockId, FunctionId, Origin, Program};
use reachlens_semantics::run::{CodeEdge, Record};

use crate::corpus::Corpus;
use crate::sample::Sample;

const SAMPLES_PER_EDGE: usize = 3;

#[derive(Default)]
pub struct CalleeFrontier(BTreeMap<CodeEdge, Untaken>);

#[derive(Default)]
struct Untaken {
    /// Runs that get to its block.
    samples: Vec<Rc<Sample>>,
    visits: u64,
}

impl CalleeFrontier {
    /// The corpus must have seen the run.
    pub fn note(
        &mut self,
        program: &Program,
        corpus: &Corpus,
        record: &Record,
        sample: &Rc<Sample>,
        rng: &mut Rng,
    ) {
        let passed = record.features_on_course().iter().zip(&record.coverage.firsts);
        for (_, first) in passed.filter(|&(&feature, _)| feature >= record.coverage.target_edges) {
            if program.functions[first.edge.function].origin == Origin::Library {
                continue;
            }
            for edge in edges_of(program, first.edge.function, first.edge.block) {
                if corpus.edge_stats(edge).contexts > 0 {
                    continue;
                }
                let samples = &mut self.0.entry(edge).or_default().samples;
                match samples.get_mut(rng.usize(..SAMPLES_PER_EDGE)) {
                    Some(old) if sample.work <= 2 * old.work => *old = sample.clone(),
                    Some(_) => {}
                    None => samples.push(sample.clone()),
                }
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// An edge that hides much code, and that short runs get to, is chosen more often.
    pub fn choose(
        &mut self,
        program: &Program,
        corpus: &Corpus,
        rng: &mut Rng,
    ) -> Option<(CodeEdge, Rc<Sample>)> {
        const DRAWS: usize = 8;
        self.0.retain(|&edge, _| corpus.edge_stats(edge).contexts == 0);
        let edges: Vec<_> = self.0.iter().collect();
        let drawn = (0..DRAWS).filter_map(|_| {
            let &(&edge, untaken) = rng.choice(&edges)?;
            let sample = rng.choice(&untaken.samples)?;
            let cost =
                (untaken.visits + 1) * (sample.work + 2_000) / (branches_behind(program, corpus, edge) + 1);
            Some((cost, edge, sample.clone()))
        });
        let (_, edge, sample) = drawn.min_by_key(|&(cost, ..)| cost)?;
        self.0.get_mut(&edge)?.visits += 1;
        Some((edge, sample))
    }
}

fn edges_of(program: &Program, function: FunctionId, block: BlockId) -> impl Iterator<Item = CodeEdge> {
    let count = program.body(function).blocks[block].terminator.edges().len() as u32;
    (0..count).map(move |index| CodeEdge { function, block, index })
}

/// Counts the branches of the same function that the edge leads to and that no run has passed.
fn branches_behind(program: &Program, corpus: &Corpus, edge: CodeEdge) -> u64 {
    const ENOUGH: usize = 30;
    let edges = |block| program.body(edge.function).blocks[block].terminator.edges();
    let (mut hidden, mut pending) = (Vec::new(), vec![edges(edge.block)[edge.index as usize].target]);
    while let Some(block) = pending.pop().filter(|_| hidden.len() < ENOUGH) {
        let is_passed =
            edges_of(program, edge.function, block).any(|edge| corpus.edge_stats(edge).contexts > 0);
        if !is_passed && !hidden.contains(&block) {
            hidden.push(block);
            pending.extend(edges(block).iter().map(|edge| edge.target));
        }
    }
    hidden.into_iter().filter(|&block| edges(block).len() > 1).count() as u64
}
