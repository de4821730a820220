//! The functions that run before and after `main`, in their order.

use reachlens_program::{Constant, FunctionId};

use super::Lowering;
use crate::conventions::{CONSTRUCTORS, DESTRUCTORS};
use crate::llvm::{Shape, Value};

const DEFAULT_PRIORITY: i64 = 65535;

impl Lowering<'_> {
    pub fn list_constructors(&mut self) {
        self.program.linking.constructors = self.by_priority(CONSTRUCTORS, ".init_array");
        self.program.linking.destructors = self.by_priority(DESTRUCTORS, ".fini_array");
        self.program.linking.destructors.reverse();
    }

    /// The functions that an attribute has put in `list`, and those that the source puts in `section` itself.
    fn by_priority(&mut self, list: &str, section: &str) -> Vec<FunctionId> {
        let (mut placed, mut listed) = (Vec::new(), Vec::new());
        for global in self.module.globals() {
            let Some(value) = global.initializer() else { continue };
            if global.name() == list {
                let entry = |entry: Value| Some((entry.element(0)?.small_integer()?, entry.element(1)?));
                listed.extend(elements(value).into_iter().filter_map(entry));
            } else if let Some(suffix) = global.section().strip_prefix(section) {
                let priority = suffix.trim_start_matches('.').parse().unwrap_or(DEFAULT_PRIORITY);
                placed.extend(elements(value).into_iter().map(|function| (priority, function)));
            }
        }
        placed.append(&mut listed);
        placed.sort_by_key(|&(priority, _)| priority);
        let functions = placed.into_iter().filter_map(|(_, function)| match self.address_of(function)? {
            Constant::Function(id) => Some(id),
            _ => None,
        });
        functions.collect()
    }
}

/// Those of an array, or else the value itself.
fn elements(value: Value) -> Vec<Value> {
    match value.ty().shape() {
        Shape::Array(_, length) => (0..length).filter_map(|index| value.element(index)).collect(),
        _ => vec![value],
    }
}
