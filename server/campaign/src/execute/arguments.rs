//! Turns the values of a step into words and objects of the run.

use reachlens_program::{Passing, Scalar};
use reachlens_scenario::{Datum, Extent, Local};
use reachlens_semantics::run::Word;

use super::variables::Variable;
use super::{Bound, Bounds, Executor};
use crate::catalog::{BufferForm, Elements, Field, Form, Holding, ObjectForm, RootForm};
use crate::edit::{Holder, Path, count_of, fields_of, length_in};

/// What `malloc` gives, and compilers give larger arrays.
const GENEROUS_ALIGNMENT: u32 = 16;

/// The step would be the caller's mistake: it uses a local that is null, destroyed or freed, or one object twice.
pub struct Mistake;

type Built<T = Word> = Result<T, Mistake>;

/// A value with its form. It has no path if it lies too deep to be named.
#[derive(Clone, Copy)]
struct Item<'a> {
    form: &'a Form,
    datum: &'a Datum,
    path: Option<Path>,
    /// For a buffer, the sibling that holds its length.
    length: Option<Word>,
}

/// Builds the values of one step.
pub struct Builder<'e, 'p> {
    executor: &'e mut Executor<'p>,
    step: usize,
    /// The objects that the step has been given, each with whether it may change them.
    pub passed: Vec<(Word, bool)>,
    /// The locals that its arguments define.
    pub defined: Vec<Bound>,
    /// The addresses of the pointers that the root is to set.
    pub receivers: Vec<Bound>,
}

/// The arguments of a call, as the calling convention wants them.
pub struct Arguments {
    pub words: Vec<Word>,
    /// One for each C parameter. A struct is given by its address.
    pub by_parameter: Vec<Word>,
    pub return_slot: Option<Word>,
}

impl<'e, 'p> Builder<'e, 'p> {
    pub fn new(executor: &'e mut Executor<'p>, step: usize) -> Self {
        Self { executor, step, passed: Vec::new(), defined: Vec::new(), receivers: Vec::new() }
    }

    pub fn arguments(&mut self, root: &RootForm, data: &[Datum]) -> Built<Arguments> {
        let listed: Vec<_> = root.parameters.iter().zip(data).collect();
        let mut by_parameter = Vec::with_capacity(data.len());
        for (position, &(field, _)) in listed.iter().enumerate() {
            let item = self.item(&root.parameters, &listed, position, Some(Path::default()));
            let word = match field.form {
                Form::End => by_parameter
                    .last()
                    .and_then(|&buffer| self.executor.runner.end_of(buffer))
                    .ok_or(Mistake)?,
                _ if field.form.is_scalar() => self.word(item)?,
                _ => self.in_memory(field, item)?,
            };
            by_parameter.push(word);
        }
        let program = self.executor.program;
        let (mut words, mut return_slot) = (Vec::new(), None);
        for parameter in &program.functions[root.function].parameters {
            words.push(match parameter.passing {
                Passing::ReturnSlot { size } => *return_slot.insert(self.executor.storage(size)),
                Passing::Copy { index, .. } | Passing::Bytes { index, .. } => {
                    let (field, &word) = root
                        .parameters
                        .get(index as usize)
                        .zip(by_parameter.get(index as usize))
                        .ok_or(Mistake)?;
                    self.passed_as(parameter.passing, parameter.scalar, field, word)
                }
            });
        }
        Ok(Arguments { words, by_parameter, return_slot })
    }

    fn passed_as(&mut self, passing: Passing, scalar: Scalar, field: &Field, mut word: Word) -> Word {
        let width = scalar.width(self.executor.program.target.pointer_bits);
        if field.form.is_scalar() {
            let is_whole = matches!(passing, Passing::Bytes { offset: 0, .. })
                && (scalar == Scalar::Pointer || u64::from(width) >= 8 * field.size || width == 1);
            if is_whole {
                let is_signed =
                    matches!(&field.form, Form::Number(number) | Form::Length(number) if number.is_signed);
                return self.executor.runner.resized(word, width, is_signed);
            }
            let storage = self.executor.storage(field.size);
            self.executor.runner.put(storage, 0, word);
            word = storage;
        }
        match passing {
            Passing::Bytes { offset, .. } => self.executor.runner.get(word, offset.into(), scalar),
            Passing::Copy { .. } | Passing::ReturnSlot { .. } => word,
        }
    }

    fn in_memory(&mut self, field: &Field, item: Item) -> Built {
        let storage = self.executor.storage(field.size);
        self.store(storage, 0, field.size, item)?;
        Ok(storage)
    }

    /// Writes fields of the struct that starts `offset` bytes behind `pointer`.
    pub fn store_fields(
        &mut self,
        (pointer, offset): (Word, u64),
        forms: &[Field],
        fields: &[(u32, Datum)],
        path: Option<Path>,
    ) -> Built<()> {
        let with_form =
            |(index, datum)| forms.iter().find(|field| field.index == index).map(|field| (field, datum));
        let listed =
            fields.iter().map(|(index, datum)| with_form((*index, datum))).collect::<Option<Vec<_>>>();
        let listed = listed.ok_or(Mistake)?;
        for (position, &(field, _)) in listed.iter().enumerate() {
            let item = self.item(forms, &listed, position, path);
            if field.is_bit_field {
                let word = self.word(item)?;
                self.executor.runner.put_bit_field(pointer, 8 * offset + field.bit_offset, word);
            } else {
                self.store(pointer, offset + field.bit_offset / 8, field.size, item)?;
            }
        }
        Ok(())
    }

    /// The value at `position` among its siblings.
    fn item<'a>(
        &mut self,
        forms: &[Field],
        listed: &[(&'a Field, &'a Datum)],
        position: usize,
        outer: Option<Path>,
    ) -> Item<'a> {
        let (field, datum) = listed[position];
        let length = match field.form {
            Form::Buffer(BufferForm { extent: Extent::Sibling { position, scale: 1 }, .. })
                if self.executor.variables.are_wanted =>
            {
                let index = forms.get(position as usize).map(|field| field.index);
                let sibling = listed.iter().position(|(field, _)| Some(field.index) == index);
                sibling.and_then(|at| self.length(listed[at], outer?.then(at)?))
            }
            _ => None,
        };
        Item { form: &field.form, datum, path: outer.and_then(|outer| outer.then(position)), length }
    }

    /// The same word as the sibling gets, so that a trace knows that the buffer's size follows it.
    fn length(&mut self, (field, datum): (&Field, &Datum), path: Path) -> Option<Word> {
        let path = if matches!(field.form, Form::Length(_)) { path } else { path.then(0)? };
        let variable = self.variable(Some(path), 1);
        Some(self.executor.runner.word(length_in(&field.form, datum)?, field.form.length()?.width, variable))
    }

    fn variable(&mut self, path: Option<Path>, count: usize) -> Option<u32> {
        self.executor.variables.number(Variable::In(Holder::Datum { step: self.step, path: path? }), count)
    }

    fn store(&mut self, pointer: Word, offset: u64, size: u64, item: Item) -> Built<()> {
        match (item.form, item.datum) {
            (Form::Record(forms), Datum::Record(fields)) => {
                self.store_fields((pointer, offset), forms, fields, item.path)?
            }
            (Form::Array { elements, .. }, _) => self.store_elements((pointer, offset), elements, item)?,
            (Form::Object(object @ ObjectForm { by_value: true, .. }), &Datum::Local(local)) => {
                let source = self.object(local, object)?;
                self.executor.runner.put_copy(pointer, offset, source, size);
            }
            _ => {
                let word = self.word(item)?;
                self.executor.runner.put(pointer, offset, word);
            }
        }
        Ok(())
    }

    fn store_elements(
        &mut self,
        (pointer, offset): (Word, u64),
        elements: &Elements,
        item: Item,
    ) -> Built<()> {
        match item.datum {
            Datum::Bytes(bytes) => {
                let first = self.variable(item.path, bytes.len());
                self.executor.runner.put_bytes(pointer, offset, bytes, first);
            }
            Datum::Elements(items) => {
                for (position, datum) in items.iter().enumerate() {
                    let path = item.path.and_then(|path| path.then(position));
                    let element = Item { form: &elements.form, datum, path, length: None };
                    self.store(
                        pointer,
                        offset + position as u64 * elements.stride,
                        elements.stride,
                        element,
                    )?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn word(&mut self, item: Item) -> Built {
        let (program, catalog) = (self.executor.program, self.executor.catalog);
        let pointer_bits = program.target.pointer_bits;
        Ok(match (item.form, item.datum) {
            (Form::Number(number) | Form::Length(number), &Datum::Bits(bits)) => {
                let variable = self.variable(item.path, 1);
                self.executor.runner.word(bits, number.width, variable)
            }
            (&Form::Fixed { width, .. }, &Datum::Bits(bits)) => self.executor.runner.word(bits, width, None),
            (_, Datum::Bits(0)) => self.executor.runner.word(0, pointer_bits, None),
            (&Form::Text { read_only, .. }, Datum::Text(bytes)) => {
                let first = self.variable(item.path, bytes.len() + 1);
                let text = self.executor.text(bytes, first);
                self.note_bounds(text, item);
                if read_only {
                    self.executor.runner.make_read_only(text);
                }
                text
            }
            (Form::Buffer(buffer), _) => self.buffer(buffer, item)?,
            (Form::Object(object), &Datum::Local(local)) => self.object(local, object)?,
            (Form::Block { .. }, &Datum::Local(local)) => {
                self.executor.usable(local, Holding::Block).ok_or(Mistake)?
            }
            (Form::Object(object), Datum::New { local, fields }) => {
                let managed = &catalog.managed[object.managed];
                let size = self.executor.address_sized(managed.size.ok_or(Mistake)?);
                let word = self.executor.runner.new_object(size, managed.align);
                self.store_fields((word, 0), fields_of(catalog, item.form), fields, item.path)?;
                self.defined.push(Bound::new(*local, Holding::Object(object.managed), word));
                word
            }
            (&Form::Receiver(managed), &Datum::Receiver(local)) => {
                let size = self.executor.address_sized(program.target.pointer_bytes().into());
                let word = self.executor.runner.new_object(size, program.target.pointer_bytes());
                if let Some(&earlier) =
                    self.executor.progress.locals.iter().find(|bound| bound.local == local)
                {
                    let is_null = self.executor.runner.plain_bits(earlier.word) == Some(0);
                    let held = self.executor.usable(local, Holding::Object(managed));
                    self.executor.runner.put(
                        word,
                        0,
                        held.or(is_null.then_some(earlier.word)).ok_or(Mistake)?,
                    );
                }
                self.receivers.push(Bound::new(local, Holding::Object(managed), word));
                word
            }
            (Form::Callback { .. }, Datum::Function(name)) => {
                let function = program.functions.ids().find(|&id| *program.functions[id].name == **name);
                self.executor.runner.function_pointer(function.ok_or(Mistake)?)
            }
            (&Form::Callback { ty, .. }, Datum::Stub) => self.executor.runner.stub_pointer(ty),
            (&Form::Stream(_, global), Datum::Stream(_)) => {
                let address = self.executor.runner.global_pointer(global);
                self.executor.runner.get(address, 0, Scalar::Pointer)
            }
            _ => return Err(Mistake),
        })
    }

    fn buffer(&mut self, buffer: &BufferForm, item: Item) -> Built {
        let elements = &buffer.elements;
        let size = match item.length {
            Some(length) => self.executor.runner.scaled(length, elements.stride),
            None => {
                self.executor.address_sized(count_of(item.datum).ok_or(Mistake)? as u64 * elements.stride)
            }
        };
        let align = self.executor.alignment(elements.align);
        let pointer = self.executor.runner.new_object(size, align);
        self.store_elements((pointer, 0), elements, item)?;
        self.note_bounds(pointer, item);
        if buffer.read_only {
            self.executor.runner.make_read_only(pointer);
        }
        Ok(pointer)
    }

    fn note_bounds(&mut self, pointer: Word, item: Item) {
        if let Some(path) = item.path {
            self.executor.note_bounds(pointer, Bounds::Of { step: self.step, path });
        }
    }

    fn object(&mut self, local: Local, form: &ObjectForm) -> Built {
        let word = self.executor.usable(local, Holding::Object(form.managed)).ok_or(Mistake)?;
        let (runner, may_change) = (&self.executor.runner, !form.read_only && !form.by_value);
        let place = runner.pointee(word);
        let conflicts =
            |&(other, changes): &(Word, bool)| runner.pointee(other) == place && (changes || may_change);
        let is_constant = place.is_some_and(|place| !place.is_writable);
        if self.passed.iter().any(conflicts)
            || (may_change && is_constant)
            || (form.by_value && place.is_none())
        {
            return Err(Mistake);
        }
        self.passed.push((word, may_change));
        Ok(word)
    }
}

impl Executor<'_> {
    pub(super) fn address_sized(&mut self, value: u64) -> Word {
        self.runner.word(value.into(), self.program.target.pointer_bits, None)
    }

    /// For a value that is passed or returned whole. Registers may reach past its end.
    pub(super) fn storage(&mut self, size: u64) -> Word {
        let size = self.address_sized(size.next_multiple_of(GENEROUS_ALIGNMENT.into()));
        self.runner.new_object(size, 4 * GENEROUS_ALIGNMENT)
    }

    /// The bytes and a NUL.
    pub(super) fn text(&mut self, bytes: &[u8], first_variable: Option<u32>) -> Word {
        let size = self.address_sized(bytes.len() as u64 + 1);
        let text = self.runner.new_object(size, self.alignment(1));
        self.runner.put_bytes(text, 0, bytes, first_variable);
        self.runner.put_bytes(
            text,
            bytes.len() as u64,
            &[0],
            first_variable.map(|first| first + bytes.len() as u32),
        );
        text
    }

    fn alignment(&self, natural: u32) -> u32 {
        if self.aligns_generously { natural.max(GENEROUS_ALIGNMENT) } else { natural }
    }
}
