//! Says in words what was inferred, so that a user can check it and correct it.

use std::fmt;

use reachlens_program::{Declared, DeclaredStruct, Program, TypeId};
use reachlens_results::witness::{Speller, parameter_list};
use reachlens_scenario::{
    Buffer, Effect, Extent, Interface, ManagedId, Member, Number, Role, Root, RootKind, Stream, Style, Yield,
};
use serde::Serialize;

use crate::types::{Prototype, TypeQuestions};

/// A longer list of names is cut short.
const MOST_NAMES: usize = 4;

/// Its `Display` is plain text for a terminal.
#[derive(Clone, Debug, Serialize)]
pub struct Description {
    pub roots: Vec<RootDescription>,
    pub managed: Vec<ManagedDescription>,
}

#[derive(Clone, Debug, Serialize)]
pub struct RootDescription {
    pub name: String,
    pub prototype: String,
    pub notes: Vec<Note>,
}

#[derive(Clone, Debug, Serialize)]
pub struct ManagedDescription {
    pub name: String,
    pub makers: Vec<String>,
    pub destroyers: Vec<String>,
    pub caller_fields: Vec<Note>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Note {
    /// The name of a parameter or a field, or else `result` or `call`.
    pub subject: String,
    /// A phrase, with C in backticks.
    pub text: String,
    pub is_annotated: bool,
    #[serde(skip)]
    subject_is_c: bool,
}

pub fn describe(program: &Program, interface: &Interface) -> Description {
    let describer = Describer { program, interface, speller: Speller::new(program) };
    Description {
        roots: interface.roots.iter().map(|root| describer.root(root)).collect(),
        managed: interface.managed.ids().map(|id| describer.managed(id)).collect(),
    }
}

pub fn describe_root(program: &Program, interface: &Interface, root: &Root) -> RootDescription {
    Describer { program, interface, speller: Speller::new(program) }.root(root)
}

struct Describer<'a> {
    program: &'a Program,
    interface: &'a Interface,
    speller: Speller<'a>,
}

impl Describer<'_> {
    fn name(&self, root: &Root) -> String {
        self.program.functions[root.function].name.clone()
    }

    fn root(&self, root: &Root) -> RootDescription {
        let name = self.name(root);
        let Some(prototype) = Prototype::of(self.program, root.function) else {
            return RootDescription { prototype: format!("{name}()"), name, notes: Vec::new() };
        };
        let declared = prototype.declared();
        let names: Vec<_> =
            prototype.positions().map(|(position, _)| prototype.parameter_name(position)).collect();
        let parameter = |((position, ty), role): ((u32, TypeId), &Role)| Note {
            subject: match names[position as usize] {
                "" => format!("#{}", position + 1),
                name => name.into(),
            },
            text: self.phrase(role, ty, &names, &root.parameters.iter().collect::<Vec<_>>(), position),
            is_annotated: !prototype.declared_roles(position).is_empty(),
            subject_is_c: true,
        };
        let mut notes: Vec<_> = prototype.positions().zip(&root.parameters).map(parameter).collect();
        let mut add = |subject: &str, text: String, is_annotated| {
            notes.push(Note { subject: subject.into(), text, is_annotated, subject_is_c: false });
        };
        let creates = declared.contains(&Declared::Creates);
        match root.result {
            Yield::Plain => {}
            Yield::Pointer(id) | Yield::Value(id) => {
                add("result", format!("a managed {}", self.kind(id)), creates)
            }
            Yield::Block => add("result", "memory that the caller frees".into(), creates),
        }
        match root.kind {
            RootKind::Function => {}
            RootKind::Main => {
                add("call", "once, with a command line, an environment, input and files".into(), false)
            }
            RootKind::Handler => {
                add("call", "as an interrupt handler".into(), declared.contains(&Declared::Handler))
            }
        }
        if let Some(setup) = root.setup {
            let is_annotated = declared.iter().any(|it| matches!(it, Declared::After(_)));
            add("call", format!("after `{}`", self.program.functions[setup].name), is_annotated);
        }
        RootDescription { prototype: self.prototype(prototype), name, notes }
    }

    fn prototype(&self, prototype: Prototype) -> String {
        let parameter = |(position, ty)| {
            let name = prototype.parameter_name(position);
            self.speller.declare(ty, name).unwrap_or_else(|| name.into())
        };
        let list =
            parameter_list(prototype.positions().map(parameter).collect(), prototype.function.variadic);
        let declarator = format!("{}({list})", prototype.function.name);
        self.speller.declare(prototype.returns, &declarator).unwrap_or(declarator)
    }

    fn managed(&self, id: ManagedId) -> ManagedDescription {
        let managed = &self.interface.managed[id];
        let declared =
            self.interface.roots.iter().filter_map(|root| Prototype::of(self.program, root.function));
        let name = self.program.types.record(managed.ty).map(|record| &record.name);
        let is_annotated = declared.flat_map(Prototype::declared).any(|declared| {
            matches!(declared, Declared::Struct(subject, DeclaredStruct::CallerSets(_)) if Some(subject) == name)
        });
        let note = |(subject, text): (&str, String)| Note {
            subject: subject.into(),
            text,
            is_annotated,
            subject_is_c: true,
        };
        ManagedDescription {
            name: self.type_name(id),
            makers: self.makers(id).into_iter().map(|root| self.name(root)).collect(),
            destroyers: self.roots_that(id, Effect::Destroys).map(|root| self.name(root)).collect(),
            caller_fields: self.members(&managed.caller_members, managed.ty).into_iter().map(note).collect(),
        }
    }

    fn roots_that(&self, id: ManagedId, effect: Effect) -> impl Iterator<Item = &Root> {
        self.interface
            .roots
            .iter()
            .filter(move |root| root.parameters.iter().any(|role| has_effect(role, id, effect)))
    }

    /// Roots that take one object to give another of its kind, as lookups do, count only where there is no other.
    fn makers(&self, id: ManagedId) -> Vec<&Root> {
        let has = |root: &Root, effect| root.parameters.iter().any(|role| has_effect(role, id, effect));
        let makes = |root: &&Root| {
            let gives = [Yield::Pointer(id), Yield::Value(id)].contains(&root.result)
                || root.parameters.contains(&Role::Receiver(id));
            (gives || has(root, Effect::Initialises)) && !needs(root, id)
        };
        let (derived, original): (Vec<_>, Vec<_>) = (self.interface.roots.iter().filter(makes))
            .partition(|root| has(root, Effect::Uses) || has(root, Effect::Destroys));
        if original.is_empty() { derived } else { original }
    }

    /// The struct's name, or else the typedef of the handle that stands for it.
    fn type_name(&self, id: ManagedId) -> String {
        let (types, ty) = (&self.program.types, self.interface.managed[id].ty);
        if types.is_va_list(ty) {
            return "va_list".into();
        }
        let givers = self.interface.roots.iter().filter(|root| root.result == Yield::Pointer(id));
        let results =
            givers.filter_map(|root| Prototype::of(self.program, root.function)).map(|it| it.returns);
        let handle = results.flat_map(|result| types.aliases(result)).next().map(|(name, _)| name.to_owned());
        handle.or_else(|| self.speller.declare(ty, "")).unwrap_or_else(|| "struct".into())
    }

    /// The type, and where that has several kinds, the first maker of this one.
    fn kind(&self, id: ManagedId) -> String {
        let ty = self.interface.managed[id].ty;
        let is_shared = self.interface.managed.iter().filter(|other| other.ty == ty).count() > 1;
        match self.makers(id).first().filter(|_| is_shared) {
            Some(maker) => format!("`{}` (the kind of `{}`)", self.type_name(id), self.name(maker)),
            None => format!("`{}`", self.type_name(id)),
        }
    }

    fn members(&self, members: &[Member], ty: TypeId) -> Vec<(&str, String)> {
        let Some(record) = self.program.types.record(ty) else { return Vec::new() };
        let fields: Vec<_> =
            members.iter().filter_map(|member| record.fields.get(member.field as usize)).collect();
        let names: Vec<_> = fields.iter().map(|field| field.name.as_str()).collect();
        let roles: Vec<_> = members.iter().map(|member| &member.role).collect();
        let describe =
            |at: usize| (names[at], self.phrase(roles[at], fields[at].ty, &names, &roles, at as u32));
        (0..fields.len()).map(describe).collect()
    }

    /// `names` and `roles` are those of the siblings, among which this one stands at `position`.
    fn phrase(&self, role: &Role, ty: TypeId, names: &[&str], roles: &[&Role], position: u32) -> String {
        let or_null = |text: String, nullable: bool| if nullable { text + ", or null" } else { text };
        let measured = || {
            let is_measured = |role: &Role| matches!(role, Role::Buffer(Buffer { extent: Extent::Sibling { position: at, .. }, .. }) if *at == position);
            let measured = names.iter().zip(roles).filter(|(_, role)| is_measured(role));
            measured.map(|(name, _)| format!("`{name}`")).collect::<Vec<_>>().join(" and ")
        };
        let inner = self.program.types.pointee(ty).unwrap_or(ty);
        match role {
            Role::Number(number) => number_phrase(number),
            Role::Length => format!("the length of {}", measured()),
            Role::End => format!("the end of {}", measured()),
            Role::Fixed(0) if self.program.types.pointee(ty).is_some() => "null".into(),
            Role::Fixed(bits) => format!("always {bits}"),
            Role::Text { nullable } => or_null("a string".into(), *nullable),
            Role::Buffer(buffer) if *buffer.element == Role::Length => {
                format!("a pointer to the length of {}", measured())
            }
            Role::Buffer(Buffer { extent: Extent::Sibling { position, .. }, .. })
                if roles.get(*position as usize) == Some(&&Role::End) =>
            {
                format!("a buffer that ends at `{}`", names.get(*position as usize).unwrap_or(&""))
            }
            Role::Buffer(buffer) => or_null(self.buffer(buffer, inner, names), buffer.nullable),
            Role::Record(members) => self.record(members, ty),
            Role::Array(element) => {
                format!("an array, each element {}", self.phrase(element, inner, &[], &[], 0))
            }
            Role::Object { managed, effect, nullable } => {
                let kind = self.kind(*managed);
                let text = match effect {
                    Effect::Uses => format!("a managed {kind}"),
                    Effect::Initialises => format!("storage that becomes a managed {kind}"),
                    Effect::Destroys => format!("a managed {kind} that the call destroys"),
                };
                or_null(text, *nullable)
            }
            Role::Receiver(managed) => format!("a place that receives a managed {}", self.kind(*managed)),
            Role::Block { nullable } => {
                or_null("memory from an earlier call, which this one frees".into(), *nullable)
            }
            Role::Callback { nullable, stand_in: Some(real) } => {
                or_null(format!("`{}`", self.program.functions[*real].name), *nullable)
            }
            Role::Callback { nullable, stand_in: None } => or_null("a callback".into(), *nullable),
            Role::Stream(Stream::Input) => "`stdin`".into(),
            Role::Stream(Stream::Output) => "`stdout`".into(),
        }
    }

    fn record(&self, members: &[Member], ty: TypeId) -> String {
        let described = self.members(members, ty).into_iter().zip(members);
        let notable = described.filter(|(_, member)| is_notable(&member.role));
        let notable: Vec<_> = notable.map(|((name, text), _)| format!("`{name}` is {text}")).collect();
        if notable.is_empty() {
            return "a struct that the caller fills".into();
        }
        format!("a struct that the caller fills ({})", notable.join("; "))
    }

    fn buffer(&self, buffer: &Buffer, element: TypeId, names: &[&str]) -> String {
        let types = &self.program.types;
        let is_bytes = types.is_void(element) || types.is_byte(element);
        let unit = if is_bytes { "bytes" } else { "elements" };
        let each = self.phrase(&buffer.element, element, &[], &[], 0);
        let amount = match buffer.extent {
            Extent::Exactly(1) if buffer.is_output => return "a place for a result".into(),
            Extent::Exactly(1) => return format!("a pointer to {each}"),
            Extent::Exactly(count) => format!("{count} {unit}"),
            Extent::Sibling { position, scale } => {
                let name = names.get(position as usize).unwrap_or(&"");
                format!("`{name}` {}", if scale > 1 { "bytes" } else { unit })
            }
            Extent::Unknown => format!("an unknown number of {unit}"),
        };
        match buffer.is_output {
            true => format!("room for {amount}"),
            false if is_bytes || *buffer.element == Role::Number(Number::default()) => {
                format!("a buffer of {amount}")
            }
            false => format!("a buffer of {amount}, each {each}"),
        }
    }
}

/// Whether no scenario can call the root before it has such an object.
fn needs(root: &Root, id: ManagedId) -> bool {
    root.parameters.iter().any(|role| match *role {
        Role::Object { managed, effect, nullable } => {
            managed == id && effect != Effect::Initialises && !nullable
        }
        _ => false,
    })
}

fn has_effect(role: &Role, id: ManagedId, wanted: Effect) -> bool {
    match role {
        Role::Object { managed, effect, .. } => (*managed, *effect) == (id, wanted),
        Role::Buffer(buffer) => has_effect(&buffer.element, id, wanted),
        _ => false,
    }
}

/// Whether a field's role holds a guess that its type does not make plain.
fn is_notable(role: &Role) -> bool {
    match role {
        Role::Number(_) | Role::Length => false,
        Role::Array(element) => is_notable(element),
        Role::Record(members) => members.iter().any(|member| is_notable(&member.role)),
        _ => true,
    }
}

fn number_phrase(number: &Number) -> String {
    let mut names: Vec<_> =
        number.names.iter().take(MOST_NAMES).map(|(name, _)| format!("`{name}`")).collect();
    if number.names.len() > MOST_NAMES {
        names.push(format!("and {} more", number.names.len() - MOST_NAMES));
    }
    let what = match number.style {
        _ if number.is_closed => return format!("one of {}", names.join(", ")),
        Style::Decimal => "a number",
        Style::Character => "a character",
        Style::Mask => "a pattern of bits",
    };
    if names.is_empty() { what.into() } else { format!("{what}, such as {}", names.join(", ")) }
}

impl fmt::Display for Note {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let quote = if self.subject_is_c { "`" } else { "" };
        let origin = if self.is_annotated { " (annotated)" } else { "" };
        write!(out, "{quote}{}{quote}: {}{origin}", self.subject, self.text)
    }
}

impl fmt::Display for Description {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for root in &self.roots {
            writeln!(out, "{}", root.prototype)?;
            root.notes.iter().try_for_each(|note| writeln!(out, "    {note}"))?;
        }
        for ManagedDescription { name, makers, destroyers, caller_fields } in &self.managed {
            writeln!(out, "\nmanaged {name}")?;
            match makers.is_empty() {
                true => writeln!(out, "    comes from no root, so no scenario can pass one")?,
                false => writeln!(out, "    comes from: {}", makers.join(", "))?,
            }
            if !destroyers.is_empty() {
                writeln!(out, "    destroyed by: {}", destroyers.join(", "))?;
            }
            caller_fields.iter().try_for_each(|note| writeln!(out, "    the caller sets {note}"))?;
        }
        Ok(())
    }
}
