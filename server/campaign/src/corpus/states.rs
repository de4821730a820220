//! The values that a scenario leaves in the module's variables and objects.
//!
//! A state machine can move on without following a new edge. Its new state is then the only sign of progress.

use reachlens_program::{CType, GlobalId, IdVec, Origin, Program, TypeId};
use reachlens_scenario::ManagedId;
use reachlens_semantics::run::Word;

use crate::catalog::{Catalog, Holding};
use crate::execute::{Executor, hash};

const MOST_GLOBAL_SCALARS: usize = 64;
const MOST_FIELDS: usize = 24;

/// The offset and the size of an integer.
type Scalar = (u64, usize);

#[derive(Default)]
pub struct StateVariables {
    globals: Vec<(GlobalId, Scalar)>,
    fields: IdVec<ManagedId, Vec<Scalar>>,
    big_endian: bool,
}

impl StateVariables {
    pub fn new(program: &Program, catalog: &Catalog) -> Self {
        let mut globals = Vec::new();
        for (id, global) in program.globals.enumerate() {
            if let Some(ty) = global.ty.filter(|_| global.origin == Origin::MainFile && !global.constant) {
                globals.extend(scalars(program, ty).into_iter().map(|scalar| (id, scalar)));
            }
        }
        globals.truncate(MOST_GLOBAL_SCALARS);
        let fields = catalog.managed.map(|managed| scalars(program, managed.ty));
        Self { globals, fields, big_endian: program.target.big_endian }
    }

    /// One key for each variable, and for each field of the newest object, with the class of its value.
    pub fn read(&self, executor: &Executor, keys: &mut Vec<u64>) {
        keys.clear();
        if !executor.is_complete() {
            return;
        }
        for &(global, scalar) in &self.globals {
            let value =
                executor.runner.used_global(global).and_then(|pointer| self.class(executor, pointer, scalar));
            keys.extend(value.map(|value| hash((global, scalar, value))));
        }
        if !self.fields.is_empty()
            && let Some(newest) = executor.usable_locals().pop()
            && let (Holding::Object(managed), Some(pointer)) =
                (newest.holding, executor.usable(newest.local, newest.holding))
        {
            let key = |&scalar: &Scalar| {
                Some(hash(("field", managed, scalar, self.class(executor, pointer, scalar)?)))
            };
            keys.extend(self.fields[managed].iter().filter_map(key));
        }
    }

    /// Small values stand for themselves, and the others for their power of two.
    fn class(&self, executor: &Executor, pointer: Word, (offset, size): Scalar) -> Option<u64> {
        let (mut value, mut count) = (0u64, 0);
        for byte in executor.runner.known_bytes(pointer, offset).take(size) {
            value = if self.big_endian {
                value << 8 | u64::from(byte)
            } else {
                value | u64::from(byte) << (8 * count)
            };
            count += 1;
        }
        (count == size).then(|| if value < 16 { value } else { 16 + u64::from(value.ilog2().min(12)) })
    }
}

/// Those of the type itself and of its members, but not of arrays.
fn scalars(program: &Program, ty: TypeId) -> Vec<Scalar> {
    match program.types.resolve(ty) {
        CType::Bool => vec![(0, 1)],
        &CType::Integer { size: size @ ..=8, .. } | &CType::Enum { size: size @ ..=8, .. } => {
            vec![(0, size as usize)]
        }
        CType::Record(record) if !record.union => {
            let whole = record.fields.iter().filter(|field| field.bit_width.is_none());
            let nested = whole.flat_map(|field| {
                scalars(program, field.ty)
                    .into_iter()
                    .map(|(offset, size)| (offset + field.bit_offset / 8, size))
            });
            nested.take(MOST_FIELDS).collect()
        }
        _ => Vec::new(),
    }
}
