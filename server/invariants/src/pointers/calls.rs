//! What calls do to pointers.

use reachlens_program::{ArgumentKind, BlockId, CType, Call, FunctionId, Operand, Origin, Scalar, Site};
use reachlens_semantics::{Builtin, direct_callee};

use super::{Pointers, Timing};
use crate::callee::{CallKind, keeps_arguments};
use crate::managed::signature;
use crate::offsets::{FAR, Offsets};
use crate::region::{Object, Targets};

impl Pointers<'_> {
    pub(super) fn call(&mut self, site: Site, call: &Call) {
        for argument in &call.arguments {
            if let ArgumentKind::Copied(size) = argument.kind {
                self.note_read(site, &self.of_operand(site.function, argument.value), size as i64);
            }
        }
        for callee in self.possible_callees(site, call) {
            let kind = self.classifier.kind(site, call, callee);
            self.note_callee(site, callee, kind);
            match (kind, callee) {
                (CallKind::Body, Some(id)) => self.call_body(site, call, id),
                (CallKind::Builtin(builtin), _) => self.call_builtin(site, call, builtin),
                (CallKind::Prints, _) => self.call_printer(site, call),
                (CallKind::Library, Some(id)) => self.call_library(site, call, id),
                _ => self.call_outside(site, call, callee),
            }
        }
    }

    fn possible_callees(&self, site: Site, call: &Call) -> Vec<Option<FunctionId>> {
        if let Some(callee) = direct_callee(self.program.body(site.function), call) {
            return vec![Some(callee)];
        }
        let targets = self.of_operand(site.function, call.callee);
        let function =
            |&(object, _): &(Object, _)| if let Object::Function(id) = object { Some(id) } else { None };
        let mut callees: Vec<_> = targets.objects.iter().map(function).collect();
        callees.extend(targets.outside.then_some(None));
        callees.sort_unstable();
        callees.dedup();
        callees
    }

    pub(super) fn note_callee(&mut self, site: Site, callee: Option<FunctionId>, kind: CallKind) {
        if self.is_recording {
            self.callees.entry(site).or_default().push((callee, kind));
        }
    }

    fn call_body(&mut self, site: Site, call: &Call, callee: FunctionId) {
        let parameters = &self.program.body(callee).blocks[BlockId::ENTRY].parameters;
        let results = self.reach(callee).results.clone();
        for (index, argument) in call.arguments.iter().enumerate() {
            let targets = self.of_operand(site.function, argument.value);
            match parameters.get(index) {
                Some(&parameter) => self.assign(callee, parameter, &targets),
                None => self.escape(&targets),
            }
        }
        for (&result, targets) in call.results.iter().zip(&results) {
            self.assign(site.function, result, targets);
        }
    }

    fn call_builtin(&mut self, site: Site, call: &Call, builtin: Builtin) {
        use Builtin::*;
        let (function, operand) = (site.function, |index: usize| call.arguments[index].value);
        let first = call.arguments.first().map(|it| self.of_operand(function, it.value)).unwrap_or_default();
        if builtin.may_set_errno() {
            self.note_write(site, &Targets::OUTSIDE, FAR);
        }
        let result = match builtin {
            Malloc | Calloc | AlignedAlloc | Realloc => {
                let block = self.lumped(Targets::at(Object::Heap(site), Offsets::ZERO));
                // The block may lie where the run has used memory before.
                self.note_write(site, &block, FAR);
                if builtin == Realloc {
                    self.copy_at(site, &block, &first, FAR);
                }
                block
            }
            Copy { .. } => {
                let (source, length) =
                    (self.of_operand(function, operand(1)), self.length(function, operand(2)));
                self.copy_at(site, &first, &source, length);
                first
            }
            Fill => {
                self.fill_at(site, operand(0), operand(1), operand(2));
                first
            }
            SetJump | LongJump => {
                self.escape(&first);
                self.note_write(site, &Targets::OUTSIDE, FAR);
                Targets::OUTSIDE
            }
            MakeSymbolic => {
                let length = self.length(function, operand(1));
                self.note_write(site, &first, length);
                self.store(&first, length, &Targets::OUTSIDE);
                Targets::default()
            }
            Nondet => Targets::OUTSIDE,
            SameSign | Usually => first,
            Free | Exit | Abort | AssertionFailure | Reject | Math(_) | Check | Access | Unsupported => {
                Targets::default()
            }
        };
        for &register in &call.results {
            self.assign(function, register, &result);
        }
    }

    fn call_printer(&mut self, site: Site, call: &Call) {
        self.note_write(site, &Targets::OUTSIDE, FAR);
        self.yield_outside(site.function, &call.results);
    }

    /// It may read all that its arguments point to, and write it unless that is `const`. What it returns or
    /// stores may point into any of them but a `const` struct. The pointers that it reads may come back from a
    /// file or a pipe.
    fn call_library(&mut self, site: Site, call: &Call, callee: FunctionId) {
        let (program, function) = (self.program, site.function);
        if self.program.functions[callee].name == "atexit" {
            return self.register_exit_handlers(site, call);
        } else if keeps_arguments(program, callee) {
            self.escape_arguments(site, call);
        }
        let writes_nothing = self.facts.effects(program, callee).writes_nothing();
        if !writes_nothing {
            self.note_write(site, &Targets::OUTSIDE, FAR);
        }
        let (mut reached, mut written) = (Targets::OUTSIDE, Vec::new());
        let declared = signature(program, callee).1;
        let has_plain_parameters = declared.len() == program.functions[callee].parameters.len();
        for (index, argument) in call.arguments.iter().enumerate() {
            if program.body(function).scalar(argument.value) != Scalar::Pointer {
                self.escape_if_wide(function, argument.value);
                continue;
            }
            let targets = self.of_operand(function, argument.value);
            self.note_read(site, &targets, FAR);
            self.escape(&self.load(&targets, FAR));

            let pointee = declared.get(index).and_then(|&ty| program.types.pointee(ty));
            let is_table =
                |ty| program.types.is_const(ty) && matches!(program.types.resolve(ty), CType::Record(_));
            if !(has_plain_parameters && pointee.is_some_and(is_table)) {
                reached.include(&targets.clone().moved(Offsets::multiples(0, FAR, 1)));
            }
            // `getopt` reorders an array whose elements are declared `const`.
            let is_const = |ty| program.types.is_const(ty) && program.types.pointee(ty).is_none();
            let is_only_read = writes_nothing || (has_plain_parameters && pointee.is_some_and(is_const));
            if !is_only_read {
                let holds_pointers = pointee.is_some_and(|ty| program.types.pointee(ty).is_some());
                written.push((targets, holds_pointers));
            }
        }
        let outside = Targets::OUTSIDE;
        for (targets, holds_pointers) in written {
            self.note_write(site, &targets, FAR);
            self.store(&targets, FAR, if holds_pointers { &reached } else { &outside });
        }
        for &result in &call.results {
            let is_pointer = program.body(function).registers[result] == Scalar::Pointer;
            self.assign(function, result, if is_pointer { &reached } else { &outside });
        }
    }

    fn register_exit_handlers(&mut self, site: Site, call: &Call) {
        for argument in &call.arguments {
            for (object, _) in self.of_operand(site.function, argument.value).objects {
                if let Object::Function(handler) = object {
                    self.open(handler, Timing::Sequential);
                }
            }
        }
        self.call_printer(site, call);
    }

    fn call_outside(&mut self, site: Site, call: &Call, callee: Option<FunctionId>) {
        self.escape_arguments(site, call);
        self.yield_outside(site.function, &call.results);
        let Some(callee) = callee else { return };
        // A definition that is weak or replaced may still be the one that runs.
        self.open(callee, Timing::Sequential);
        let function = &self.program.functions[callee];
        self.loosen_mentioned(function.ty.into_iter().collect());
        // A library that is loaded at run time may call the program by name.
        let loads_code = ["dlopen", "dlmopen", "dlsym"].contains(&function.name.as_str());
        if loads_code || !matches!(function.origin, Origin::SystemHeader | Origin::Library) {
            self.open_exports();
        }
    }

    fn escape_arguments(&mut self, site: Site, call: &Call) {
        for argument in &call.arguments {
            self.escape_if_wide(site.function, argument.value);
        }
    }

    fn escape_if_wide(&mut self, function: FunctionId, operand: Operand) {
        if self.can_hold_pointer(self.program.body(function).scalar(operand)) {
            self.escape(&self.of_operand(function, operand));
        }
    }

    pub(super) fn can_hold_pointer(&self, scalar: Scalar) -> bool {
        self.size(scalar) >= self.size(Scalar::Pointer)
    }
}
