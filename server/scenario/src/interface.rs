//! The roots of a program, and what a correct caller passes to each.

use reachlens_program::{FunctionId, IdVec, TypeId, define_id};
use serde::{Deserialize, Serialize};

define_id!(ManagedId);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Interface {
    /// Each has a body. Their names differ.
    pub roots: Vec<Root>,
    pub managed: IdVec<ManagedId, Managed>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Root {
    pub function: FunctionId,
    pub kind: RootKind,
    /// One for each C parameter. Empty for [`RootKind::Main`], whose arguments are a command line.
    pub parameters: Vec<Role>,
    pub result: Yield,
    /// The root that sets up the static state which this one uses, such as `uart_init` for `uart_send`.
    pub setup: Option<FunctionId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum RootKind {
    Function,
    /// It is called once, and is then the scenario's only step.
    Main,
    /// An interrupt handler. It may be called like any function, and may also interrupt another root.
    Handler,
}

/// A kind of struct that comes from one root and goes to others.
///
/// One C type can have several kinds, as when one struct serves both a compressor and a decompressor.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Managed {
    /// The struct, as the roots spell it.
    pub ty: TypeId,
    /// The fields that are the caller's to set, before or between calls. No other field is ever made up.
    pub caller_members: Vec<Member>,
}

/// What a root's result is to its caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Yield {
    /// Nothing that a later call takes.
    Plain,
    /// A pointer to a managed struct, or null. It may be new, or belong to another object.
    Pointer(ManagedId),
    /// A managed struct by value.
    Value(ManagedId),
    /// A pointer to memory that the caller may have to free, such as a new string.
    Block,
}

/// How a correct caller fills a parameter, a field or an element.
///
/// The *siblings* of a parameter are the other parameters. Those of a field are the other [`Member`]s of its list.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Role {
    /// An integer, a `bool`, an enum or a floating-point number.
    Number(Number),
    /// The size of the siblings whose [`Extent::Sibling`] names this one.
    Length,
    /// A parameter that points just past the buffer in the parameter before it.
    End,
    /// Always these bits. For a pointer, zero is null.
    Fixed(u128),
    /// A pointer to a string that ends at its NUL.
    Text { nullable: bool },
    /// A pointer to memory of the caller's. A pointer to one number or one struct is a buffer too.
    Buffer(Buffer),
    /// A struct that is not managed, in place. Fields that are not listed are zero. A union lists one member.
    Record(Vec<Member>),
    /// An array in place, with the length that its type declares.
    Array(Box<Role>),
    /// A pointer to a managed struct, or such a struct by value.
    Object { managed: ManagedId, effect: Effect, nullable: bool },
    /// A pointer to a pointer, in which the root stores a new managed struct.
    Receiver(ManagedId),
    /// A pointer that the root frees. It comes from a [`Yield::Block`].
    Block { nullable: bool },
    /// A pointer to a function. It is a stub, unless a real function such as `malloc` stands in.
    Callback { nullable: bool, stand_in: Option<FunctionId> },
    /// A `FILE *`.
    Stream(Stream),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Member {
    /// An index into the record's fields.
    pub field: u32,
    pub role: Role,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Number {
    /// The enumerators or macros with which a caller would spell it.
    pub names: Vec<(String, i128)>,
    /// A correct caller passes only one of `names`.
    pub is_closed: bool,
    pub style: Style,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Style {
    #[default]
    Decimal,
    Character,
    /// A set of bits, or a raw byte or word: hexadecimal, or names joined by `|`.
    Mask,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Buffer {
    /// Behind a `void *`, the elements are bytes.
    pub element: Box<Role>,
    pub extent: Extent,
    /// The roots write it before they read it, so its contents do not matter.
    pub is_output: bool,
    pub nullable: bool,
}

/// How many elements a buffer has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Extent {
    Exactly(u32),
    /// The sibling at this position holds the count times `scale`, which is the element's size where it counts
    /// bytes. That sibling is a [`Role::Length`], a buffer of exactly one, or a [`Role::End`].
    Sibling {
        position: u32,
        scale: u32,
    },
    /// Nothing says, so a scenario gives plenty.
    Unknown,
}

/// What a root does to the managed struct that it is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Effect {
    Uses,
    /// It takes the caller's own storage, and makes a managed struct of it.
    Initialises,
    /// A scenario does not use the struct afterwards.
    Destroys,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Stream {
    /// `stdin`
    Input,
    /// `stdout`
    Output,
}

impl Interface {
    pub fn root(&self, function: FunctionId) -> Option<&Root> {
        self.roots.iter().find(|root| root.function == function)
    }

    pub fn main(&self) -> Option<&Root> {
        self.roots.iter().find(|root| root.kind == RootKind::Main)
    }
}
