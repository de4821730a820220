//! What a detailed run returned, left in memory and passed to stubs, as far as a native run must agree.

mod collect;
mod journal;

pub(in crate::run) use journal::{Journal, depends_on_the_build};
use reachlens_program::{FunctionId, GlobalId, TypeId};
use serde::{Deserialize, Serialize};

use crate::run::{Defaults, Options, Record, Runner, SourceId};

/// `I` names an input object.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Effects<I> {
    /// The result comes first. Only a run that returns has any scalars here.
    pub objects: Vec<Changed<I>>,
    /// In the order of the calls.
    pub arguments: Vec<Passed>,
}

impl<I> Default for Effects<I> {
    fn default() -> Self {
        Self { objects: Vec::new(), arguments: Vec::new() }
    }
}

/// An object that the run wrote, or that something else here points to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Changed<I> {
    pub home: Home<I>,
    /// By ascending offset and without overlap.
    pub scalars: Vec<Stored>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Home<I> {
    Result,
    Input(I),
    Global(GlobalId),
    Allocated,
    /// A constant that file scope cannot name, with its bytes.
    Literal(Vec<u8>),
    /// All that is known of a pointer to it is that it is not null.
    Elsewhere,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stored {
    pub offset: i64,
    pub size: u8,
    pub held: Held,
    /// A zero byte from an initialiser. If it is padding there, another compiler may leave anything.
    pub may_be_padding: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Held {
    Bits(u128),
    /// An index into [`Effects::objects`], and an offset.
    Pointer(u32, i64),
    Function(FunctionId),
    Callback(TypeId),
}

/// One argument of one call of a stub.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Passed {
    /// An index into [`Record::calls`].
    pub call: u32,
    pub parameter: u32,
    pub held: Held,
    /// The first bytes behind a pointer to `const`. A string comes with its NUL.
    pub contents: Vec<u8>,
}

impl Runner<'_> {
    /// Of the last run, which must have been detailed. A scenario has none: its driver looks at each result.
    pub fn effects(&mut self) -> Effects<SourceId> {
        if self.driver.is_some() {
            return Effects::default();
        }
        let effects = self.collect_effects();
        if !self.journal.met_vague_number {
            return effects;
        }
        // C fixes only the sign of a result such as `strcmp`'s, so whatever changes with its size is left
        // out.
        let inputs = self.record.inputs();
        let record = std::mem::replace(&mut self.record, Record::new(self.program, self.setup.target));
        let options = self.options;
        self.varies_vague_numbers = true;
        self.run(&inputs, Box::new(Defaults), Options { trace: false, ..options });
        let other = self.collect_effects();
        (self.record, self.options, self.varies_vague_numbers) = (record, options, false);
        effects.shared_with(&other)
    }
}

impl<I: PartialEq> Effects<I> {
    fn shared_with(mut self, other: &Self) -> Self {
        if !self.objects.iter().map(|object| &object.home).eq(other.objects.iter().map(|object| &object.home))
        {
            return Self::default();
        }
        for (object, other) in self.objects.iter_mut().zip(&other.objects) {
            object.scalars.retain(|scalar| other.scalars.contains(scalar));
        }
        self.arguments.retain(|argument| other.arguments.contains(argument));
        self
    }

    /// An object for which `name` has no name is [`Home::Elsewhere`].
    pub fn renamed<J>(self, name: impl Fn(I) -> Option<J>) -> Effects<J> {
        let rename = |Changed { home, scalars }| {
            let home = match home {
                Home::Input(input) => name(input).map_or(Home::Elsewhere, Home::Input),
                Home::Result => Home::Result,
                Home::Global(global) => Home::Global(global),
                Home::Allocated => Home::Allocated,
                Home::Literal(bytes) => Home::Literal(bytes),
                Home::Elsewhere => Home::Elsewhere,
            };
            Changed { home, scalars }
        };
        Effects { objects: self.objects.into_iter().map(rename).collect(), arguments: self.arguments }
    }
}
