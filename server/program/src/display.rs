//! A program as text, for snapshot tests and debugging. The format is not stable.

use std::fmt::{self, Display, Formatter};

use crate::{
    ArgumentKind, Body, CType, CTypes, Constant, Edge, FileId, Function, Global, Location, Operand,
    Operation, Passing, Position, Program, Register, Scalar, Terminator, TypeId,
};

impl Display for Scalar {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(width) => write!(out, "i{width}"),
            Self::Float(width) => write!(out, "f{width}"),
            Self::Pointer => write!(out, "ptr"),
        }
    }
}

impl Display for Position {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{}", self.line, self.column)
    }
}

impl Display for Program {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        for (id, global) in self.globals.enumerate() {
            writeln!(
                out,
                "global {} {}",
                self.constant_text(Constant::Global(id, 0)),
                self.global_text(global)
            )?;
        }
        self.functions.iter().try_for_each(|function| write!(out, "{}", self.function_text(function)))
    }
}

fn list<T>(items: impl IntoIterator<Item = T>, text: impl FnMut(T) -> String) -> String {
    items.into_iter().map(text).collect::<Vec<_>>().join(", ")
}

/// The words whose flag is set, each after a space.
fn flags<const N: usize>(words: [(bool, &str); N]) -> String {
    words.iter().filter(|(set, _)| *set).map(|(_, word)| format!(" {word}")).collect()
}

fn place(location: Option<Location>) -> String {
    match location {
        Some(Location { file: FileId::MAIN, position }) => format!("  ; {position}"),
        Some(Location { file, position }) => format!("  ; file{}:{position}", file.0),
        None => String::new(),
    }
}

impl CTypes {
    /// A type read from left to right, as in `*const char`. It is not C.
    pub fn outline(&self, ty: TypeId) -> String {
        match &self.table[ty] {
            CType::Void => "void".into(),
            CType::Bool => "_Bool".into(),
            CType::Enum { name, .. } if name.is_empty() => "enum".into(),
            CType::Record(record) if record.name.is_empty() => {
                format!("{{{}}}", list(&record.fields, |it| it.name.clone()))
            }
            CType::Record(crate::Record { name, .. })
            | CType::Integer { name, .. }
            | CType::Float { name, .. }
            | CType::Enum { name, .. }
            | CType::Typedef { name, .. }
            | CType::Other { name, .. } => name.clone(),
            CType::Pointer { pointee, .. } => format!("*{}", self.outline(*pointee)),
            CType::Array { element, length } => {
                format!("[{}]{}", list(length, u64::to_string), self.outline(*element))
            }
            CType::Function { returns, parameters, variadic, prototyped } => {
                let rest = flags([(*variadic, "..."), (!prototyped, "?")]);
                format!("({}{rest}) {}", list(parameters, |&it| self.outline(it)), self.outline(*returns))
            }
            &CType::Qualified { target, constant, volatile, atomic } => {
                let qualifiers = flags([(constant, "const"), (volatile, "volatile"), (atomic, "_Atomic")]);
                format!("{} {}", qualifiers.trim_start(), self.outline(target))
            }
        }
    }
}

impl Program {
    fn type_text(&self, ty: Option<TypeId>) -> String {
        ty.map_or("?".into(), |ty| self.types.outline(ty))
    }

    fn constant_text(&self, constant: Constant) -> String {
        match constant {
            Constant::Bits(Scalar::Float(32), bits) => format!("{:?}", f32::from_bits(bits as u32)),
            Constant::Bits(Scalar::Float(_), bits) => format!("{:?}", f64::from_bits(bits as u64)),
            Constant::Bits(Scalar::Integer(width @ 2..), bits) => {
                ((bits << (128 - width)) as i128 >> (128 - width)).to_string()
            }
            Constant::Bits(Scalar::Integer(_), bits) => (bits != 0).to_string(),
            Constant::Bits(Scalar::Pointer, bits) => format!("{bits:#x}"),
            Constant::Global(id, offset) => {
                let name = &self.globals[id].name;
                let name = if name.is_empty() { id.0.to_string() } else { name.clone() };
                if offset == 0 { format!("@{name}") } else { format!("@{name}{offset:+}") }
            }
            Constant::Function(id) => format!("@{}", self.functions[id].name),
            Constant::Label(label) => format!("label{label}"),
            Constant::Uninitialized(_) => "uninitialized".into(),
        }
    }

    fn global_text(&self, global: &Global) -> String {
        let Global { linkage, origin, constant, thread_local, externally_referenced, .. } = *global;
        let flags = flags([
            (constant, "constant"),
            (thread_local, "thread-local"),
            (externally_referenced, "referenced"),
        ]);
        let size = global.size.map_or("?".into(), |size| size.to_string());
        let owner = list(global.owner, |owner| format!(" in {}", self.functions[owner].name));
        let contents = list(&global.initializer, |it| {
            let addresses =
                it.addresses.iter().map(|&(at, address)| format!(" {at}:{}", self.constant_text(address)));
            format!(
                " = \"{}\"{}{}",
                it.bytes.escape_ascii(),
                addresses.collect::<String>(),
                self::flags([(it.opaque, "opaque")])
            )
        });
        format!(
            "{} [{linkage:?} {origin:?}{flags}{owner}, {size} bytes]{contents}",
            self.type_text(global.ty)
        )
    }

    /// One function as text, with its branches.
    pub fn function_text(&self, function: &Function) -> String {
        let Function { name, linkage, origin, .. } = function;
        let parameters = list(&function.parameters, |parameter| {
            let name = |index: u32| function.parameter_names.get(index as usize).map_or("", String::as_str);
            match parameter.passing {
                Passing::Bytes { index, offset: 0 } => format!("{} {}", parameter.scalar, name(index)),
                Passing::Bytes { index, offset } => format!("{} {}+{offset}", parameter.scalar, name(index)),
                Passing::Copy { index, size } => format!("copy[{size}] {}", name(index)),
                Passing::ReturnSlot { size } => format!("result[{size}]"),
            }
            .trim_end()
            .to_owned()
        });
        let results = list(&function.results, |(scalar, _)| scalar.to_string());
        let flags = flags([
            (function.variadic, "variadic"),
            (function.noreturn, "noreturn"),
            (function.returns_twice, "returns-twice"),
            (function.externally_referenced, "referenced"),
            (function.inline_only, "inline-only"),
        ]);
        let ty = self.type_text(function.ty);
        let mut lines = vec![format!(
            "function {name}({parameters}) -> ({results}): {ty} [{linkage:?} {origin:?}{flags}]"
        )];
        lines.extend(function.preconditions.iter().map(|it| format!("  requires {}", it.text)));
        lines.extend(function.postconditions.iter().map(|it| format!("  ensures {}", it.text)));
        if let Some(body) = &function.body {
            BodyText { program: self, body }.write(&mut lines);
        }
        lines.join("\n") + "\n"
    }
}

struct BodyText<'a> {
    program: &'a Program,
    body: &'a Body,
}

impl BodyText<'_> {
    fn write(&self, lines: &mut Vec<String>) {
        for (id, block) in self.body.blocks.enumerate() {
            lines.push(format!("  b{}({}):", id.0, list(&block.parameters, |&it| self.definition(it))));
            for instruction in &block.instructions {
                let results = list(instruction.operation.results(), |&it| self.definition(it));
                let equals = if results.is_empty() { "" } else { " = " };
                lines.push(format!(
                    "    {results}{equals}{}{}",
                    self.operation(&instruction.operation),
                    place(instruction.location)
                ));
            }
            lines.push(format!(
                "    {}{}",
                self.terminator(&block.terminator),
                place(block.terminator_location)
            ));
        }
        for (id, outcome) in self.body.outcomes.enumerate() {
            let branch = &self.body.branches[outcome.branch];
            let inside = list(&branch.macro_name, |name| format!(" in {name}"));
            let flags = flags([(branch.constant, "constant"), (branch.in_assert, "assert")]);
            let (start, text) = (branch.span.start, &branch.text);
            lines.push(format!(
                "  #{} {start} `{text}` {}: {:?}{flags}{inside}",
                id.0, outcome.value, outcome.placement
            ));
        }
    }

    fn definition(&self, register: Register) -> String {
        let carried = self.body.variables.iter().find(|variable| variable.carriers.contains(&register));
        format!(
            "%{}: {}{}",
            register.0,
            self.body.registers[register],
            list(carried, |it| format!(" {}", it.name))
        )
    }

    fn operand(&self, operand: &Operand) -> String {
        match *operand {
            Operand::Register(register) => format!("%{}", register.0),
            Operand::Constant(id) => self.program.constant_text(self.body.constants[id]),
        }
    }

    fn operation(&self, operation: &Operation) -> String {
        let name = match operation {
            Operation::Integer { op, signed_overflow_is_ub, .. } => {
                format!("{op:?}{}", flags([(*signed_overflow_is_ub, "signed")]))
            }
            Operation::Overflows { op, signed, .. } => {
                format!("Overflows {op:?}{}", flags([(*signed, "signed")]))
            }
            Operation::Bits { op, .. } => format!("{op:?}"),
            Operation::Compare { predicate, .. } => format!("{predicate:?}"),
            Operation::Float { op, .. } => format!("Float{op:?}"),
            Operation::FloatUnary { op, .. } => format!("Float{op:?}"),
            Operation::FloatCompare { accepts: it, .. } => {
                format!(
                    "FloatCompare{}",
                    flags([(it.less, "<"), (it.equal, "="), (it.greater, ">"), (it.unordered, "?")])
                )
            }
            Operation::Cast { kind, .. } => format!("Cast {kind:?}"),
            Operation::Select { .. } => "Select".into(),
            Operation::Check { kind, .. } => format!("Check {kind:?}"),
            Operation::Allocate { size, variable, .. } => {
                format!(
                    "Allocate {size}{}",
                    list(variable, |&it| format!(" {}", self.body.variables[it].name))
                )
            }
            Operation::Lifetime { begins, .. } => if *begins { "Begin" } else { "End" }.into(),
            Operation::Offset { base, bytes, scaled, view, .. } => {
                let scaled: String = scaled
                    .iter()
                    .map(|(index, stride)| format!(" + {} * {stride}", self.operand(index)))
                    .collect();
                let view = list(view, |&view| format!(" as {}", self.program.types.outline(view)));
                return format!("Offset {}{view} + {bytes}{scaled}", self.operand(base));
            }
            Operation::Load { volatile, .. } => format!("Load{}", flags([(*volatile, "volatile")])),
            Operation::Store { volatile, .. } => format!("Store{}", flags([(*volatile, "volatile")])),
            Operation::Copy { may_overlap, volatile, .. } => {
                format!("Copy{}", flags([(*may_overlap, "overlapping"), (*volatile, "volatile")]))
            }
            Operation::Fill { .. } => "Fill".into(),
            Operation::Call(call) => {
                let arguments = list(&call.arguments, |argument| match argument.kind {
                    ArgumentKind::Plain => self.operand(&argument.value),
                    kind => format!("{kind:?} {}", self.operand(&argument.value)),
                });
                let ty = list(call.ty, |ty| format!(" as {}", self.program.types.outline(ty)));
                return format!("Call {}({arguments}){ty}", self.operand(&call.callee));
            }
            Operation::VaStart { .. } => "VaStart".into(),
            Operation::Mark { outcome, certain } => {
                format!("Mark #{}{}", outcome.0, flags([(*certain, "certain")]))
            }
            Operation::Opaque { what, touches_memory, .. } => {
                format!("Opaque {what:?}{}", flags([(*touches_memory, "memory")]))
            }
        };
        let mut operands = Vec::new();
        operation.visit_operands(|operand| operands.push(self.operand(operand)));
        format!("{name} {}", operands.join(", ")).trim_end().to_owned()
    }

    fn edge(&self, edge: &Edge) -> String {
        let outcomes: String = edge.outcomes.iter().map(|outcome| format!(" #{}", outcome.0)).collect();
        format!("b{}({}){outcomes}", edge.target.0, list(&edge.arguments, |it| self.operand(it)))
    }

    fn terminator(&self, terminator: &Terminator) -> String {
        let operands = list(terminator.operands(), |it| self.operand(it));
        let edges = list(terminator.edges(), |it| self.edge(it));
        match terminator {
            Terminator::Jump(_) => format!("Jump {edges}"),
            Terminator::Branch { .. } => format!("Branch {operands}: {edges}"),
            Terminator::Switch { cases, .. } => format!("Switch {operands} {cases:?}: {edges}"),
            Terminator::Opaque { .. } => format!("AnyOf {edges}"),
            Terminator::Return(_) => format!("Return {operands}").trim_end().to_owned(),
            Terminator::Unreachable => "Unreachable".into(),
        }
    }
}
