//! Interned values. Loops repeat most operations with the same operands, so their results are kept too.

use reachlens_program::{IdVec, define_id};
use reachlens_smt::{BinaryOp, UnaryOp};
use rustc_hash::FxHashMap;

use crate::Value;

define_id!(ValueId);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Query {
    Any(u32),
    Constant(u128, u32),
    Meet(ValueId, ValueId),
    Join(ValueId, ValueId),
    Unary(UnaryOp, ValueId, u32),
    Binary(BinaryOp, ValueId, ValueId),
    Exact(BinaryOp, ValueId, ValueId),
    BeforeUnary(UnaryOp, ValueId, ValueId),
}

#[derive(Default)]
pub(crate) struct Table {
    values: IdVec<ValueId, Value>,
    ids: FxHashMap<Value, ValueId>,
    answers: FxHashMap<Query, ValueId>,
    operands: FxHashMap<(BinaryOp, [ValueId; 3]), [ValueId; 2]>,
}

impl std::ops::Index<ValueId> for Table {
    type Output = Value;

    fn index(&self, id: ValueId) -> &Value {
        &self.values[id]
    }
}

impl Table {
    pub fn intern(&mut self, value: Value) -> ValueId {
        *self.ids.entry(value).or_insert_with(|| self.values.push(value))
    }

    pub fn any(&mut self, width: u32) -> ValueId {
        self.answer(Query::Any(width))
    }

    pub fn constant(&mut self, bits: u128, width: u32) -> ValueId {
        self.answer(Query::Constant(bits, width))
    }

    pub fn nonzero(&mut self, width: u32) -> ValueId {
        let (any, zero, no) = (self.any(width), self.constant(0, width), self.constant(0, 1));
        self.before_binary(BinaryOp::Equal, any, zero, no)[0]
    }

    pub fn meet(&mut self, a: ValueId, b: ValueId) -> ValueId {
        if a == b { a } else { self.answer(Query::Meet(a, b)) }
    }

    pub fn join(&mut self, a: ValueId, b: ValueId) -> ValueId {
        if a == b { a } else { self.answer(Query::Join(a, b)) }
    }

    pub fn unary(&mut self, op: UnaryOp, a: ValueId, width: u32) -> ValueId {
        self.answer(Query::Unary(op, a, width))
    }

    pub fn binary(&mut self, op: BinaryOp, a: ValueId, b: ValueId) -> ValueId {
        self.answer(Query::Binary(op, a, b))
    }

    pub fn exact(&mut self, op: BinaryOp, a: ValueId, b: ValueId) -> ValueId {
        self.answer(Query::Exact(op, a, b))
    }

    pub fn before_unary(&mut self, op: UnaryOp, a: ValueId, result: ValueId) -> ValueId {
        self.answer(Query::BeforeUnary(op, a, result))
    }

    pub fn before_binary(&mut self, op: BinaryOp, a: ValueId, b: ValueId, result: ValueId) -> [ValueId; 2] {
        if let Some(&operands) = self.operands.get(&(op, [a, b, result])) {
            return operands;
        }
        let operands: [Value; 2] = self[a].before_binary(op, &self[b], &self[result]).into();
        let operands = operands.map(|value| self.intern(value));
        self.operands.insert((op, [a, b, result]), operands);
        operands
    }

    fn answer(&mut self, query: Query) -> ValueId {
        if let Some(&id) = self.answers.get(&query) {
            return id;
        }
        // Where one operand is the answer it is kept as it stands, so that equal ids show that nothing
        // changed.
        let id = match query {
            Query::Any(width) => self.intern(Value::any(width)),
            Query::Constant(bits, width) => self.intern(Value::constant(bits, width)),
            Query::Meet(a, b) if self[b].includes(&self[a]) => a,
            Query::Meet(a, b) if self[a].includes(&self[b]) => b,
            Query::Meet(a, b) => self.intern(self[a].meet(&self[b])),
            Query::Join(a, b) if self[a].includes(&self[b]) => a,
            Query::Join(a, b) => self.intern(self[a].join(&self[b])),
            Query::Unary(op, a, width) => self.intern(self[a].unary(op, width)),
            Query::Binary(op, a, b) => self.intern(self[a].binary(op, &self[b])),
            Query::Exact(op, a, b) => self.intern(self[a].exact(op, &self[b])),
            Query::BeforeUnary(op, a, result) => self.intern(self[a].before_unary(op, &self[result])),
        };
        self.answers.insert(query, id);
        id
    }
}
