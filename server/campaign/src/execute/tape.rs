//! Answers the questions of stubs, allocators and registers from the current step's list.
//!
//! An answer is found by its topic and by how often the step has asked about that. So it stays with its step when
//! other steps are added or dropped.

use std::cell::RefCell;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use reachlens_program::{Origin, Program, Scalar, Site, TypeId};
use reachlens_scenario::Answer;
use reachlens_semantics::run::{Choice, Double, Filler, InputSpace, SlotId, Source, SourceId};
use rustc_hash::{FxHashMap, FxHasher};

/// A question that a run has asked.
#[derive(Clone, Copy)]
pub struct Asked {
    pub step: usize,
    pub topic: u64,
    pub nth: u32,
    pub slot: SlotId,
    pub subject: Subject,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    /// Whether an allocation or a system call fails.
    Failure,
    /// What a register holds when it is read again, which no test can change.
    Reread(u32),
    Pointer,
    Number(u32),
}

#[derive(Clone, Default)]
pub struct Tape {
    /// `None` during the start-up code, which gets only defaults.
    step: Option<usize>,
    answers: Vec<Answer>,
    counts: FxHashMap<u64, u32>,
    pub asked: Vec<Asked>,
    pub has_failure: bool,
    pub has_reread: bool,
    /// The run has read a global whose initial value the analysis does not know.
    pub is_made_up: bool,
}

impl Tape {
    pub fn reset(&mut self) {
        self.asked.clear();
        (self.step, self.has_failure, self.has_reread, self.is_made_up) = (None, false, false, false);
    }

    pub fn start_step(&mut self, step: usize, answers: &[Answer]) {
        self.step = Some(step);
        answers.clone_into(&mut self.answers);
        self.counts.clear();
    }
}

impl Asked {
    /// `None` where the default stands.
    pub fn given(self, answers: &[Answer]) -> Option<u128> {
        answers.iter().find(|answer| (answer.topic, answer.nth) == (self.topic, self.nth)).map(|it| it.bits)
    }

    /// Replaces any earlier answer.
    pub fn answer(self, answers: &mut Vec<Answer>, bits: u128) {
        answers.retain(|answer| (answer.topic, answer.nth) != (self.topic, self.nth));
        answers.push(Answer { topic: self.topic, nth: self.nth, bits });
    }
}

#[derive(Clone, Copy)]
enum Topic {
    Open(u64),
    /// A correct environment leaves it as it is.
    Closed,
    UnknownInitializer,
}

pub struct TapeFiller<'p> {
    program: &'p Program,
    managed: Vec<TypeId>,
    tape: Rc<RefCell<Tape>>,
    topics: FxHashMap<SlotId, Topic>,
}

impl<'p> TapeFiller<'p> {
    pub fn new(program: &'p Program, managed: impl Iterator<Item = TypeId>, tape: Rc<RefCell<Tape>>) -> Self {
        let managed = managed.map(|ty| program.types.strip(ty)).collect();
        Self { program, managed, tape, topics: FxHashMap::default() }
    }

    fn topic(&self, space: &InputSpace, slot: SlotId) -> Topic {
        let slot = &space.slots[slot];
        match self.topic_of_source(space, slot.source) {
            Topic::Open(source) => Topic::Open(hash((source, slot.offset, slot.scalar))),
            other => other,
        }
    }

    fn topic_of_source(&self, space: &InputSpace, source: SourceId) -> Topic {
        let (program, info) = (self.program, &space.sources[source]);
        let is_managed = info.ty.is_some_and(|ty| self.managed.contains(&program.types.strip(ty)));
        let caller = |site: Site| &program.functions[site.function].name;
        Topic::Open(match info.source {
            Source::Pointee(_) | Source::CallOutput(..) if is_managed => return Topic::Closed,
            Source::Pointee(slot) => return self.topic(space, slot),
            Source::Global(id) => match &program.globals[id] {
                global if global.origin == Origin::Library => return Topic::Closed,
                global if global.initializer.is_some() => return Topic::UnknownInitializer,
                global => hash(("global", &global.name)),
            },
            Source::FixedAddresses => hash("register"),
            Source::CallResult(_, Double::Function(id)) => hash(("result", &program.functions[id].name)),
            Source::CallResult(call, Double::Callback(_)) => hash(("callback", caller(call.site))),
            Source::CallOutput(call, parameter) => hash(("output", caller(call.site), parameter)),
            Source::CallEffect(_, global) if program.globals[global].is_errno() => hash("errno"),
            Source::Failure(_, id) => hash(("failure", &program.functions[id].name)),
            Source::VolatileRead(read) => {
                hash(("reread", caller(read.site), read.site.block, read.site.index))
            }
            Source::CallEffect(..) | Source::Argument(_) | Source::VariableArguments => return Topic::Closed,
        })
    }
}

impl Filler for TapeFiller<'_> {
    fn fill(&mut self, space: &mut InputSpace, slot: SlotId, _: bool) -> Option<Choice> {
        let topic = self.topics.get(&slot).copied().unwrap_or_else(|| self.topic(space, slot));
        self.topics.insert(slot, topic);
        let tape = &mut *self.tape.borrow_mut();
        tape.is_made_up |= matches!(topic, Topic::UnknownInitializer);
        let (Topic::Open(topic), Some(step)) = (topic, tape.step) else { return None };
        let count = tape.counts.entry(topic).or_default();
        let nth = std::mem::replace(count, *count + 1);
        let scalar = space.slots[slot].scalar;
        let width = scalar.width(self.program.target.pointer_bits);
        let subject = match space.source_of(slot) {
            Source::Failure(..) => Subject::Failure,
            _ if scalar == Scalar::Pointer => Subject::Pointer,
            Source::VolatileRead(_) => Subject::Reread(width),
            _ => Subject::Number(width),
        };
        let asked = Asked { step, topic, nth, slot, subject };
        tape.asked.push(asked);
        let bits = asked.given(&tape.answers)?;
        tape.has_failure |= subject == Subject::Failure && bits != 0;
        tape.has_reread |= matches!(space.source_of(slot), Source::VolatileRead(_));
        Some(if subject == Subject::Pointer && bits != 0 {
            space.default_choice(slot)
        } else {
            Choice::Bits(bits)
        })
    }
}

pub fn hash(value: impl Hash) -> u64 {
    let mut hasher = FxHasher::default();
    value.hash(&mut hasher);
    hasher.finish()
}
