//! How a caller spells a number.

use reachlens_program::{CType, Program, Subject, TypeId, Vocabulary};
use reachlens_scenario::{Number, Style};
use rustc_hash::FxHashMap;

use super::slot::Slot;
use crate::flow::{Flow, Follow, Node};
use crate::types::{Prototype, TypeQuestions};

const CHARACTERS: &[&str] =
    &["c", "ch", "chr", "char", "character", "letter", "delim", "delimiter", "separator"];
const RAW: &[&str] =
    &["flags", "mask", "addr", "address", "reg", "crc", "byte", "data", "word", "cmd", "opcode", "hash"];

pub struct Numbers<'a> {
    program: &'a Program,
    flow: &'a Flow,
    /// By the name of the field, each with the name of its struct.
    of_fields: FxHashMap<&'a str, Vec<(&'a str, &'a Vocabulary)>>,
}

impl<'a> Numbers<'a> {
    pub fn new(program: &'a Program, flow: &'a Flow) -> Self {
        let mut of_fields = FxHashMap::<_, Vec<_>>::default();
        let bodies = program.functions.iter().filter_map(|function| function.body.as_ref());
        for vocabulary in bodies.flat_map(|body| &body.usage.vocabularies) {
            if let Subject::Field { record, field } = &vocabulary.subject {
                of_fields.entry(field.as_str()).or_default().push((record.as_str(), vocabulary));
            }
        }
        Self { program, flow, of_fields }
    }

    pub fn number(&self, slot: &Slot) -> Number {
        let types = &self.program.types;
        let (width, signed) = match types.resolve(slot.ty) {
            CType::Enum { enumerators, .. } if !enumerators.is_empty() => {
                return enumeration(enumerators, slot);
            }
            CType::Bool => return truth(),
            CType::Integer { .. } if types.words(slot.ty).mentions("bool") => return truth(),
            &CType::Integer { width, signed, .. } => (width, signed),
            _ => return Number::default(),
        };
        let fits = |value: i128| match signed {
            true => matches!(value >> (width - 1).min(127), 0 | -1),
            false => value >> width.min(127) == 0,
        };
        let vocabularies = slot.node.map(|node| self.vocabularies(node)).unwrap_or_default();
        let mut names: Vec<(String, i128)> = Vec::new();
        for (name, value) in vocabularies.iter().flat_map(|vocabulary| &vocabulary.names) {
            if fits(*value) && names.iter().all(|known| known.0 != *name && known.1 != *value) {
                names.push((name.clone(), *value));
            }
        }
        let is_mask = vocabularies.iter().any(|vocabulary| vocabulary.is_mask);
        Number { style: self.style(slot, signed, is_mask, names.is_empty()), names, is_closed: false }
    }

    fn style(&self, slot: &Slot, signed: bool, is_mask: bool, is_nameless: bool) -> Style {
        let is_named_as_character = slot.name.count() == 1 && slot.name.has(CHARACTERS);
        // In `f(int a, int b, int c)`, the last is a number like the others.
        let is_letter = slot.name.has(&["c"]) && !self.program.types.is_byte(slot.ty) && self.follows_b(slot);
        if is_nameless && (self.program.types.is_plain_char(slot.ty) || (is_named_as_character && !is_letter))
        {
            return Style::Character;
        }
        let is_raw = slot.name.ends_with(RAW) || (slot.uses.is_masked && !slot.uses.is_ordered && !signed);
        if is_mask || (is_raw && slot.name.measured().is_none_or(|_| slot.name.ends_with(RAW))) {
            Style::Mask
        } else {
            Style::Decimal
        }
    }

    fn follows_b(&self, slot: &Slot) -> bool {
        let Some(Node::Parameter(function, position @ 1..)) = slot.node else { return !slot.is_parameter() };
        Prototype::of(self.program, function).is_some_and(|it| it.parameter_name(position - 1) == "b")
    }

    /// Those of the node itself come first, and then those of the nodes that get its value.
    fn vocabularies(&self, start: Node) -> Vec<&'a Vocabulary> {
        let mut reached = self.flow.reach(start, Follow::Calls);
        // What is loaded from a field may have come from anywhere, and a union's member may be any other.
        let is_struct_field = |node| matches!(node, Node::Field(ty, _) if self.program.types.record(ty).is_some_and(|it| !it.union));
        reached.extend(
            self.flow.reach(start, Follow::Stores).into_iter().filter(|path| is_struct_field(path.node)),
        );
        reached.retain(|path| path.is_unchanged());
        reached.sort_by_key(|path| path.node != start);
        reached.into_iter().flat_map(|path| self.own_vocabularies(path.node)).collect()
    }

    fn own_vocabularies(&self, node: Node) -> Vec<&'a Vocabulary> {
        match node {
            Node::Parameter(function, position) => {
                let Some(prototype) = Prototype::of(self.program, function) else { return Vec::new() };
                let subject = Subject::Parameter(prototype.parameter_name(position).into());
                self.program
                    .body(function)
                    .usage
                    .vocabularies
                    .iter()
                    .filter(|it| it.subject == subject)
                    .collect()
            }
            Node::Field(record, index) => self.of_field(record, index),
            _ => Vec::new(),
        }
    }

    fn of_field(&self, record: TypeId, index: u32) -> Vec<&'a Vocabulary> {
        let Some(record) = self.program.types.record(record) else { return Vec::new() };
        let known = self.of_fields.get(record.fields[index as usize].name.as_str()).into_iter().flatten();
        // A struct that only a linked file knows has lost its name.
        known.filter(|(name, _)| record.name.is_empty() || record.name == *name).map(|it| it.1).collect()
    }
}

fn truth() -> Number {
    Number { names: vec![("false".into(), 0), ("true".into(), 1)], is_closed: true, style: Style::Decimal }
}

fn enumeration(enumerators: &[(String, i128)], slot: &Slot) -> Number {
    let values = || enumerators.iter().map(|&(_, value)| value).filter(|&value| value != 0);
    let bits = values().filter(|value| value.count_ones() == 1).count();
    let is_flags = (bits >= 2 && bits == values().count() && slot.uses.is_masked)
        || (bits >= 3
            && 2 * bits > values().count()
            && (slot.uses.is_masked || slot.name.has(&["flags", "mask"])));
    Number {
        names: enumerators.to_vec(),
        is_closed: !is_flags,
        style: if is_flags { Style::Mask } else { Style::Decimal },
    }
}
