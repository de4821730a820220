//! Brings another file's types into a program. One that the main file does not know loses its name, since a
//! test could not spell it.

use reachlens_program::{CType, CTypes, TypeId};
use rustc_hash::FxHashMap;

use crate::agreement::Comparison;

pub struct TypeMerger {
    /// Records and enums, by the name that they had in their own file.
    named: FxHashMap<String, Vec<TypeId>>,
    /// By object, and id in it.
    imported: FxHashMap<(usize, TypeId), TypeId>,
    /// The records that have lost their names, with those names.
    pub record_names: Vec<(TypeId, String)>,
}

fn name(ty: &CType) -> Option<&String> {
    match ty {
        CType::Record(record) => Some(&record.name),
        CType::Enum { name, .. } => Some(name),
        _ => None,
    }
}

impl TypeMerger {
    pub fn new(own: &CTypes) -> Self {
        let mut named = FxHashMap::<_, Vec<_>>::default();
        for (id, ty) in own.table.enumerate() {
            name(ty).into_iter().for_each(|name| named.entry(name.clone()).or_default().push(id));
        }
        Self { named, imported: FxHashMap::default(), record_names: Vec::new() }
    }

    pub fn import(&mut self, into: &mut CTypes, from: (usize, &CTypes), id: TypeId) -> TypeId {
        if let Some(&known) = self.imported.get(&(from.0, id)) {
            return known;
        }
        let original = &from.1.table[id];
        if let CType::Typedef { target, .. } = *original {
            return self.import(into, from, target);
        }
        if let Some(twin) = self.twin(into, from.1, id) {
            self.imported.insert((from.0, id), twin);
            return twin;
        }
        // The id must exist before the members, which may point back to it.
        let new = into.table.push(CType::Void);
        self.imported.insert((from.0, id), new);
        let mut ty = original.clone();
        let mut inner = |ty: &mut TypeId| *ty = self.import(into, from, *ty);
        match &mut ty {
            CType::Pointer { pointee: ty, .. }
            | CType::Array { element: ty, .. }
            | CType::Qualified { target: ty, .. } => inner(ty),
            CType::Function { returns, parameters, .. } => {
                parameters.iter_mut().chain([returns]).for_each(inner)
            }
            CType::Record(record) => {
                record.fields.iter_mut().for_each(|field| inner(&mut field.ty));
                if !record.name.is_empty() {
                    self.record_names.push((new, std::mem::take(&mut record.name)));
                }
            }
            CType::Enum { name, .. } => name.clear(),
            _ => {}
        }
        into.table[new] = ty;
        name(original).into_iter().for_each(|name| self.named.entry(name.clone()).or_default().push(new));
        new
    }

    /// The same record or enum, if the program has it and knows as much about it.
    fn twin(&self, into: &CTypes, from: &CTypes, id: TypeId) -> Option<TypeId> {
        let is_twin = |&own: &TypeId| match (&into.table[own], &from.table[id]) {
            (CType::Record(_), CType::Record(that)) if that.size.is_none() => !that.name.is_empty(),
            (CType::Record(this), CType::Record(that)) => {
                this.size.is_some()
                    && this.fields.iter().zip(&that.fields).all(|(a, b)| a.name == b.name)
                    && Comparison { left: into, right: from, assumed: Default::default() }.same(own, id)
            }
            (
                CType::Enum { size: a, enumerators: these, .. },
                CType::Enum { size: b, enumerators: those, .. },
            ) => (a, these) == (b, those),
            _ => false,
        };
        self.named.get(name(&from.table[id])?)?.iter().copied().find(is_twin)
    }
}

/// The function type, with `void *` for a result that points to something nameless, so that a double can be written.
pub fn with_plain_result(types: &mut CTypes, function: TypeId) -> TypeId {
    let mut ty = types.resolve(function).clone();
    let CType::Function { returns, .. } = &mut ty else { return function };
    let CType::Pointer { mut pointee, size } = *types.resolve(*returns) else { return function };
    while let CType::Pointer { pointee: inner, .. } = *types.resolve(pointee) {
        pointee = inner;
    }
    if !matches!(types.resolve(pointee), CType::Record(record) if record.name.is_empty()) {
        return function;
    }
    let void = types.table.push(CType::Void);
    *returns = types.table.push(CType::Pointer { pointee: void, size });
    types.table.push(ty)
}
