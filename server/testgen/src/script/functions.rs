//! The functions and streams that a scenario names.

use reachlens_program::{CType, FunctionId, Linkage, TypeId};
use reachlens_results::witness::literal::Reader;
use reachlens_results::witness::{Double, parameter_list};

use super::Writer;
use super::values::Slot;
use crate::doubles;
use crate::export::{is_hidden, linked_symbol};
use crate::no_test::NoTest;

impl<'a> Writer<'a> {
    /// Whether code at the end of the source can call it by its name.
    pub(super) fn is_declared(&self, id: FunctionId) -> bool {
        let function = &self.program.functions[id];
        !function.foreign && function.location.is_some()
    }

    /// The source may or may not declare a function of another file, so the test knows it by another name.
    pub(super) fn declare_foreign(&mut self, id: FunctionId) {
        let function = &self.program.functions[id];
        let name = &function.name;
        let Some(symbol) = linked_symbol(self.program, function) else {
            return self.note_flaw(NoTest::CannotPointToLinked(name.clone()));
        };
        let Some(CType::Function { returns, parameters, variadic, .. }) =
            function.ty.map(|ty| self.program.types.resolve(ty))
        else {
            return self.note_flaw(NoTest::UntypedEntry(name.clone()));
        };
        let parameters = parameters.iter().map(|&ty| self.declare_passed(ty, "")).collect();
        let declarator = format!("rlt_root_{name}({})", parameter_list(parameters, *variadic));
        let prototype = self.declare_passed(*returns, &declarator);
        let text = format!(
            "extern {prototype} __asm__(\"{symbol}\");\n#undef {name}\n#define {name}(...) rlt_root_{name}(__VA_ARGS__)\n"
        );
        self.needs.foreign_roots.insert(id, text);
    }

    /// A real function, as a value of the pointer type `wanted`.
    pub(super) fn function_pointer(&mut self, name: &str, wanted: TypeId) -> String {
        let (program, types) = (self.program, &self.program.types);
        let any = || program.functions.enumerate().find(|(_, it)| it.name == name).map(|(id, _)| id);
        let Some(id) = program.function_named(name).or_else(any) else {
            self.note_flaw(NoTest::CannotPointTo(name.into()));
            return name.into();
        };
        let function = &program.functions[id];
        if self.reader == Reader::Person || self.is_declared(id) {
            let fits =
                function.ty.zip(types.pointee(wanted)).is_none_or(|(own, it)| types.compatible(own, it));
            return if fits { name.into() } else { format!("({}){name}", self.declare(wanted, "")) };
        }
        if doubles::is_allocator(function) {
            // Its calls count among the allocations, so they must go through the double.
            self.needs.failing_allocations = true;
            return format!("(void *){}", doubles::identifier(name));
        }
        if function.linkage == Linkage::Internal || is_hidden(program, &function.symbol) {
            self.note_flaw(NoTest::CannotPointToLinked(name.into()));
        }
        self.needs.library_functions.insert(id);
        format!("(void *)rlt_real_{name}")
    }

    pub(super) fn stub(&mut self, slot: Slot) -> String {
        let types = &self.program.types;
        let wanted = types.pointee(slot.ty).unwrap_or(slot.ty);
        // The run may know the function type under another id.
        let mut called = self.run.environment.calls.iter().filter_map(|call| match call.callee {
            Double::Callback(ty) if types.compatible(ty, wanted) => Some(ty),
            _ => None,
        });
        let ty = if called.clone().any(|ty| ty == wanted) { wanted } else { called.next().unwrap_or(wanted) };
        if self.reader == Reader::Compiler {
            // The program does not record all that makes function types differ, such as `noreturn`.
            return match doubles::callback(self.context, self.needs, ty) {
                Ok(name) => format!("(void *){}", doubles::identifier(&name)),
                Err(flaw) => {
                    self.note_flaw(flaw);
                    "NULL".into()
                }
            };
        }
        if let Some((_, name)) = self.script.stubs.iter().find(|(known, _)| *known == ty) {
            return name.clone();
        }
        let stem = if slot.name.len() < 3 { "callback" } else { slot.name };
        let name = self.namer.fresh(&format!("{stem}_stub"));
        let declaration = self.declare(types.strip(ty), &name);
        self.setup.push(format!("extern {declaration};"));
        self.script.stubs.push((ty, name.clone()));
        name
    }

    /// `stdin` or `stdout`, which a root of another file may take although the source has no stdio.h.
    pub(super) fn stream(&mut self, name: &str) -> String {
        let is_stream = |ty: &CType| matches!(ty, CType::Typedef { name, .. } if name == "FILE");
        if self.reader == Reader::Person || self.program.types.table.iter().any(is_stream) {
            return name.into();
        }
        format!("rlt_{name}")
    }
}
