//! Maps source branches to the edges of a draft.
//!
//! Three views meet here. The coverage mapping says which branches there are and where llvm-cov puts
//! them. The syntax tree says what each one is. Both name the counter that one outcome increments, and the
//! place of that increment in the IR gives the edges. What the three do not agree on is `Unmapped`.

mod describe;
mod edges;
mod marks;
mod matching;
mod numbering;
mod points;
mod regions;

use std::path::PathBuf;

use points::Points;
use reachlens_program::{Body, BranchKind, IdVec, OutcomeId, Placement, Span};
use reachlens_toolchain::text::Text;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ast::{Ast, ConditionId, Flow};
use crate::coverage::Mapping;
use reachlens_draft::Draft;

/// What all the functions of a module share.
#[derive(Default)]
pub struct Sources {
    /// The file names of the coverage mapping.
    pub files: Vec<PathBuf>,
    pub main: Option<usize>,
    /// The symbols of the functions that do not return.
    pub noreturn: FxHashSet<String>,
    /// The files that define macros, as far as they have been needed.
    texts: FxHashMap<usize, Option<Text>>,
}

/// What became of a condition in the IR.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    /// It has no outcomes: it is not evaluated, or llvm-cov does not count it.
    Unlisted,
    Branches,
    Folded(bool),
    /// Clang emitted no code for it, since none could run.
    Dropped,
    /// Its code is missing, and would be even if the compiler had evaluated it.
    DroppedOrFolded,
    Unknown,
}

/// Until the branches are sorted, a condition's outcomes have these numbers.
fn provisional(condition: ConditionId, value: bool) -> OutcomeId {
    OutcomeId(2 * condition.0 + u32::from(value))
}

/// Tidies the draft of a function of the main file, and finishes it with its branches.
pub fn finish(
    mut draft: Draft,
    function: Span,
    mut flow: Flow,
    mapping: &Mapping,
    ast: &Ast,
    sources: &mut Sources,
) -> Body {
    let numbered = numbering::correct(&mut flow, mapping, draft.counters);
    let flow = &flow;
    let matches = matching::match_regions(flow, mapping);
    // A branch that the walk missed may be a way to any point.
    let points_are_known = numbered && matches.unexplained.is_empty();
    let fates = edges::label(&mut draft, flow, &matches);
    draft.tidy();

    let points = Points::new(&draft, flow, &fates, &sources.noreturn);
    let mut placements: FxHashMap<OutcomeId, Placement> = FxHashMap::default();
    let mut wanted_marks = Vec::new();
    for (id, condition) in flow.conditions.enumerate() {
        let values: &[bool] = if condition.kind == BranchKind::Condition { &[true, false] } else { &[true] };
        for &value in values {
            let outcome = provisional(id, value);
            let placement = match fates[id] {
                Fate::Unlisted => continue,
                Fate::Branches if points.has_edges(outcome) => Placement::Edges,
                Fate::Branches | Fate::Dropped => Placement::NoPath,
                Fate::DroppedOrFolded if points_are_known && points.is_dead(condition.before) => {
                    Placement::NoPath
                }
                Fate::DroppedOrFolded | Fate::Unknown => Placement::Unmapped,
                Fate::Folded(always) if always != value => Placement::FoldedAway,
                Fate::Folded(_) if !points_are_known => Placement::Unmapped,
                Fate::Folded(_) => {
                    let (starts, exact) = points.starts_of_constant(id);
                    if starts.is_empty() {
                        Placement::NoPath
                    } else {
                        wanted_marks.push(marks::Wanted { outcome, starts, exact, span: condition.span });
                        Placement::Marks
                    }
                }
            };
            placements.insert(outcome, placement);
        }
    }
    let regions = regions::code_regions(&draft, flow, |point| points_are_known && points.is_dead(point));
    marks::place(&mut draft, &wanted_marks);

    let mut body = draft.finish();
    body.regions = regions;
    let constant: IdVec<ConditionId, bool> = fates.map(|fate| matches!(fate, Fate::Folded(_)));
    describe::Describer { ast, sources, flow, mapping, function }.fill(
        &mut body,
        &matches,
        &constant,
        &placements,
    );
    body
}
