//! Pointers as a base and an offset. The base is an object, or a pointer of unknown origin.

use reachlens_program::{Constant, GlobalId, Linkage};
use reachlens_smt::{BinaryOp, Node, Term};

use super::knowledge::{Domain, Knowledge};

/// A base that is none of these may point into any object whose address has escaped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Object {
    Global(GlobalId),
    Stack {
        size: Option<u64>,
        escapes: bool,
    },
    /// A pointer that may also point into an object whose address has not escaped.
    Anywhere,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pointer {
    pub base: Term,
    pub offset: Term,
}

impl Domain<'_> {
    pub fn pointer_bits(&self) -> u32 {
        self.program.target.pointer_bits
    }

    pub fn address_constant(&mut self, number: i128) -> Term {
        self.terms.constant(number as u128, self.pointer_bits())
    }

    pub fn constant(&mut self, constant: Constant) -> Term {
        let width = constant.scalar().width(self.pointer_bits());
        match constant {
            Constant::Bits(_, bits) => self.terms.constant(bits, width),
            Constant::Label(number) if self.facts.labels_are_confined(self.program) => {
                self.terms.constant(number.into(), width)
            }
            Constant::Global(global, offset) => {
                let pointer =
                    Pointer { base: self.global(global), offset: self.address_constant(offset.into()) };
                self.combine(pointer)
            }
            Constant::Function(_) | Constant::Label(_) | Constant::Uninitialized(_) => {
                self.terms.fresh_variable(width)
            }
        }
    }

    pub fn global(&mut self, id: GlobalId) -> Term {
        if let Some(&base) = self.globals.get(&id) {
            return base;
        }
        let base = self.object(Object::Global(id));
        self.globals.insert(id, base);
        base
    }

    pub fn object(&mut self, object: Object) -> Term {
        let base = self.terms.fresh_variable(self.pointer_bits());
        self.objects.insert(base, object);
        base
    }

    /// The sum is an application, so that no rewrite can mix up the base with the offset.
    pub fn combine(&mut self, Pointer { base, offset }: Pointer) -> Term {
        if self.terms.as_constant(offset) == Some(0) {
            return base;
        }
        self.bases.insert(base.index() as u32, base);
        self.terms.apply(base.index() as u32, offset, self.pointer_bits())
    }

    pub fn split(&mut self, term: Term) -> Pointer {
        match self.terms.node(term) {
            Node::Apply(base, offset) => Pointer { base: self.bases[&base], offset },
            _ => Pointer { base: term, offset: self.address_constant(0) },
        }
    }

    /// The same operation on the offsets, where two pointers share their base.
    pub fn on_offsets(&mut self, knowledge: &Knowledge, op: BinaryOp, a: Term, b: Term) -> Option<Term> {
        if ![a, b].iter().any(|&term| matches!(self.terms.node(term), Node::Apply(..))) {
            return None;
        }
        let (left, right) = (self.split(a), self.split(b));
        let op = match op {
            _ if left.base != right.base => return None,
            BinaryOp::Equal | BinaryOp::Sub => op,
            BinaryOp::UnsignedLess if [a, b].iter().all(|&term| self.is_within_object(knowledge, term)) => op,
            _ => return None,
        };
        Some(self.terms.binary(op, left.offset, right.offset))
    }

    /// The size of the object, where this program fixes it.
    pub fn size(&self, base: Term) -> Option<u64> {
        match *self.objects.get(&base)? {
            Object::Global(id) => {
                let global = &self.program.globals[id];
                let settled = global.linkage != Linkage::Weak && !global.externally_referenced;
                global.size.filter(|&size| settled && size > 0 && global.initializer.is_some())
            }
            Object::Stack { size, .. } => size,
            Object::Anywhere => None,
        }
    }

    /// Whether the pointer is certainly into an object or just past it, and so neither null nor wrapped.
    pub fn is_within_object(&mut self, knowledge: &Knowledge, term: Term) -> bool {
        let Node::Apply(base, offset) = self.terms.node(term) else {
            return self.size(term).is_some();
        };
        self.size(self.bases[&base]).is_some_and(|size| {
            let offset = self.known(knowledge, offset).value;
            self.table[offset].unsigned_bounds().1 <= size.into()
        })
    }

    /// Whether the base may be an object to which no pointer of unknown origin points.
    pub fn may_be_private(&self, base: Term) -> bool {
        match self.objects.get(&base) {
            Some(&Object::Global(global)) => !self.facts.global_escapes(self.program, global),
            Some(&Object::Stack { escapes, .. }) => !escapes,
            Some(Object::Anywhere) => true,
            None => false,
        }
    }

    /// Whether two different bases may lead into one object.
    pub fn may_alias(&self, a: Term, b: Term) -> bool {
        let object = |base| match self.objects.get(&base) {
            Some(&Object::Global(global)) if self.facts.may_lead_to_others(self.program, global) => None,
            object => object.copied(),
        };
        match (object(a), object(b)) {
            (Some(Object::Anywhere), _) | (_, Some(Object::Anywhere)) | (None, None) => true,
            (Some(_), Some(_)) => false,
            (Some(_), None) => !self.may_be_private(a),
            (None, Some(_)) => !self.may_be_private(b),
        }
    }
}
