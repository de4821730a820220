//! Performs one step of a scenario.

use reachlens_program::{BlockId, CType, Scalar, Site};
use reachlens_scenario::{Action, Datum, Local, Returned, Step, StepRecord, Yield};
use reachlens_semantics::run::{Ending, Word};

use reachlens_smt::bits::{from_signed, signed};

use super::arguments::{Arguments, Builder, Mistake};
use super::{Bound, Executor, StepLog};
use crate::catalog::{Field, Form, Holding, RootForm};
use crate::edit::Path;

/// How much of a string or a buffer is kept for a test to assert.
const LONGEST_OBSERVED: usize = 96;

enum Halt {
    Skipped,
    Ended(Ending),
}

impl From<Mistake> for Halt {
    fn from(_: Mistake) -> Self {
        Self::Skipped
    }
}

impl From<Ending> for Halt {
    fn from(ending: Ending) -> Self {
        Self::Ended(ending)
    }
}

impl Executor<'_> {
    pub(super) fn perform_step(&mut self, step: &Step) {
        let (index, catalog) = (self.progress.steps.len(), self.catalog);
        self.tape.borrow_mut().start_step(index, &step.answers);
        let interrupts =
            step.interrupts.iter().filter_map(|it| Some((it.poll, catalog.named(&it.handler)?.function)));
        self.runner.plan_interrupts(interrupts);
        self.limit_call();
        let mut record =
            StepRecord { earlier_calls: self.record().calls.len() as u32, ..StepRecord::default() };
        let done = match &step.action {
            Action::Call { root, arguments, result } => match catalog.named(root) {
                Some(root) => self.call(root, (arguments, *result), step.times, &mut record),
                None => Err(Halt::Skipped),
            },
            Action::Assign { object, fields } => self.assign(*object, fields),
            Action::Free(local) => self.free(*local),
            Action::Launch { .. } => match catalog.main().filter(|_| index == 0) {
                Some(main) => Err(Halt::Ended(self.launch(main.function))),
                None => Err(Halt::Skipped),
            },
        };
        let (was_skipped, end) = (matches!(done, Err(Halt::Skipped)), self.runner.work());
        let (polls, interrupted_at) = self.runner.polls();
        self.progress.steps.push(StepLog {
            was_skipped,
            end,
            polls,
            gave_error_code: std::mem::take(&mut self.progress.gave_error_code),
            interrupted_at: interrupted_at.to_vec(),
            record,
        });
        if let Err(Halt::Ended(ending)) = done {
            self.progress.ending = Some(ending);
        }
    }

    fn call(
        &mut self,
        root: &RootForm,
        (data, result): (&[Datum], Option<Local>),
        times: u32,
        record: &mut StepRecord,
    ) -> Result<(), Halt> {
        let mut builder = Builder::new(self, self.progress.steps.len());
        let arguments = builder.arguments(root, data)?;
        let Builder { passed, defined, receivers, .. } = builder;
        let is_once_only = result.is_some()
            || !defined.is_empty()
            || !receivers.iter().all(|it| self.progress.locals.iter().any(|bound| bound.local == it.local))
            || root.parameters.iter().any(|field| field.form.destroys() || !field.form.is_scalar());
        // It gets no variable arguments, so a format must not ask for any.
        let is_format = |datum: &Datum| matches!(datum, Datum::Text(bytes) if bytes.contains(&b'%'));
        let lacks_arguments =
            self.program.functions[root.function].variadic && data.last().is_some_and(is_format);
        if lacks_arguments || (times > 1 && is_once_only) {
            return Err(Halt::Skipped);
        }
        let is_detailed = self.runner.options().detailed;
        let before: Vec<_> =
            if is_detailed { self.buffer_contents(root, &arguments).collect() } else { Vec::new() };
        let returns_enum =
            root.returns.is_some_and(|ty| matches!(self.program.types.resolve(ty), CType::Enum { .. }));
        let mut results = Vec::new();
        for _ in 0..times {
            if passed.iter().any(|&(word, _)| self.runner.pointee(word).is_some_and(|it| !it.is_live)) {
                let site = Site { function: root.function, block: BlockId::ENTRY, index: 0 };
                return Err(Halt::Ended(Ending::Rejected(site)));
            }
            self.limit_call();
            results = self.runner.call_root(root.function, &arguments.words)?;
            self.progress.gave_error_code |= returns_enum && self.reports_failure(root, &results);
        }
        for (field, &word) in root.parameters.iter().zip(&arguments.by_parameter) {
            if field.form.destroys() {
                self.mark_destroyed(word);
            }
        }
        if !self.reports_failure(root, &results) {
            self.progress.locals.extend(defined);
        }
        for receiver in receivers {
            let word = self.runner.get(receiver.word, 0, Scalar::Pointer);
            self.progress.locals.retain(|bound| bound.local != receiver.local);
            self.progress.locals.push(Bound { word, ..receiver });
        }
        if let Some((local, holding)) = result.zip(root.result_holding())
            && let Some(word) = self.held_result(root, &arguments, &results)
        {
            self.progress.locals.push(Bound::new(local, holding, word));
        }
        if is_detailed {
            record.returned = self.returned(root, &results);
            record.outputs = self.outputs(root, &arguments, before);
        }
        Ok(())
    }

    /// Whether an initialiser says, by any of the usual conventions, that it has not made its object.
    fn reports_failure(&self, root: &RootForm, results: &[Word]) -> bool {
        let (Some(ty), &[word]) = (root.returns, results) else { return false };
        let Some(bits) = self.runner.plain_bits(word) else { return false };
        match self.program.types.resolve(ty) {
            CType::Bool | CType::Pointer { .. } => bits == 0,
            &CType::Integer { width, signed: is_signed, .. } => is_signed && signed(bits, width) < 0,
            CType::Enum { enumerators, size, .. } => {
                let is_success = |name: &str| {
                    ["OK", "SUCCESS", "NONE", "NO_ERROR", "NOERROR"]
                        .iter()
                        .any(|it| name.to_uppercase().ends_with(it))
                };
                let success = enumerators.iter().find(|(name, _)| is_success(name));
                success.is_some_and(|&(_, value)| from_signed(value, 8 * *size as u32) != bits)
            }
            _ => false,
        }
    }

    fn held_result(&mut self, root: &RootForm, arguments: &Arguments, results: &[Word]) -> Option<Word> {
        let Yield::Value(managed) = root.result else { return results.first().copied() };
        if arguments.return_slot.is_some() {
            return arguments.return_slot;
        }
        let storage = self.storage(self.catalog.managed[managed].size?);
        for (&word, &(_, offset)) in results.iter().zip(&self.program.functions[root.function].results) {
            self.runner.put(storage, offset.into(), word);
        }
        Some(storage)
    }

    fn assign(&mut self, object: Local, fields: &[(u32, Datum)]) -> Result<(), Halt> {
        let holding =
            self.progress.locals.iter().rfind(|bound| bound.local == object).map(|bound| bound.holding);
        let Some(holding @ Holding::Object(managed)) = holding else { return Err(Halt::Skipped) };
        let (word, managed) = (self.usable(object, holding).ok_or(Mistake)?, &self.catalog.managed[managed]);
        let is_whole = self.runner.pointee(word).is_some_and(|it| it.is_writable && it.room >= managed.size);
        // A step that is skipped must leave nothing behind, so the fields are tried on a scratch object first.
        let scratch = self.storage(managed.size.filter(|_| is_whole && !fields.is_empty()).ok_or(Mistake)?);
        let uses_locals = fields
            .iter()
            .any(|(_, datum)| !matches!(datum, Datum::Bits(_) | Datum::Bytes(_) | Datum::Space(_)));
        for target in [scratch, word].into_iter().skip(usize::from(!uses_locals)) {
            let mut builder = Builder::new(self, self.progress.steps.len());
            builder.store_fields((target, 0), &managed.caller_fields, fields, Some(Path::default()))?;
        }
        Ok(())
    }

    fn free(&mut self, local: Local) -> Result<(), Halt> {
        let bound = self.progress.locals.iter().rfind(|bound| bound.local == local);
        let word = bound.filter(|bound| self.is_usable(bound)).ok_or(Mistake)?.word;
        Ok(self.runner.free_block(word)?)
    }

    /// Other locals may point to the same object.
    fn mark_destroyed(&mut self, word: Word) {
        let place =
            |word| (self.runner.pointee(word).map(|it| (it.object, it.offset)), self.runner.plain_bits(word));
        for bound in &mut self.progress.locals {
            bound.is_destroyed |= place(bound.word) == place(word);
        }
    }

    fn returned(&self, root: &RootForm, results: &[Word]) -> Returned {
        let types = &self.program.types;
        let (Some(ty), &[word]) = (root.returns, results) else { return Returned::Nothing };
        let bits = self.runner.plain_bits(word);
        match types.resolve(ty) {
            CType::Bool | CType::Integer { .. } | CType::Enum { .. } | CType::Float { size: 4 | 8, .. } => {
                bits.map_or(Returned::Nothing, Returned::Bits)
            }
            CType::Pointer { .. } if bits == Some(0) => Returned::Null,
            &CType::Pointer { pointee, .. } if self.runner.pointee(word).is_some_and(|it| it.is_live) => {
                let bytes: Vec<_> = self.runner.known_bytes(word, 0).take(LONGEST_OBSERVED).collect();
                let is_char = matches!(types.resolve(pointee), CType::Integer { name, .. } if name == "char");
                let end = bytes.iter().position(|&byte| byte == 0).filter(|_| is_char);
                end.map_or(Returned::Pointer, |end| Returned::Text(bytes[..end].to_vec()))
            }
            _ => Returned::Nothing,
        }
    }

    /// For each parameter, the first bytes of the numbers or the text that the root may write there.
    fn buffer_contents(&self, root: &RootForm, arguments: &Arguments) -> impl Iterator<Item = Vec<u8>> {
        root.parameters.iter().zip(&arguments.by_parameter).map(|(field, &word)| {
            match stride_of_output(field) {
                Some(_) => self.runner.known_bytes(word, 0).take(LONGEST_OBSERVED).collect(),
                None => Vec::new(),
            }
        })
    }

    fn outputs(&self, root: &RootForm, arguments: &Arguments, before: Vec<Vec<u8>>) -> Vec<(u32, Vec<u8>)> {
        let changed = |(field, (mut after, before)): (&Field, (Vec<u8>, Vec<u8>))| {
            let stride = stride_of_output(field)?;
            let last = after.iter().zip(&before).rposition(|(after, before)| after != before)?;
            after.truncate((last + 1).next_multiple_of(stride).min(after.len() / stride * stride));
            (!after.is_empty()).then_some((field.index, after))
        };
        root.parameters
            .iter()
            .zip(self.buffer_contents(root, arguments).zip(before))
            .filter_map(changed)
            .collect()
    }
}

fn stride_of_output(field: &Field) -> Option<usize> {
    match &field.form {
        Form::Text { read_only: false, .. } => Some(1),
        Form::Buffer(buffer)
            if !buffer.read_only && matches!(*buffer.elements.form, Form::Number(_) | Form::Length(_)) =>
        {
            Some(buffer.elements.stride as usize)
        }
        _ => None,
    }
}
