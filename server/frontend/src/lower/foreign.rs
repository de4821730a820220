//! Lowers IR that the user gave. One function keeps its blocks, and the names of its values.

mod poison;

use std::path::Path;

use reachlens_program::{BlockId, Body, FunctionId, IdVec, Operand, Origin, Program, Variable};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::body::Builder;
use crate::ast::Ast;
use crate::conventions::is_bookkeeping;
use crate::llvm::{Linkage, Module, Opcode, Shape, Value};
use reachlens_draft::{Draft, Step};

/// A function as the IR has it. Its blocks are numbered by their place in the file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct IrFunction {
    pub id: FunctionId,
    pub successors: IdVec<BlockId, Vec<BlockId>>,
    /// The label and the instructions of each, as LLVM prints them.
    pub texts: IdVec<BlockId, Vec<String>>,
    /// The program's block for each. `None` where no path leads, or only an exception does.
    pub blocks: IdVec<BlockId, Option<BlockId>>,
    /// The functions that may catch an exception and go on, which the program does not show.
    pub catchers: Vec<FunctionId>,
}

pub struct Subject {
    pub function: Value,
    names: FxHashMap<Value, String>,
    blocks: IdVec<BlockId, Option<BlockId>>,
}

pub fn lower_foreign(module: &Module, ast: &mut Ast, main: &Path, function: Value) -> (Program, IrFunction) {
    let mut lowering = super::begin(module, ast, main);
    let blocks = function.blocks().map(|_| None).collect();
    lowering.subject = Some(Subject { function, names: value_names(function), blocks });
    let id = lowering.function(function);
    lowering.add_roots();
    // A function that nothing calls still tells that a `static` global can change.
    for defined in module.functions().filter(|it| !it.is_declaration()) {
        lowering.function(defined);
    }
    lowering.lower_all();
    let mut catchers = Vec::new();
    for (&defined, &id) in
        lowering.functions.iter().filter(|(it, _)| it.is_function() && !it.is_declaration())
    {
        lowering.program.functions[id].origin = Origin::MainFile;
        catchers.extend(catches(defined).then_some(id));
    }
    for (&global, &id) in lowering.globals.iter().filter(|(it, _)| !is_bookkeeping(it.name())) {
        if global.linkage() != Linkage::LLVMPrivateLinkage || !global.is_constant_global() {
            let described = &mut lowering.program.globals[id];
            (described.name, described.origin) = (global.name().to_owned(), Origin::MainFile);
        }
        // An array that another file defines is declared with no elements.
        if global.is_declaration() && lowering.program.globals[id].size == Some(0) {
            lowering.program.globals[id].size = None;
        }
    }
    let blocks = lowering.subject.take().map(|subject| subject.blocks).unwrap_or_default();
    (
        lowering.into_program(),
        IrFunction { id, successors: successors(function), texts: texts(function), blocks, catchers },
    )
}

/// LLVM puts an empty line between blocks, and a comment with its predecessors after each label.
fn texts(function: Value) -> IdVec<BlockId, Vec<String>> {
    let printed = function.printed();
    let lines = printed.lines().skip_while(|line| !line.starts_with("define ")).skip(1);
    let lines: Vec<_> = lines.take_while(|&line| line != "}").collect();
    let mut parts = lines.split(|line| line.is_empty());
    let shown = |line: &&str| {
        let is_label = !line.starts_with(' ');
        line.rsplit_once("  ; ").filter(|_| is_label).map_or(*line, |(label, _)| label).trim().to_owned()
    };
    function.blocks().map(|_| parts.next().unwrap_or_default().iter().map(shown).collect()).collect()
}

fn successors(function: Value) -> IdVec<BlockId, Vec<BlockId>> {
    let ids: FxHashMap<_, _> = function.blocks().zip((0..).map(BlockId)).collect();
    let targets = function.blocks().map(|block| {
        let targets = block.instructions().last().map(Value::successors).unwrap_or_default();
        std::collections::BTreeSet::from_iter(targets.iter().map(|target| ids[target])).into_iter().collect()
    });
    targets.collect()
}

/// Whether a path leads from a handler of exceptions to a `ret`, or back to code that runs without one.
fn catches(function: Value) -> bool {
    use Opcode::{LLVMCatchSwitch, LLVMInvoke, LLVMLandingPad, LLVMRet};
    let (graph, blocks): (_, IdVec<BlockId, _>) = (successors(function), function.blocks().collect());
    let has = |id: BlockId, opcode| blocks[id].instructions().any(|it| it.opcode() == Some(opcode));
    let is_handler = |id| has(id, LLVMLandingPad) || has(id, LLVMCatchSwitch);
    let reached = |mut pending: Vec<BlockId>, through_handlers: bool| {
        let mut seen = blocks.map(|_| false);
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut seen[id], true) {
                pending.extend(graph[id].iter().filter(|&&next| through_handlers || !is_handler(next)));
            }
        }
        seen
    };
    blocks.ids().any(|id| has(id, LLVMInvoke)) && {
        let handling = reached(blocks.ids().filter(|&id| is_handler(id)).collect(), true);
        let normal = reached(vec![BlockId::ENTRY], false);
        blocks.ids().any(|id| handling[id] && (normal[id] || has(id, LLVMRet)))
    }
}

/// As LLVM prints them: what has no name is numbered, blocks included.
fn value_names(function: Value) -> FxHashMap<Value, String> {
    let (mut names, mut numbers) = (FxHashMap::default(), 0..);
    let mut name = |own: &str| match own {
        "" => format!("%{}", numbers.next().unwrap_or_default()),
        _ => format!("%{own}"),
    };
    names.extend(function.parameters().map(|parameter| (parameter, name(parameter.name()))));
    for block in function.blocks() {
        name(block.name());
        let values = block.instructions().filter(|it| !matches!(it.ty().shape(), Shape::Empty));
        names.extend(values.map(|value| (value, name(value.name()))));
    }
    names
}

impl Subject {
    pub fn finish(&mut self, mut draft: Draft) -> Body {
        draft.tidy_within_blocks();
        for (id, block) in draft.blocks.enumerate() {
            self.blocks[BlockId(block.order)].get_or_insert(id);
        }
        draft.finish()
    }
}

impl Builder<'_, '_> {
    /// Makes a scalar of the subject a variable, so that it can be pinned by its name.
    pub(super) fn name_value(&mut self, value: Value, parts: &[Operand]) {
        let name = self.unit.subject.as_ref().and_then(|subject| subject.names.get(&value));
        if let (Some(name), &[part]) = (name.filter(|_| value.opcode() != Some(Opcode::LLVMAlloca)), parts) {
            let variable = Variable { name: name.clone(), ty: None, location: None, carriers: Vec::new() };
            let variable = self.draft.variables.push(variable);
            let step = Step::Access { variable, value: part, write: true, location: None };
            self.draft.blocks[self.current].steps.push(step);
        }
    }
}
