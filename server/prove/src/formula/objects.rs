//! The objects that a formula knows, and what can be said of their addresses.

use reachlens_facts::{Havoc, Latitude};
use reachlens_program::{Constant, FunctionId, GlobalId, IdVec, Linkage, Scalar, Site, define_id};
use reachlens_smt::bits::{from_signed, mask};
use reachlens_smt::{BinaryOp, Term};
use rustc_hash::FxHashMap;

use super::encoder::Encoder;
use super::value::{Region, Value};
use super::{Area, Formula, Name, Time};

define_id!(ObjectId);

/// Where the program makes an object. Objects with one source are exposed and havocked together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    Global(GlobalId),
    Function(FunctionId),
    Stack(Site),
    Heap(Site),
    /// In BMC, what an input pointer points to.
    Input,
}

pub struct Object {
    pub source: Source,
    pub base: Term,
    pub size: Option<Term>,
    pub align: u32,
    pub name: Option<Name>,
    pub born: Time,
    /// From then on another object may have its address.
    pub died: Option<Time>,
    /// When its scope last began, and when it first ended. Objects of different scopes may share an address.
    pub entered: Time,
    pub left: Option<Time>,
    /// It has bytes of its own for as long as it lives: it is neither merged nor overlaid with another.
    pub distinct: bool,
    pub may_be_null: bool,
    pub area: Area,
}

#[derive(Default)]
pub struct Objects {
    pub all: IdVec<ObjectId, Object>,
    pub exposed: FxHashMap<Source, Time>,
    statics: FxHashMap<Source, ObjectId>,
    by_base: FxHashMap<Term, ObjectId>,
}

impl Objects {
    pub fn expose(&mut self, object: ObjectId, now: Time) {
        self.exposed.entry(self.all[object].source).or_insert(now);
    }

    pub fn source_exposed_by(&self, source: Source, time: Time) -> bool {
        self.exposed.get(&source).is_some_and(|&exposed| exposed <= time)
    }

    /// Whether the two never share a byte, even where the run keeps a stale address.
    fn are_apart(&self, a: &Object, b: &Object) -> bool {
        let outlives = |first: &Object, second: &Object| {
            // Code that is not followed may free what it can reach.
            let may_be_freed =
                matches!(first.source, Source::Heap(_)) && self.source_exposed_by(first.source, second.born);
            second.born <= first.born || (first.died.is_none_or(|died| second.born < died) && !may_be_freed)
        };
        let same_frame =
            matches!((a.source, b.source), (Source::Stack(x), Source::Stack(y)) if x.function == y.function);
        let distinct = if same_frame { a.distinct && b.distinct } else { a.distinct || b.distinct };
        let meet = |first: &Object, second: &Object| first.left.is_none_or(|left| second.entered < left);
        distinct && outlives(a, b) && outlives(b, a) && meet(a, b) && meet(b, a)
    }

    pub fn exposed_by(&self, object: ObjectId, time: Time) -> bool {
        self.all[object].born <= time && self.source_exposed_by(self.all[object].source, time)
    }
}

impl Encoder<'_> {
    pub fn new_object(&mut self, source: Source, size: Option<Term>, align: u32) -> ObjectId {
        let width = self.program.target.pointer_bits;
        let born = if matches!(source, Source::Global(_) | Source::Function(_)) { 0 } else { self.tick() };
        let base = if self.detail.is_bmc {
            self.address((self.formula.objects.all.len() as u128 + 1) << (width * 5 / 8).min(32))
        } else {
            self.formula.terms.variable(self.formula.symbols.declare(born, None), width)
        };
        let area = match (source, self.surroundings) {
            (Source::Stack(site) | Source::Heap(site), Some(surroundings)) => surroundings.created(site),
            _ => Area::ANY,
        };
        let object = Object {
            source,
            base,
            size,
            align,
            name: None,
            born,
            died: None,
            entered: born,
            left: None,
            distinct: true,
            may_be_null: false,
            area,
        };
        let id = self.formula.objects.all.push(object);
        self.formula.objects.by_base.insert(base, id);
        id
    }

    pub fn start_of(&mut self, object: ObjectId) -> Value {
        self.pointing(self.formula.objects.all[object].base, Region::Object(object))
    }

    /// In BMC, a pointer that is null or points to an object of its own.
    pub fn input_pointer(&mut self) -> Value {
        let object = self.new_object(Source::Input, None, 16);
        self.formula.objects.all[object].born = 0;
        let (null, start, zero) = (self.input(1), self.start_of(object), self.address(0));
        self.choose(null, zero.into(), start)
    }

    pub fn global_object(&mut self, id: GlobalId) -> ObjectId {
        let source = Source::Global(id);
        if let Some(&object) = self.formula.objects.statics.get(&source) {
            return object;
        }
        let global = &self.program.globals[id];
        let defined = global.initializer.is_some() && global.linkage != Linkage::Weak;
        // A declaration may understate the size, as for symbols that a linker script defines.
        let by_linker = global.initializer.is_none() || global.externally_referenced;
        let settled = defined && (self.detail.is_bmc || !by_linker);
        let size = global.size.filter(|_| settled).map(|size| self.address(size.into()));
        let object = self.new_object(source, size, if defined { global.align } else { 1 });
        let made = &mut self.formula.objects.all[object];
        made.distinct = defined && !global.constant && !global.externally_referenced;
        // A script also passes plain numbers as addresses, under reserved names such as `_heap_size`.
        let is_number = global.initializer.is_none() && global.name.starts_with('_');
        made.may_be_null = global.linkage == Linkage::Weak
            || (!self.detail.is_bmc && (is_number || (by_linker && self.program.target.may_map_zero())));
        made.name = (!global.name.is_empty()).then(|| Name { text: global.name.clone(), ty: global.ty });
        self.formula.inputs.globals.push((id, made.base));
        if self.facts.global_escapes(self.program, id) {
            self.formula.objects.expose(object, 0);
        }
        self.formula.objects.statics.insert(source, object);
        object
    }

    fn function_object(&mut self, id: FunctionId) -> ObjectId {
        let source = Source::Function(id);
        if let Some(&object) = self.formula.objects.statics.get(&source) {
            return object;
        }
        let object = self.new_object(source, None, 1);
        let made = &mut self.formula.objects.all[object];
        (made.distinct, made.may_be_null) = (false, self.program.functions[id].linkage == Linkage::Weak);
        self.formula.objects.expose(object, 0);
        self.formula.objects.statics.insert(source, object);
        object
    }

    pub fn constant_value(&mut self, constant: Constant) -> Value {
        let width = constant.scalar().width(self.program.target.pointer_bits);
        match constant {
            Constant::Bits(_, bits) => self.formula.terms.constant(bits, width).into(),
            Constant::Label(number) if self.knows_label_addresses() => self.address(number.into()).into(),
            Constant::Label(_) => self.any_label_address(),
            Constant::Uninitialized(_) => self.input(width).into(),
            Constant::Function(function) => {
                let object = self.function_object(function);
                self.start_of(object)
            }
            Constant::Global(global, offset) => {
                let (object, offset) =
                    (self.global_object(global), self.address(from_signed(offset.into(), width)));
                let start = self.start_of(object);
                self.moved(start, offset)
            }
        }
    }

    pub fn any_label_address(&mut self) -> Value {
        self.any_value(Scalar::Pointer, Latitude::LabelAddress)
    }

    /// The object that the value points into, or just past, and the constant offset.
    pub fn inside(&self, value: Value) -> Option<(ObjectId, u128)> {
        let Region::Object(id) = value.pointer?.region else { return None };
        let (terms, object) = (&self.formula.terms, &self.formula.objects.all[id]);
        let (base, offset) = terms.split_offset(value.term);
        let size = object.size.and_then(|size| terms.as_constant(size)).unwrap_or(0);
        (base == object.base && offset <= size && !object.may_be_null).then_some((id, offset))
    }
}

impl Formula {
    /// What holds of the addresses of the objects whose bases are among `cone`.
    pub fn layout(&mut self, cone: &[Term]) -> Vec<Term> {
        const MOST_COMPARED: usize = 12;
        let terms = &mut self.terms;
        let found = cone.iter().filter(|&&term| terms.as_constant(term).is_none());
        let found: Vec<_> = found
            .filter_map(|term| self.objects.by_base.get(term))
            .map(|&id| &self.objects.all[id])
            .collect();
        let (mut axioms, mut extents) = (Vec::new(), Vec::<(&Object, u128)>::new());
        for object in found.into_iter().filter(|object| !object.may_be_null) {
            // The axioms also bind paths that never make the object. Huge sizes are ignored, or the objects
            // together might not fit and the axioms would contradict each other.
            let room = mask(terms.width(object.base));
            let size = object.size.and_then(|size| terms.as_constant(size)).filter(|&size| size <= room / 64);
            let below = terms.with_constant(BinaryOp::Sub, object.base, 1);
            axioms.push(terms.with_constant(BinaryOp::UnsignedLess, below, room - size.unwrap_or(0)));
            let low_bits =
                terms.with_constant(BinaryOp::And, object.base, u128::from(object.align.max(1) - 1));
            axioms.push(terms.with_constant(BinaryOp::Equal, low_bits, 0));
            let Some(size) = size.filter(|&size| size > 0 && extents.len() < MOST_COMPARED) else { continue };
            for &(other, other_size) in &extents {
                if self.objects.are_apart(object, other) {
                    let distance = terms.binary(BinaryOp::Sub, object.base, other.base);
                    let shifted = terms.with_constant(BinaryOp::Add, distance, size - 1);
                    let overlap = terms.with_constant(BinaryOp::UnsignedLess, shifted, size + other_size - 1);
                    axioms.push(terms.not(overlap));
                }
            }
            extents.push((object, size));
        }
        axioms
    }
}
