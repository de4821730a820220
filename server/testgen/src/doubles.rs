//! Definitions for the functions that a test must not, or cannot, really call.

use std::collections::BTreeSet;

use reachlens_program::{
    ArgumentKind, CType, Constant, Function, FunctionId, Intrinsic, Operand, Operation, Origin, Program,
    Scalar, TypeId,
};
use reachlens_results::witness::{Double, Speller, parameter_list};
use reachlens_semantics::{Builtin, Callee, classify, duplicates_string};

use crate::context::Context;
use crate::export::Export;
use crate::needs::{Needs, Seen};
use crate::no_test::NoTest;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// It does what the test has told it to.
    Scripted,
    /// It calls the real allocator, or fails.
    Allocator,
    Exit,
    /// An assertion handler that this machine's C library may lack.
    Abort,
    Jump,
    /// An assumption of a harness, which every test keeps to.
    Assume,
    /// An assertion of a harness.
    Assert,
}

/// `None` where tests call the real function.
pub fn kind(function: &Function, needs: &Needs) -> Option<Kind> {
    // What the compiler calls is in its runtime or the C library, except for libatomic.
    let is_provided = function.origin == Origin::Generated && !function.symbol.starts_with("__atomic_");
    // No source calls what the models ask of the interpreter.
    let is_primitive = function.origin == Origin::SystemHeader && function.name.starts_with("__reachlens_");
    if is_provided || is_primitive || (function.origin == Origin::Library && !is_allocator(function)) {
        return None;
    }
    match classify(function) {
        _ if Intrinsic::of(function) == Some(Intrinsic::Assume) => Some(Kind::Assume),
        _ if Intrinsic::of(function) == Some(Intrinsic::Assert) => Some(Kind::Assert),
        Callee::Undefined => Some(Kind::Scripted),
        Callee::Builtin(Builtin::Exit) if !needs.is_public => Some(Kind::Exit),
        Callee::Builtin(Builtin::AssertionFailure) if function.name != "__assert_fail" => Some(Kind::Abort),
        Callee::Builtin(Builtin::LongJump) if needs.jumps => Some(Kind::Jump),
        _ if is_allocator(function) && needs.failing_allocations => Some(Kind::Allocator),
        _ => None,
    }
}

pub fn is_scripted(program: &Program, double: Double) -> bool {
    !matches!(double, Double::Function(id) if classify(&program.functions[id]) != Callee::Undefined)
}

pub fn is_allocator(function: &Function) -> bool {
    use Builtin::{AlignedAlloc, Calloc, Malloc, Realloc};
    matches!(classify(function), Callee::Builtin(Malloc | Calloc | Realloc | AlignedAlloc))
        || duplicates_string(function)
}

/// The name that tests and their messages use.
pub fn name<'a>(program: &'a Program, needs: &'a Needs, double: Double) -> &'a str {
    match double {
        Double::Function(function) => &program.functions[function].name,
        Double::Callback(ty) => &needs.callbacks[&ty],
    }
}

/// The name of the callback for a function type.
pub fn callback(context: &Context, needs: &mut Needs, ty: TypeId) -> Result<String, NoTest> {
    if let Some(name) = needs.callbacks.get(&ty) {
        return Ok(name.clone());
    }
    let signature = Signature::of(context.program, &context.speller, Double::Callback(ty));
    if !signature.is_some_and(|signature| signature.exact) {
        return Err(NoTest::UnnamedCallbackType);
    }
    let is_free = |name: &String| {
        context.program.function_named(name).is_none() && !needs.callbacks.values().any(|used| used == name)
    };
    let name =
        (1..).map(|number| format!("callback_{number}")).find(is_free).expect("numbers do not run out");
    needs.callbacks.insert(ty, name.clone());
    Ok(name)
}

pub fn identifier(name: &str) -> String {
    format!("rlt_double_{name}")
}

/// The function that expects one call and takes its scalar result.
pub fn expecter(name: &str) -> String {
    format!("rlt_returns_{name}")
}

/// A function type, every part of which can be spelled.
pub struct Signature {
    pub returns: Option<TypeId>,
    declared_result: TypeId,
    /// Declarations of `rlt_0`, `rlt_1` and so on, and whether each is a pointer.
    parameters: Vec<(String, bool)>,
    variadic: bool,
    prototyped: bool,
    /// Each parameter has exactly its declared type, as a check of an indirect call requires.
    pub exact: bool,
}

impl Signature {
    pub fn of(program: &Program, speller: &Speller, double: Double) -> Option<Self> {
        let types = &program.types;
        let ty = match double {
            Double::Function(function) => program.functions[function].ty?,
            Double::Callback(ty) => ty,
        };
        let &CType::Function { returns, ref parameters, variadic, prototyped } = types.resolve(ty) else {
            return None;
        };
        let is_void = *types.resolve(returns) == CType::Void;
        speller.declare_writable(returns, "").filter(|_| is_void || types.size(returns).is_some())?;
        let mut exact = true;
        let parameters = parameters.iter().enumerate().map(|(index, &ty)| {
            let is_pointer = types.pointee(ty).is_some();
            match speller.declare_parameter(ty, &format!("rlt_{index}")) {
                Some(declaration) if is_pointer || types.size(ty).is_some() => {
                    Some((declaration, is_pointer))
                }
                _ => {
                    exact = false;
                    is_pointer.then(|| (format!("void *rlt_{index}"), true))
                }
            }
        });
        let parameters = parameters.collect::<Option<Vec<_>>>()?;
        let variadic = variadic && prototyped && !parameters.is_empty();
        let returns_value = (!is_void).then_some(returns);
        Some(Self {
            returns: returns_value,
            declared_result: returns,
            parameters,
            variadic,
            prototyped,
            exact,
        })
    }

    /// Whether the double can get hold of this argument as a pointer.
    pub fn can_write(&self, program: &Program, double: Double, argument: u32) -> bool {
        match (self.parameters.get(argument as usize), double) {
            (Some((_, is_pointer)), _) => *is_pointer,
            (None, Double::Function(function)) => {
                (self.variadic || !self.prototyped) && passes_only_words(program, function, argument)
            }
            (None, Double::Callback(_)) => false,
        }
    }
}

/// Whether, in every call, each argument up to this one travels as a pointer would.
fn passes_only_words(program: &Program, callee: FunctionId, last: u32) -> bool {
    let mut bodies = program.functions.iter().filter_map(|function| function.body.as_ref());
    bodies.all(|body| {
        body.operations().all(|operation| match operation {
            Operation::Call(call)
                if matches!(call.callee, Operand::Constant(id) if body.constants[id] == Constant::Function(callee)) =>
            {
                call.arguments.iter().take(last as usize + 1).all(|argument| {
                    matches!(argument.kind, ArgumentKind::Plain | ArgumentKind::NonNull)
                        && matches!(body.scalar(argument.value), Scalar::Pointer | Scalar::Integer(..=64))
                })
            }
            _ => true,
        })
    })
}

pub fn define_all(program: &Program, speller: &Speller, needs: &Needs) -> String {
    let writer = Writer { program, speller, needs };
    let mut text = String::new();
    for &function in &needs.library_functions {
        let Function { name, symbol, .. } = &program.functions[function];
        text += &format!("extern void rlt_real_{name}(void) __asm__(\"{symbol}\");\n\n");
    }
    for (id, function) in program.functions.enumerate() {
        if let Some(kind) = kind(function, needs) {
            text += &writer.define(Double::Function(id), kind);
        }
    }
    for &ty in needs.callbacks.keys() {
        text += &writer.define(Double::Callback(ty), Kind::Scripted);
    }
    text
}

struct Writer<'a> {
    program: &'a Program,
    speller: &'a Speller<'a>,
    needs: &'a Needs,
}

impl Writer<'_> {
    fn define(&self, double: Double, kind: Kind) -> String {
        let name = name(self.program, self.needs, double);
        let signature = Signature::of(self.program, self.speller, double);
        let (head, body) = match (kind, &signature) {
            (Kind::Scripted, Some(signature)) => self.scripted(double, name, signature),
            (Kind::Scripted, None) => (
                format!("void {}(void)", identifier(name)),
                format!("    rlt_fail(\"{name}\", \"was called, but its type cannot be written here\");\n"),
            ),
            (_, signature) => self.primitive(name, kind, signature.as_ref()),
        };
        let mut text = match double {
            Double::Function(function) => {
                let Function { symbol, origin, foreign, .. } = &self.program.functions[function];
                let export = Export::of(self.program, symbol, *origin, *foreign);
                let (storage, label, alias) =
                    (export.storage(), &export.label, export.alias_line(&identifier(name)));
                let is_exact = signature.as_ref().is_some_and(|signature| signature.exact) && !foreign;
                let unchecked = if is_exact { "" } else { " RLT_OF_ANY_TYPE" };
                format!(
                    "{storage}{head} __asm__(\"{label}\") RLT_USED{unchecked};\n{storage}{head} {{\n{body}}}\n{alias}\n"
                )
            }
            Double::Callback(_) => format!("RLT_HELPER {head} {{\n{body}}}\n\n"),
        };
        if let Some(returns) = signature.and_then(|signature| signature.returns)
            && self.needs.results.contains(&double)
        {
            text += &format!(
                "RLT_HELPER void {}({}) {{\n    rlt_expect_result(\"{name}\", &rlt_result, sizeof rlt_result);\n}}\n\n",
                expecter(name),
                self.result_variable(returns)
            );
        }
        text
    }

    fn result_variable(&self, ty: TypeId) -> String {
        self.speller.declare_writable(ty, "rlt_result").expect("a signature can be spelled")
    }

    fn head(&self, name: &str, signature: &Signature, extra: usize) -> String {
        let mut parameters: Vec<_> = signature.parameters.iter().map(|(text, _)| text.clone()).collect();
        parameters.extend((parameters.len()..extra).map(|index| format!("void *rlt_{index}")));
        let list = if signature.prototyped || !parameters.is_empty() {
            parameter_list(parameters, signature.variadic)
        } else {
            String::new()
        };
        let declarator = format!("{}({list})", identifier(name));
        self.speller.declare(signature.declared_result, &declarator).expect("a signature can be spelled")
    }

    fn scripted(&self, double: Double, name: &str, signature: &Signature) -> (String, String) {
        let none = BTreeSet::new();
        let outputs = self.needs.outputs.get(&double).unwrap_or(&none);
        let count = outputs.last().map_or(0, |&last| last as usize + 1);
        let fixed = if signature.prototyped { signature.parameters.len() } else { count };
        let (mut declarations, mut lines) = (Vec::new(), Vec::new());
        declarations.extend(signature.returns.map(|ty| self.result_variable(ty)));
        if count > 0 {
            declarations.push(format!("void *rlt_arguments[{count}]"));
        }
        let named = outputs.iter().filter(|&&index| (index as usize) < fixed);
        lines.extend(named.map(|index| format!("rlt_arguments[{index}] = (void *)rlt_{index}")));
        if count > fixed {
            declarations.push("__builtin_va_list rlt_rest".into());
            lines.push(format!("__builtin_va_start(rlt_rest, rlt_{})", fixed - 1));
            lines.extend(
                (fixed..count)
                    .map(|index| format!("rlt_arguments[{index}] = __builtin_va_arg(rlt_rest, void *)")),
            );
            lines.push("__builtin_va_end(rlt_rest)".into());
        }
        let checked = self.needs.checked.get(&double);
        if let Some((last, _)) = checked.and_then(|checked| checked.last_key_value()) {
            declarations.push(format!("union rlt_value rlt_seen[{}]", last + 1));
        }
        lines.extend(checked.into_iter().flatten().map(|(index, seen)| match seen {
            Seen::Integer => format!("rlt_seen[{index}].integer = (unsigned long long)rlt_{index}"),
            Seen::Real => format!("rlt_seen[{index}].real = rlt_{index}"),
            Seen::Pointer => format!("rlt_seen[{index}].pointer = (const char *)rlt_{index}"),
        }));
        let result = if signature.returns.is_some() { "&rlt_result, sizeof rlt_result" } else { "NULL, 0" };
        lines.push(format!(
            "rlt_called(\"{name}\", {result}, {}, {})",
            if count > 0 { "rlt_arguments" } else { "NULL" },
            if checked.is_some() { "rlt_seen" } else { "NULL" }
        ));
        if matches!(double, Double::Function(function) if self.program.functions[function].noreturn) {
            lines.push(format!("rlt_fail(\"{name}\", \"cannot return\")"));
        } else if signature.returns.is_some() {
            lines.push("return rlt_result".into());
        }
        let body = declarations.iter().chain(&lines).map(|line| format!("    {line};\n")).collect();
        (self.head(name, signature, fixed), body)
    }

    /// A function of the C library, with the standard prototype where the source gives none.
    fn primitive(&self, name: &str, kind: Kind, signature: Option<&Signature>) -> (String, String) {
        let (returns, parameters, statement): (_, &[&str], _) = match (kind, name) {
            (Kind::Exit, _) => ("void ", &["int rlt_0"], "rlt_end(RLT_EXITS, (int)rlt_0)".into()),
            (Kind::Assume, _) => (
                "void ",
                &["int rlt_0"],
                format!("if (!rlt_0) rlt_fail(\"{name}\", \"was given a false condition\")"),
            ),
            (Kind::Assert, _) => ("void ", &["int rlt_0"], "if (!rlt_0) rlt_end(RLT_ABORTS, 0)".into()),
            (Kind::Jump, _) => {
                ("void ", &["void *rlt_0", "int rlt_1"], "rlt_jump((void *)rlt_0, rlt_1)".into())
            }
            (Kind::Allocator, "strdup") => {
                ("char *", &["const char *rlt_0"], "return rlt_duplicate(rlt_0, (rlt_size)-1)".into())
            }
            (Kind::Allocator, "strndup") => (
                "char *",
                &["const char *rlt_0", "rlt_size rlt_1"],
                "return rlt_duplicate(rlt_0, rlt_1)".into(),
            ),
            (Kind::Allocator, _) => {
                let (parameters, arguments): (&[&str], _) = match name {
                    "malloc" => (&["rlt_size rlt_0"], "rlt_0"),
                    "realloc" => (&["void *rlt_0", "rlt_size rlt_1"], "rlt_0, rlt_1"),
                    _ => (&["rlt_size rlt_0", "rlt_size rlt_1"], "rlt_0, rlt_1"),
                };
                (
                    "void *",
                    parameters,
                    format!("return rlt_allocation_fails() ? NULL : rlt_{name}({arguments})"),
                )
            }
            _ => ("void ", &[], "rlt_end(RLT_ABORTS, 0)".into()),
        };
        let head = match signature.filter(|signature| signature.parameters.len() >= parameters.len()) {
            Some(signature) => self.head(name, signature, 0),
            None => {
                let list = parameter_list(parameters.iter().map(|&text| text.into()).collect(), false);
                format!("{returns}{}({list})", identifier(name))
            }
        };
        (head, format!("    {statement};\n"))
    }
}
