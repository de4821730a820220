//! Calls, inline assembly, and the intrinsics that are no arithmetic.

use reachlens_program::{
    Argument, ArgumentKind, Call, Constant, IntegerOp, Operand, Operation, Position, Predicate, Scalar,
    TypeId, UbKind,
};
use reachlens_toolchain::text;

use super::assembly::{self, Assembly};
use super::body::{Builder, Parts};
use super::memory::goes_through_segment;
use super::returns_twice;
use crate::ast::Type;
use crate::llvm::{Value, ValueKind};
use reachlens_draft::Step;

/// Intrinsics that do nothing that a C program can observe.
const NO_EFFECT: &[&str] = &[
    "dbg.",
    "va_end",
    "stackrestore",
    "prefetch",
    "donothing",
    "sideeffect",
    "var.annotation",
    "invariant.",
    "experimental.noalias",
    "instrprof.",
    "ubsantrap",
    "clear_cache",
    "x86.sse2.pause",
];

const FENCES: &[&str] = &["x86.sse.sfence", "x86.sse2.lfence", "x86.sse2.mfence"];

/// A run passes over the `Opaque` of this name.
const BARRIER: &str = "compiler barrier";

/// Intrinsics that give their first argument.
const IDENTITY: &[&str] =
    &["expect.", "threadlocal.address", "annotation.", "ptr.annotation", "launder.", "strip.", "ssa.copy"];

impl Builder<'_, '_> {
    pub fn call(&mut self, call: Value) -> Parts {
        let callee = call.callee();
        if callee.kind() == ValueKind::LLVMInlineAsmValueKind {
            return self.assembly(call);
        }
        if let Some(name) = callee.name().strip_prefix("llvm.").filter(|_| callee.is_function()) {
            return self.intrinsic(call, name);
        }
        self.draft.calls_setjmp |= returns_twice(call) || (callee.is_function() && returns_twice(callee));
        let mut arguments = Vec::new();
        for (argument, index) in call.arguments().zip(1..) {
            let size = |name| call.type_attribute(index, name).map(|ty| self.unit.layout.size(ty));
            let kind = match (size("sret"), size("byval")) {
                (Some(size), _) => ArgumentKind::ReturnSlot(size),
                (_, Some(size)) => ArgumentKind::Copied(size),
                _ if call.has_attribute(index, "nonnull") => ArgumentKind::NonNull,
                _ => ArgumentKind::Plain,
            };
            arguments.extend(self.parts(argument).into_iter().map(|value| Argument { value, kind }));
        }
        let ty = if callee.is_function() { None } else { self.indirect_type(call) };
        let (callee, results) = (self.operand(callee), self.fresh(call.ty()));
        let parts: Parts = results.iter().copied().map(Operand::Register).collect();
        self.emit(Operation::Call(Box::new(Call { results, callee, arguments, ty })));
        // From `assume_aligned` or `alloc_align` on the callee.
        if let (Some(alignment), &[result]) = (call.number_attribute(0, "align"), &parts[..]) {
            let alignment = self.literal(self.size_type(), alignment.into());
            self.assume_aligned(result, alignment, None);
        }
        parts
    }

    /// One macro may hold several calls.
    fn indirect_type(&mut self, call: Value) -> Option<TypeId> {
        let (at, count) = (call.debug_location()?, call.arguments().count());
        let candidates = self.syntax.calls.get(&Position { line: at.line, column: at.column })?;
        let fitting =
            candidates.iter().copied().filter(|ty| ty.argument_count().is_none_or(|it| it == count));
        Type::sole(fitting).map(|ty| self.unit.types.convert(ty))
    }

    fn call_implied(&mut self, name: &str, values: &[Operand], result: Option<Scalar>) -> Parts {
        let scalars: Vec<_> = values.iter().map(|&value| self.scalar(value)).collect();
        let callee =
            self.draft.constant(Constant::Function(self.unit.implied_function(name, &scalars, result)));
        let arguments = values.iter().map(|&value| Argument { value, kind: ArgumentKind::Plain }).collect();
        let results: Vec<_> = result.map(|scalar| self.draft.registers.push(scalar)).into_iter().collect();
        let parts = results.iter().copied().map(Operand::Register).collect();
        self.emit(Operation::Call(Box::new(Call { results, callee, arguments, ty: None })));
        parts
    }

    /// Calls the function of math.h, or its `float` form.
    pub fn call_math(&mut self, name: &str, values: &[Operand], result: Scalar) -> Operand {
        let suffix = if self.scalar(values[0]) == Scalar::Float(32) { "f" } else { "" };
        self.call_implied(&format!("{name}{suffix}"), values, Some(result))[0]
    }

    /// `value` in a run, and any value to a proof.
    pub fn usually(&mut self, scalar: Scalar, value: u128) -> Operand {
        let wide = Scalar::Integer(64);
        let value = self.literal(wide, value);
        let result = self.call_implied("__reachlens_usually", &[value], Some(wide))[0];
        self.resize(result, scalar, false)
    }

    /// After a fence, memory may show what another thread, an interrupt or a device wrote.
    pub fn barrier(&mut self, fence: Value) -> Parts {
        self.opaque(fence.ty(), Vec::new(), true, BARRIER)
    }

    fn assembly(&mut self, call: Value) -> Parts {
        let (template, constraints) = call.callee().assembly();
        if [".glob", ".weak"].iter().any(|directive| template.contains(directive)) {
            self.unit.program.linking.assembly += &format!("{template}\n");
        }
        self.unit.note_floating_point_control(template);
        self.unit.assembly_words.extend(text::words(template));
        let operands = call.arguments().flat_map(|argument| self.parts(argument)).collect();
        const WORD: Scalar = Scalar::Integer(32);
        match assembly::classify(template, constraints, self.unit.program.target.is_bare_metal()) {
            Assembly::Barrier => self.opaque(call.ty(), operands, true, BARRIER),
            Assembly::ReadsInterruptState if self.unit.scalars(call.ty()) == [WORD] => {
                let what = BARRIER.into();
                self.emit(Operation::Opaque { results: Vec::new(), operands, touches_memory: true, what });
                vec![self.usually(WORD, 0)]
            }
            _ => self.opaque(call.ty(), operands, true, "inline assembly"),
        }
    }

    fn intrinsic(&mut self, call: Value, name: &str) -> Parts {
        let is = |prefix: &str| name.starts_with(prefix);
        self.unit.note_floating_point_intrinsic(name);
        if is("instrprof.increment") && self.unit.subject.is_none() {
            self.count(call, is("instrprof.increment.step"));
        } else if is("dbg.declare") {
            self.declare_variable(call);
        } else if is("lifetime.") {
            let address = self.operand(call.operand(1));
            self.emit(Operation::Lifetime { address, begins: is("lifetime.start") });
        } else if is("mem") && goes_through_segment(call) {
            return self.segment_access(call);
        } else if is("memcpy.") || is("memmove.") {
            let [destination, source] = [0, 1].map(|index| self.operand(call.operand(index)));
            let (length, volatile) = (self.length(call.operand(2)), !call.operand(3).is_zero());
            self.emit(Operation::Copy { destination, source, length, may_overlap: is("memmove."), volatile });
        } else if is("memset.") {
            let [destination, byte] = [0, 1].map(|index| self.operand(call.operand(index)));
            let length = self.length(call.operand(2));
            self.emit(Operation::Fill { destination, byte, length });
        } else if is("va_start") {
            let list = self.operand(call.operand(0));
            self.emit(Operation::VaStart { list });
        } else if is("va_copy") {
            let [destination, source] = [0, 1].map(|index| self.operand(call.operand(index)));
            let length = self.literal(self.size_type(), self.va_list_size().into());
            self.emit(Operation::Copy { destination, source, length, may_overlap: true, volatile: false });
        } else if name == "assume" {
            let holds = self.operand(call.operand(0));
            self.check(holds, UbKind::ReachedUnreachable);
            // Clang's only operand bundle here is `align`: a pointer, its alignment, and perhaps an offset.
            let count = call.operands().count().saturating_sub(2);
            let bundle: Vec<_> = call.operands().skip(1).take(count).map(|it| self.operand(it)).collect();
            if let [pointer, alignment, ref offset @ ..] = bundle[..] {
                self.assume_aligned(pointer, alignment, offset.first().copied());
            }
        } else if FENCES.contains(&name) || (is("arm.hint") && self.unit.program.target.is_bare_metal()) {
            return self.barrier(call);
        } else if name == "debugtrap" {
            return self.opaque(call.ty(), Vec::new(), true, "a breakpoint");
        } else if name == "trap" {
            self.call_implied("__builtin_trap", &[], None);
        } else if name == "eh.sjlj.setjmp" {
            let buffer = self.operand(call.operand(0));
            self.draft.calls_setjmp = true;
            return self.call_implied("__builtin_setjmp", &[buffer], Some(Scalar::Integer(32)));
        } else if name == "eh.sjlj.longjmp" {
            let buffer = self.operand(call.operand(0));
            self.call_implied("__builtin_longjmp", &[buffer], None);
        } else if !NO_EFFECT.iter().any(|prefix| is(prefix)) {
            return self.intrinsic_value(call, name);
        }
        self.unit.scalars(call.ty()).into_iter().map(|scalar| self.literal(scalar, 0)).collect()
    }

    fn assume_aligned(&mut self, pointer: Operand, alignment: Operand, offset: Option<Operand>) {
        let mut number = |operand| self.resize(operand, self.size_type(), false);
        let (address, alignment, offset) = (number(pointer), number(alignment), offset.map(&mut number));
        let address = offset.map_or(address, |offset| self.integer(IntegerOp::Sub, address, offset));
        let low_bits = self.with_literal(IntegerOp::Sub, alignment, 1);
        let excess = self.integer(IntegerOp::And, address, low_bits);
        let holds = self.compare_to(Predicate::Equal, excess, 0);
        self.check(holds, UbKind::Misaligned);
    }

    fn intrinsic_value(&mut self, call: Value, name: &str) -> Parts {
        if IDENTITY.iter().any(|prefix| name.starts_with(prefix)) {
            return self.parts(call.operand(0));
        }
        // What the code generator makes of these when it does not optimise.
        let fixed = match name.split('.').next() {
            Some("stacksave") => Some(0),
            Some("objectsize") => Some(if call.operand(1).is_zero() { u128::MAX } else { 0 }),
            _ if name.starts_with("is.constant") => {
                Some(u128::from(call.operand(0).small_integer().is_some()))
            }
            _ => None,
        };
        if let (Some(bits), &[scalar]) = (fixed, &self.unit.scalars(call.ty())[..]) {
            // An optimising build may know more.
            let is_final = name.starts_with("stacksave") || (name.starts_with("is.constant") && bits == 1);
            return vec![if is_final { self.literal(scalar, bits) } else { self.usually(scalar, bits) }];
        }
        let arguments: Vec<_> = call.arguments().map(|argument| self.parts(argument)).collect();
        if let Some(parts) = self.expand(call, name, &arguments) {
            return parts;
        }
        let operands = arguments.concat();
        // One with no result is there for its effect, such as a barrier or a wait for an interrupt.
        let touches_memory = self.unit.scalars(call.ty()).is_empty()
            || operands.iter().any(|&operand| self.scalar(operand) == Scalar::Pointer);
        let unmodelled = call.arguments().find_map(|argument| super::arithmetic::unmodelled(argument.ty()));
        self.opaque(
            call.ty(),
            operands,
            touches_memory,
            unmodelled.unwrap_or(&format!("the intrinsic llvm.{name}")),
        )
    }

    fn count(&mut self, call: Value, by_step: bool) {
        let [total, counter] = [2, 3].map(|index| call.operand(index).small_integer().unwrap_or(0) as u32);
        self.draft.counters = total;
        if self.profile_name.is_none() && call.operand(0).kind() == ValueKind::LLVMGlobalVariableValueKind {
            self.profile_name = call.operand(0).initializer().and_then(Value::byte_string);
        }
        if by_step {
            self.count_by_branching(call, counter);
        } else {
            self.draft.blocks[self.current].steps.push(Step::Count(counter));
        }
    }

    fn va_list_size(&self) -> u32 {
        let target = &self.unit.program.target;
        let is_plain_pointer = ["windows", "apple"].map(|system| target.triple.contains(system));
        match (target.triple.split('-').next().unwrap_or_default(), is_plain_pointer) {
            ("x86_64", [false, _]) => 8 + 2 * target.pointer_bytes(),
            ("aarch64" | "aarch64_be" | "s390x", [false, false]) => 32,
            ("powerpc" | "powerpcle", _) => 12,
            _ => target.pointer_bytes(),
        }
    }
}
