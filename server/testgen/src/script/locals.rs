//! The variables that hold what one step makes and later steps use.

use reachlens_program::{CType, TypeId};
use reachlens_results::witness::literal::Reader;
use reachlens_scenario::{Action, Datum, Local, ManagedId, Role};

use super::Writer;
use super::values::{Slot, Value};
use crate::no_test::NoTest;

#[derive(Clone)]
pub(super) struct Variable {
    name: String,
    ty: TypeId,
    managed: Option<ManagedId>,
}

impl<'a> Writer<'a> {
    pub(super) fn find_uses(&mut self) {
        for step in &self.run.scenario.steps {
            match &step.action {
                Action::Call { root, arguments, .. } => {
                    let prototype = self.prototype(root, arguments.len());
                    for (position, argument) in arguments.iter().enumerate() {
                        let slot = prototype.map(|prototype| prototype.slot(position));
                        // The parameter of a function like `free` says nothing of what it is given.
                        let slot = slot.filter(|slot| !matches!(slot.role, Some(Role::Block { .. })));
                        self.note_uses(argument, slot.map_or("", |slot| slot.name));
                    }
                }
                Action::Assign { object, fields } => {
                    self.note_uses(&Datum::Local(*object), "");
                    fields.iter().for_each(|(_, datum)| self.note_uses(datum, ""));
                }
                Action::Free(local) => self.note_uses(&Datum::Local(*local), ""),
                Action::Launch { .. } => {}
            }
        }
    }

    fn note_uses(&mut self, datum: &Datum, parameter: &'a str) {
        match datum {
            Datum::Local(local) => {
                let name = self.uses.entry(*local).or_default();
                if name.is_empty() {
                    *name = parameter;
                }
            }
            Datum::Elements(elements) => elements.iter().for_each(|element| self.note_uses(element, "")),
            Datum::Record(fields) | Datum::New { fields, .. } => {
                fields.iter().for_each(|(_, field)| self.note_uses(field, ""));
            }
            _ => {}
        }
    }

    /// Gives the local a variable, and returns its name and declaration. It is called after the parameter that
    /// first takes it, or else `wish`, or else after its type.
    pub(super) fn define(
        &mut self,
        local: Local,
        ty: TypeId,
        managed: Option<ManagedId>,
        wish: &str,
    ) -> (String, String) {
        let parameter = self.uses.get(&local).copied().unwrap_or_default();
        let name = self.variable_name(&[parameter, wish, &self.noun(ty, managed)]);
        self.variables.insert(local, Variable { name: name.clone(), ty, managed });
        let declaration = self.declare(ty, &name);
        (name, declaration)
    }

    /// The first wish that says something and that the file does not use.
    pub(super) fn variable_name(&mut self, wishes: &[&str]) -> String {
        let is_telling = |wish: &&str| !matches!(*wish, "" | "p" | "ptr" | "pointer" | "self" | "this");
        let wishes = wishes.iter().map(|wish| wish.trim_start_matches('_')).filter(is_telling);
        let free = wishes.clone().find(|wish| !self.context.scope.has(wish));
        match free {
            Some(wish) => self.namer.fresh(wish),
            None => self.namer.fresh(&format!("my_{}", wishes.clone().next().unwrap_or("object"))),
        }
    }

    /// What a variable of this type may be called: `ring` for a `struct ring_s *`.
    pub(super) fn noun(&self, ty: TypeId, managed: Option<ManagedId>) -> String {
        let types = &self.program.types;
        let object = managed.map_or(types.pointee(ty).unwrap_or(ty), |id| self.interface.managed[id].ty);
        let name = match types.resolve(object) {
            CType::Record(_) => self.record_name(object).unwrap_or("object"),
            CType::Integer { name, .. } if name == "char" => "text",
            _ => "block",
        };
        let tag = name.rsplit(' ').next().unwrap_or(name);
        let stem = ["_t", "_s", "_st", "_struct"].iter().find_map(|suffix| tag.strip_suffix(suffix));
        stem.unwrap_or(tag).to_lowercase()
    }

    fn variable(&mut self, local: Local) -> Option<Variable> {
        let variable = self.variables.get(&local).cloned();
        if variable.is_none() {
            self.note_flaw(NoTest::CannotPointToUnnamed);
        }
        variable
    }

    /// The local as a value of type `wanted`.
    pub(super) fn local(&mut self, local: Local, wanted: TypeId) -> String {
        let Some(Variable { name, ty, .. }) = self.variable(local) else { return "NULL".into() };
        let types = &self.program.types;
        match (types.pointee(ty), types.pointee(wanted)) {
            (Some(own), Some(wanted)) => self.converted(name, own, wanted),
            (None, Some(wanted)) => self.converted(format!("&{name}"), ty, wanted),
            (Some(_), None) => format!("*{name}"),
            (None, None) => name,
        }
    }

    /// A pointer to `own`, with a cast if C needs one to make it a pointer to `wanted`.
    fn converted(&self, pointer: String, own: TypeId, wanted: TypeId) -> String {
        let types = &self.program.types;
        let is_void = |ty| *types.resolve(ty) == CType::Void;
        let is_related = is_void(own) || is_void(wanted) || types.compatible(own, wanted);
        let loses_const = types.is_const(own) && !types.is_const(wanted) && !pointer.starts_with('&');
        if is_related && !loses_const { pointer } else { format!("(void *){pointer}") }
    }

    /// Declares the caller's own storage for a managed struct.
    pub(super) fn new_object(&mut self, slot: Slot<'a>, local: Local, fields: &[(u32, Datum)]) -> Value {
        let types = &self.program.types;
        let (managed, pointee) = (slot.managed(), types.pointee(slot.ty).unwrap_or(slot.ty));
        let ty = match managed {
            Some(managed) if types.size(pointee).is_none() => self.interface.managed[managed].ty,
            _ => pointee,
        };
        let members = managed.map_or(&[][..], |managed| &self.interface.managed[managed].caller_members);
        let contents = self.record(ty, members, fields);
        let (_, declaration) = self.define(local, ty, managed, slot.name);
        self.setup.push(format!("{declaration} = {contents};"));
        self.local(local, slot.ty).into()
    }

    /// The address of the pointer in which a root stores what it makes. The first step to pass it declares it.
    pub(super) fn receiver(&mut self, slot: Slot, local: Local) -> Value {
        if let Some(Variable { name, .. }) = self.variables.get(&local) {
            return format!("&{name}").into();
        }
        let ty = self.program.types.pointee(slot.ty).unwrap_or(slot.ty);
        let wish = if slot.name.starts_with("out") || slot.name.starts_with("pp") { "" } else { slot.name };
        let (name, declaration) = self.define(local, ty, slot.managed(), wish);
        self.setup.push(format!("{declaration} = NULL;"));
        format!("&{name}").into()
    }

    /// Sets the caller's fields of a managed struct, and returns the gist.
    pub(super) fn assign(&mut self, local: Local, fields: &[(u32, Datum)]) -> String {
        let Some(Variable { name, ty, managed }) = self.variable(local) else { return String::new() };
        let types = &self.program.types;
        let managed = managed.map(|managed| &self.interface.managed[managed]);
        let (record, access) = match (types.pointee(ty), managed) {
            (None, _) => (ty, format!("{name}.")),
            (Some(own), Some(managed)) if types.size(own).is_none() || types.is_const(own) => {
                (managed.ty, format!("(({}){name})->", self.declare(managed.ty, "*")))
            }
            (Some(own), _) => (own, format!("{name}->")),
        };
        let members = managed.map_or(&[][..], |managed| &managed.caller_members);
        let mut briefs = Vec::new();
        for (slot, value) in self.fields(record, members, fields) {
            let place = format!("{access}{}", slot.name);
            let statement = match types.resolve(slot.ty) {
                CType::Array { .. } => {
                    let (copy, ty) = (self.library_function("memcpy"), self.declare(slot.ty, ""));
                    format!("{copy}({place}, ({ty}){{{}}}, sizeof {place});", value.without_braces())
                }
                CType::Record(_) if value.text.starts_with('{') => {
                    format!("{place} = ({}){};", self.declare(slot.ty, ""), value.text)
                }
                _ => format!("{place} = {};", value.text),
            };
            self.setup.push(statement);
            briefs.push(format!("{place} = {}", value.brief()));
        }
        briefs.join("; ")
    }

    pub(super) fn free(&mut self, local: Local) -> String {
        let Some(Variable { name, ty, .. }) = self.variable(local) else { return "free(NULL)".into() };
        let types = &self.program.types;
        let cast = if types.pointee(ty).is_some_and(|ty| types.is_const(ty)) { "(void *)" } else { "" };
        format!("{}({cast}{name})", self.library_function("free"))
    }

    /// A test includes no header, so it cannot call what the source does not declare by its plain name.
    fn library_function(&self, name: &str) -> String {
        let is_declared = self.program.function_named(name).is_some_and(|id| self.is_declared(id));
        if is_declared || self.reader == Reader::Person { name.into() } else { format!("__builtin_{name}") }
    }
}
