//! Lowers one function's instructions to a draft, and has the draft finished.

use reachlens_program::{
    BlockId, Body, Constant, FileId, FunctionId, Location, Operand, Operation, Origin, Predicate, Register,
    Span, UbKind, Variable,
};
use rustc_hash::FxHashMap;

use super::Lowering;
use super::unsequenced::Located;
use crate::ast::BodySyntax;
use crate::conventions::{BlockKind, block_kind};
use crate::llvm::{self, Opcode, Shape, Value, ValueKind};
use crate::{branches, coverage};
use reachlens_draft::{Block, Draft, Replacements, Role, Step};

/// The operands that an LLVM value is split into.
pub type Parts = Vec<Operand>;

pub struct Builder<'l, 'a> {
    pub(super) unit: &'l mut Lowering<'a>,
    pub function: Value,
    pub syntax: BodySyntax,
    pub draft: Draft,
    pub blocks: FxHashMap<llvm::Block, BlockId>,
    /// Where instructions go, and the place that they get.
    pub current: BlockId,
    pub location: Option<Location>,
    /// The name under which the coverage mapping knows the function.
    pub profile_name: Option<&'a [u8]>,
    values: FxHashMap<Value, Parts>,
    /// Registers that stood in for a value before its instruction was lowered.
    forward: Replacements,
    /// For each stack object, the index of its `Allocate` in its block.
    pub allocations: FxHashMap<Value, (BlockId, usize)>,
    /// The `select` that has been lowered with the counter before it.
    pub split_select: Option<Value>,
    span: Option<Span>,
    last_known: Option<Location>,
    /// The location that each place in the debug information became.
    located: Located,
}

pub(super) fn lower(unit: &mut Lowering, function: Value, id: FunctionId) -> Body {
    let symbol = unit.program.functions[id].symbol.clone();
    let mut syntax = unit.ast.take_body_syntax(&symbol).unwrap_or_default();
    if !syntax.statics.is_empty() {
        unit.statics.insert(id, std::mem::take(&mut syntax.statics));
    }
    let definition = unit.ast.symbol(&symbol).and_then(|declared| declared.definition);
    let span =
        definition.filter(|&it| unit.ast.origin(it) == Origin::MainFile).and_then(|it| unit.ast.span(it));
    let mut builder = Builder {
        draft: Draft::new(unit.program.target.pointer_bits),
        unit,
        function,
        syntax,
        blocks: FxHashMap::default(),
        current: BlockId::ENTRY,
        location: None,
        profile_name: None,
        values: FxHashMap::default(),
        forward: Replacements::default(),
        allocations: FxHashMap::default(),
        split_select: None,
        span,
        last_known: None,
        located: Located::default(),
    };
    builder.lower_blocks();
    let Builder { mut draft, syntax, profile_name, forward, located, .. } = builder;
    draft.replace(&forward);
    if let Some(subject) = unit.subject.as_mut().filter(|subject| subject.function == function) {
        return subject.finish(draft);
    }
    let mapping = profile_name.and_then(|name| unit.mappings.get(&coverage::name_hash(name)));
    let mut body = match span.zip(mapping.and_then(|bytes| coverage::parse_mapping(bytes))) {
        Some((span, mapping)) => {
            branches::finish(draft, span, syntax.flow, &mapping, unit.ast, &mut unit.sources)
        }
        None => {
            draft.tidy();
            draft.finish()
        }
    };
    body.unsequenced = located.unsequenced(&body, &syntax.unsequenced);
    body.folds_sign_of_nan = syntax.folds_sign_of_nan;
    // Clang puts the read in `i++` and `i += 2` at the operator.
    for read in body.accesses.iter_mut().filter(|access| !access.write) {
        if let Some(Location { file: FileId::MAIN, position }) = &mut read.location {
            *position = unit
                .ast
                .text
                .operand_named(&body.variables[read.variable].name, *position)
                .unwrap_or(*position);
        }
    }
    body
}

fn role_of(block: llvm::Block) -> Role {
    let only_counts = || {
        let last = block.instructions().last().filter(|last| last.opcode() == Some(Opcode::LLVMBr));
        let successors = last.map(|last| last.successors()).unwrap_or_default();
        matches!(successors[..], [next] if block_kind(next.name()) == Some(BlockKind::AfterLabelCounter))
    };
    match block_kind(block.name()) {
        Some(BlockKind::OperandCounter) => Role::Counting,
        Some(BlockKind::SwitchLabel) if only_counts() => Role::Counting,
        Some(BlockKind::CaseRange) => Role::Dispatch,
        _ => Role::Plain,
    }
}

impl Builder<'_, '_> {
    fn lower_blocks(&mut self) {
        for (block, order) in self.function.blocks().zip(0..) {
            self.blocks.insert(block, self.draft.blocks.push(Block::new(order, role_of(block))));
        }
        self.function.parameters().for_each(|parameter| self.add_parameter(parameter));
        self.require_non_null_parameters();
        for block in self.function.blocks() {
            self.current = self.blocks[&block];
            for instruction in block.instructions() {
                self.location = self.location_of(instruction);
                self.lower_instruction(instruction, block);
            }
        }
    }

    /// `int a[static 3]` and `__attribute__((nonnull))` make a call with a null pointer undefined.
    fn require_non_null_parameters(&mut self) {
        self.location = self.span.map(|span| Location::in_main_file(span.start));
        for (parameter, index) in self.function.parameters().zip(1..) {
            if ["nonnull", "dereferenceable"].iter().any(|name| self.function.has_attribute(index, name)) {
                let pointer = self.operand(parameter);
                let holds = self.compare_to(Predicate::NotEqual, pointer, 0);
                self.check(holds, UbKind::NullArgument);
            }
        }
    }

    pub fn location_of(&mut self, instruction: Value) -> Option<Location> {
        let at = instruction.debug_location()?;
        let location =
            self.unit.places.of_instruction(at, &self.unit.ast.text, self.span, self.last_known)?;
        if !self.syntax.unsequenced.is_empty() {
            self.located.add(at, location);
        }
        Some(*self.last_known.insert(location))
    }

    fn lower_instruction(&mut self, instruction: Value, block: llvm::Block) {
        use Opcode::*;
        match instruction.opcode() {
            Some(LLVMPHI) => self.add_parameter(instruction),
            Some(
                LLVMBr | LLVMSwitch | LLVMIndirectBr | LLVMCallBr | LLVMInvoke | LLVMRet | LLVMUnreachable
                | LLVMResume,
            ) => {
                self.terminate(instruction, block);
            }
            Some(LLVMSelect) if self.split_select == Some(instruction) => {}
            Some(opcode) => {
                let parts = self.compute_with_poison(instruction, opcode);
                self.define(instruction, parts);
            }
            None => {}
        }
    }

    /// Makes `value` a parameter of the current block.
    pub fn add_parameter(&mut self, value: Value) {
        let registers = self.fresh(value.ty());
        self.draft.blocks[self.current].parameters.extend(&registers);
        self.define(value, registers.into_iter().map(Operand::Register).collect());
    }

    pub fn define(&mut self, value: Value, parts: Parts) {
        if parts.is_empty() {
            return;
        }
        if let Some(earlier) = self.values.get(&value) {
            for (&stand_in, &part) in earlier.iter().zip(&parts) {
                if let Operand::Register(stand_in) = stand_in {
                    self.forward.insert(stand_in, part);
                }
            }
        }
        self.name_value(value, &parts);
        self.values.insert(value, parts);
    }

    pub fn fresh(&mut self, ty: llvm::Type) -> Vec<Register> {
        self.unit.parts(ty).iter().map(|part| self.draft.registers.push(part.scalar)).collect()
    }

    /// A value that is one scalar.
    pub fn operand(&mut self, value: Value) -> Operand {
        match self.values.get(&value) {
            Some(parts) => parts[0],
            None => self.parts(value)[0],
        }
    }

    pub fn parts(&mut self, value: Value) -> Parts {
        if let Some(parts) = self.values.get(&value) {
            return parts.clone();
        }
        let constants = match value.kind() {
            ValueKind::LLVMInstructionValueKind | ValueKind::LLVMArgumentValueKind => {
                let parts: Parts = self.fresh(value.ty()).into_iter().map(Operand::Register).collect();
                self.values.insert(value, parts.clone());
                return parts;
            }
            ValueKind::LLVMConstantFPValueKind if self.unit.may_be_folded_nan(value) => {
                return vec![self.nan_of_any_sign(value)];
            }
            ValueKind::LLVMConstantIntValueKind | ValueKind::LLVMConstantFPValueKind => {
                self.unit.number(value)
            }
            _ if value.is_undefined() => {
                self.unit.scalars(value.ty()).into_iter().map(Constant::Uninitialized).collect()
            }
            _ => match self.unit.address_of(value) {
                Some(address) => vec![address],
                None => return self.composite_constant(value),
            },
        };
        constants.into_iter().map(|constant| self.draft.constant(constant)).collect()
    }

    /// An aggregate, or an expression that has to be computed where it is used.
    fn composite_constant(&mut self, value: Value) -> Parts {
        let length = match (value.opcode(), value.ty().shape()) {
            (Some(opcode), _) => return self.compute(value, opcode),
            (_, Shape::Struct(fields)) => fields.len() as u64,
            (_, Shape::Array(_, length) | Shape::Vector(_, length)) => length,
            (_, Shape::Empty) => 0,
            _ => return self.opaque(value.ty(), Vec::new(), false, "a constant of an unknown kind"),
        };
        (0..length).filter_map(|index| value.element(index)).flat_map(|element| self.parts(element)).collect()
    }

    /// Names the stack object that a call of `llvm.dbg.declare` describes.
    pub fn declare_variable(&mut self, call: Value) -> Option<()> {
        let (storage, name) = call.declared_variable()?;
        let at = call.debug_location()?;
        let position = reachlens_program::Position { line: at.line, column: at.column };
        let candidates = self.syntax.variables.get(&(name.to_owned(), position))?;
        let allocation = self.allocations.get(&storage).copied();
        let size = allocation.map(|_| self.unit.layout.size(storage.allocated_type()));
        let declaration = *candidates.iter().find(|it| it.ty().size() == size).or(candidates.first())?;
        let id = self.draft.variables.push(Variable {
            name: name.to_owned(),
            ty: Some(self.unit.types.convert(declaration.ty())),
            location: self.unit.places.of_declaration(self.unit.ast, declaration),
            carriers: Vec::new(),
        });
        let (block, index) = allocation?;
        if let Step::Do(instruction) = &mut self.draft.blocks[block].steps[index]
            && let Operation::Allocate { variable, .. } = &mut instruction.operation
        {
            *variable = Some(id);
        }
        Some(())
    }
}
