//! Functions and their control-flow graphs.

use serde::{Deserialize, Serialize};

use crate::{
    BlockId, Branch, BranchId, CodeRegion, Constant, ConstantId, Decision, DecisionId, IdVec, Instruction,
    Location, Operand, Outcome, OutcomeId, Postcondition, Precondition, Register, Scalar, Span, TypeId,
    Unsequenced, Usage, VariableId,
};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Function {
    /// The C name.
    pub name: String,
    /// The linker's name. It differs under an assembler label, as for glibc's `sscanf`.
    pub symbol: String,
    pub linkage: Linkage,
    pub origin: Origin,
    /// The whole definition, when it is in the main file.
    pub span: Option<Span>,
    /// The function's name in its definition, or else in its first declaration.
    pub location: Option<Location>,
    /// A [`CType::Function`](crate::CType::Function). `None` when the C side is unknown.
    pub ty: Option<TypeId>,
    /// One for each C parameter; empty where the source gives no name.
    pub parameter_names: Vec<String>,
    /// One for each IR parameter.
    pub parameters: Vec<Parameter>,
    /// What a call yields. A struct returned in registers has several, with their byte offsets.
    pub results: Vec<(Scalar, u32)>,
    pub variadic: bool,
    pub noreturn: bool,
    pub returns_twice: bool,
    /// It runs before or after `main`, or something that the instructions do not show refers to it.
    pub externally_referenced: bool,
    /// A C99 `inline` definition, which gives the linker no symbol.
    pub inline_only: bool,
    /// Only a linked file declares it, so code at the end of the main file cannot name it.
    pub foreign: bool,
    pub preconditions: Vec<Precondition>,
    pub postconditions: Vec<Postcondition>,
    pub body: Option<Body>,
}

impl Function {
    pub fn is_main(&self) -> bool {
        self.name == "main"
    }

    /// One of which only the symbol is known.
    pub fn declaration(symbol: &str) -> Self {
        Self {
            name: symbol.to_owned(),
            symbol: symbol.to_owned(),
            linkage: Linkage::External,
            origin: Origin::Generated,
            span: None,
            location: None,
            ty: None,
            parameter_names: Vec::new(),
            parameters: Vec::new(),
            results: Vec::new(),
            variadic: false,
            noreturn: false,
            returns_twice: false,
            externally_referenced: false,
            inline_only: false,
            foreign: false,
            preconditions: Vec::new(),
            postconditions: Vec::new(),
            body: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Linkage {
    Internal,
    External,
    /// Another file may replace the definition. With no definition, the address may be null.
    Weak,
}

/// Where the definition stands, or with no definition, the first declaration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Origin {
    MainFile,
    Header,
    SystemHeader,
    /// reachlens's model of the C library. A test calls the real function.
    Library,
    /// A model that the user wrote for a function that is otherwise undefined.
    UserModel,
    /// Defined by another file of the project.
    Linked,
    /// Made by the compiler, or from an annotation.
    Generated,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parameter {
    pub scalar: Scalar,
    pub passing: Passing,
}

/// How the calling convention turns C parameters into IR parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Passing {
    /// The bytes of C parameter `index` from `offset` on. A scalar is passed whole, at offset 0.
    Bytes { index: u32, offset: u32 },
    /// A pointer to a private copy of C parameter `index`.
    Copy { index: u32, size: u64 },
    /// A pointer to where the result goes.
    ReturnSlot { size: u64 },
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Body {
    /// Each can be reached from [`BlockId::ENTRY`], which has no predecessor and whose parameters are
    /// the function's.
    pub blocks: IdVec<BlockId, Block>,
    pub registers: IdVec<Register, Scalar>,
    pub constants: IdVec<ConstantId, Constant>,
    pub variables: IdVec<VariableId, Variable>,
    /// Reads and writes of the variables that live in registers.
    pub accesses: Vec<VariableAccess>,
    pub unsequenced: Vec<Unsequenced>,
    /// Clang has folded a test of the sign of a NaN, which other compilers leave to the processor.
    pub folds_sign_of_nan: bool,
    pub usage: Usage,
    /// The last four are filled for functions of the main file only, in source order.
    pub decisions: IdVec<DecisionId, Decision>,
    pub branches: IdVec<BranchId, Branch>,
    pub outcomes: IdVec<OutcomeId, Outcome>,
    pub regions: Vec<CodeRegion>,
}

impl Body {
    pub fn scalar(&self, operand: Operand) -> Scalar {
        match operand {
            Operand::Register(register) => self.registers[register],
            Operand::Constant(constant) => self.constants[constant].scalar(),
        }
    }

    pub fn branch_of(&self, outcome: OutcomeId) -> &Branch {
        &self.branches[self.outcomes[outcome].branch]
    }

    pub fn operations(&self) -> impl Iterator<Item = &crate::Operation> {
        self.blocks.iter().flat_map(|block| &block.instructions).map(|instruction| &instruction.operation)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Block {
    /// In place of phi instructions: each incoming edge supplies one argument for each.
    pub parameters: Vec<Register>,
    pub instructions: Vec<Instruction>,
    pub terminator: Terminator,
    pub terminator_location: Option<Location>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Edge {
    pub target: BlockId,
    pub arguments: Vec<Operand>,
    /// The source outcomes that following this edge takes.
    pub outcomes: Vec<OutcomeId>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Terminator {
    Jump(Edge),
    /// `edges` holds the edge for true, then the edge for false.
    Branch {
        condition: Operand,
        edges: [Edge; 2],
    },
    /// `edges[i]` is for `cases[i]`, and the last edge is the default. A computed `goto` is a switch on a
    /// [`Constant::Label`] whose default leads to `Unreachable`.
    Switch {
        value: Operand,
        cases: Vec<u128>,
        edges: Vec<Edge>,
    },
    /// Any edge may be followed, as after `asm goto`.
    Opaque {
        edges: Vec<Edge>,
    },
    Return(Vec<Operand>),
    /// Getting here is undefined behaviour.
    Unreachable,
}

impl Terminator {
    pub fn edges(&self) -> &[Edge] {
        match self {
            Self::Jump(edge) => std::slice::from_ref(edge),
            Self::Branch { edges, .. } => edges,
            Self::Switch { edges, .. } | Self::Opaque { edges } => edges,
            Self::Return(_) | Self::Unreachable => &[],
        }
    }

    pub fn edges_mut(&mut self) -> &mut [Edge] {
        match self {
            Self::Jump(edge) => std::slice::from_mut(edge),
            Self::Branch { edges, .. } => edges,
            Self::Switch { edges, .. } | Self::Opaque { edges } => edges,
            Self::Return(_) | Self::Unreachable => &mut [],
        }
    }
}

/// A local variable or a parameter.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Variable {
    pub name: String,
    pub ty: Option<TypeId>,
    pub location: Option<Location>,
    /// The block parameters that carry this variable's value.
    pub carriers: Vec<Register>,
}

/// Just before instruction `index` of `block`, the source reads or writes `variable`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct VariableAccess {
    pub variable: VariableId,
    pub block: BlockId,
    pub index: u32,
    pub value: Operand,
    pub write: bool,
    /// For a read, the start of the variable's name. For a write, the assignment or declaration.
    pub location: Option<Location>,
}
