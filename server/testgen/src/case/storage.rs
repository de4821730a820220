//! Gives each input object a variable, or finds the one it has.

use reachlens_program::{CType, Constant, FunctionId, Global, GlobalId, TypeId};
use reachlens_results::witness::literal::Reader;
use reachlens_results::witness::shape::{Shape, Step};
use reachlens_results::witness::{
    Cell, CellValue, Double, InputObject, ObjectId, Piece, Role, discover, literal, pieces, shapes,
};

use super::sizes::Extent;
use super::{Case, Dialect, Object, Storage, Written};
use crate::globals;
use crate::no_test::NoTest;

/// A larger staged value goes to the heap, so that it takes no room in the executable.
const MAX_STATIC: u64 = 256;
const MAX_STRING: usize = 400;
/// What the harness gives every object.
const USUAL_ALIGNMENT: u32 = 16;

impl<'a> Case<'a> {
    pub(super) fn declare_objects(&mut self) -> Written<()> {
        for (object, shape) in self.witness.objects.iter().zip(shapes(self.program, self.witness)) {
            let object = self.object(object, shape)?;
            self.objects.push(object);
        }
        let extents = self.extents()?;
        // The parameters choose their names first.
        let mut names = self.witness.objects.map(|_| String::new());
        for (id, object) in self.witness.objects.enumerate() {
            if let Role::Argument(index) = object.role {
                names[id] = self.namer.fresh(&self.parameter_name(Some(self.witness.entry), index));
            }
        }
        for (id, namer) in
            discover(self.witness, &self.objects.iter().map(|object| object.pieces.clone()).collect())
        {
            names[id] = match namer {
                Some((holder, _)) if self.is_scalar_argument(holder) => {
                    self.objects[holder].storage = Storage::None;
                    std::mem::take(&mut names[holder])
                }
                Some((holder, index)) => {
                    let wish = self.wish(holder, &names[holder], self.objects[holder].pieces[index].path());
                    self.namer.fresh(&wish)
                }
                None => self.namer.fresh("object"),
            };
            self.allocate(id, &names[id], extents[id]);
        }
        for (id, object) in self.witness.objects.enumerate() {
            match object.role {
                Role::Argument(_) if names[id].is_empty() => {}
                Role::Argument(_) if self.is_scalar_argument(id) => self.declare_scalar(id, &names[id])?,
                Role::Argument(_) => self.declare_variable(id, &names[id], extents[id])?,
                _ if self.dialect == Dialect::Plain => {}
                Role::CallResult { .. } if self.is_scalar(id) => {}
                Role::CallResult { .. } | Role::CallOutput { .. } | Role::CallEffect { .. } => {
                    let name = self.namer.fresh(&self.wish(id, "", &[]));
                    match self.objects[id].shape {
                        _ if object.cells.is_empty() => {}
                        Shape::Variable(_) => self.declare_variable(id, &name, extents[id])?,
                        _ => self.allocate(id, &name, extents[id]),
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn object(&mut self, object: &InputObject, shape: Shape) -> Written<Object<'a>> {
        let (program, speller) = (self.program, &self.context.speller);
        let is_usable = |ty| match object.role {
            Role::Argument(_) | Role::CallResult { .. } => true,
            _ => program.types.size(ty).is_some() && speller.declare_writable(ty, "").is_some(),
        };
        let shape = match shape {
            Shape::Elements { ty, .. } | Shape::Variable(ty) if !is_usable(ty) => Shape::Bytes,
            shape => shape,
        };
        let storage = match object.role {
            Role::Global(global) => return self.global(object, global),
            Role::VolatileRead { .. } if self.dialect == Dialect::Harness => {
                return Err(NoTest::VolatileChange);
            }
            Role::FixedAddresses => Storage::Pointer(String::new()),
            _ => Storage::None,
        };
        let mut pieces = pieces(program, object, shape, Reader::Compiler);
        if matches!(shape, Shape::Elements { ty, .. } if is_argument_list(program.types.resolve(ty))) {
            pieces.iter_mut().for_each(round_up_used_registers);
        }
        Ok(Object { shape, pieces, storage })
    }

    fn global(&mut self, object: &InputObject, id: GlobalId) -> Written<Object<'a>> {
        let global = &self.program.globals[id];
        self.use_global(id, object)?;
        let access = globals::access(self.program, &self.context.speller, global);
        let may_set = !self.needs.is_public || globals::is_missing(global);
        let writable = may_set && access.as_ref().is_some_and(|access| access.writable);
        // An initial address may be that of an object without a name, such as a string literal.
        let mut changed = object.clone();
        changed.cells.retain(|cell| {
            (writable && matches!(cell.value, CellValue::Bits(_))) || !self.holds_initially(global, cell)
        });
        if !writable && !changed.cells.is_empty() {
            return Err(NoTest::CannotSet(global.name.clone()));
        }
        let shape = access.as_ref().and_then(|access| access.ty).map_or(Shape::Bytes, Shape::Variable);
        let storage = access.map_or(Storage::None, |access| Storage::Lvalue(access.lvalue));
        Ok(Object { shape, pieces: pieces(self.program, &changed, shape, Reader::Compiler), storage })
    }

    /// Makes sure that the global is as large as the object needs.
    pub(super) fn use_global(&mut self, id: GlobalId, object: &InputObject) -> Written<()> {
        let global = &self.program.globals[id];
        if !globals::is_missing(global) {
            return Ok(());
        }
        let end = object.extent.end.max(0) as u64;
        let fixed = global.ty.filter(|&ty| !self.is_flexible(ty)).and_then(|ty| self.program.types.size(ty));
        if object.extent.start < 0 || end > fixed.unwrap_or(1 << 26) {
            return Err(NoTest::GlobalTooSmall(global.name.clone()));
        }
        let extent = self.needs.extents.entry(id).or_default();
        *extent = end.max(*extent);
        Ok(())
    }

    fn is_flexible(&self, ty: TypeId) -> bool {
        let types = &self.program.types;
        matches!(types.resolve(ty), CType::Record(record)
            if record.fields.last().is_some_and(|field| types.size(field.ty).unwrap_or(0) == 0))
    }

    fn holds_initially(&self, global: &Global, cell: &Cell) -> bool {
        let Some(initial) = global.initializer.as_ref().filter(|initial| !initial.opaque) else {
            return false;
        };
        let address = initial.addresses.iter().find(|(offset, _)| *offset as i64 == cell.offset);
        match (cell.value, address.map(|&(_, address)| address)) {
            (CellValue::Pointer(target, offset), Some(Constant::Global(global, at))) => {
                self.witness.objects[target].role == Role::Global(global) && offset == at
            }
            (CellValue::Function(function), Some(Constant::Function(initial))) => function == initial,
            (CellValue::Bits(bits), Some(Constant::Bits(_, initial))) => bits == initial,
            (CellValue::Bits(bits), None) => {
                let size = cell.scalar.width(self.program.target.pointer_bits).div_ceil(8) as usize;
                let mut bytes = bits.to_le_bytes()[..size].to_vec();
                if self.program.target.big_endian {
                    bytes.reverse();
                }
                let held = |index| initial.bytes.get(cell.offset as usize + index).copied().unwrap_or(0);
                cell.offset >= 0 && bytes.iter().enumerate().all(|(index, &byte)| held(index) == byte)
            }
            _ => false,
        }
    }

    /// Whether one expression can give the object its whole value.
    pub(super) fn is_scalar(&self, id: ObjectId) -> bool {
        let types = &self.program.types;
        let Some(ty) = self.witness.objects[id].ty else { return false };
        let is_pointer = types.pointee(ty).is_some();
        match &self.objects[id].pieces[..] {
            [] => !matches!(types.resolve(ty), CType::Record(_) | CType::Other { .. }),
            [piece] if is_pointer => piece.offset == 0 && piece.width == self.program.target.pointer_bits,
            [piece] => piece.ty() == Some(ty) && piece.path().is_empty(),
            _ => false,
        }
    }

    fn is_scalar_argument(&self, id: ObjectId) -> bool {
        matches!(self.witness.objects[id].role, Role::Argument(_)) && self.is_scalar(id)
    }

    fn parameter_name(&self, function: Option<FunctionId>, index: u32) -> String {
        function
            .and_then(|function| self.program.functions[function].parameter_names.get(index as usize))
            .filter(|name| !name.is_empty())
            .map_or_else(|| format!("argument{}", index + 1), Clone::clone)
    }

    /// A name for what the member at `path` points to, or with no path, for the object itself.
    fn wish(&self, id: ObjectId, own_name: &str, path: &[Step]) -> String {
        let function = |call: u32| match self.witness.calls[call as usize].callee {
            Double::Function(function) => Some(function),
            Double::Callback(_) => None,
        };
        let field = path.iter().rev().find_map(|step| match step {
            Step::Field(name) => Some(name.to_string()),
            Step::Index(_) => None,
        });
        let stem = field.unwrap_or_else(|| match self.witness.objects[id].role {
            Role::Global(global) => format!("{}_target", self.program.globals[global].name),
            Role::CallEffect { global, .. } => format!("new_{}", self.program.globals[global].name),
            Role::CallOutput { call, argument } => self.parameter_name(function(call), argument),
            Role::CallResult { call } => {
                format!("{}_result", function(call).map_or("callback", |id| &self.program.functions[id].name))
            }
            _ if own_name.is_empty() || own_name.len() > 24 => "object".into(),
            _ => own_name.into(),
        });
        match path.last() {
            Some(Step::Index(index @ 0..)) => format!("{stem}_{index}"),
            _ => stem,
        }
    }

    fn allocate(&mut self, id: ObjectId, name: &str, extent: Extent) {
        let (declaration, size) = match self.objects[id].shape {
            Shape::Elements { ty, size } => {
                let declaration = self.context.speller.declare_writable(ty, &format!("*{name}"));
                (declaration.expect("other objects are bytes"), size)
            }
            _ => (format!("unsigned char *{name}"), 1),
        };
        let (before, count) = (extent.before.div_ceil(size), extent.size.div_ceil(size).max(1));
        let InputObject { align, is_exact, freed, .. } = self.witness.objects[id];
        let fits = |text: &Vec<u8>| {
            let length = text.len() as u64 + 1;
            before == 0 && if is_exact { length == extent.size } else { length >= count }
        };
        let value = match self.string(id).filter(fits) {
            // The sanitizer lets a test read a block of no bytes, but not from the end of a larger one.
            _ if is_exact && before + extent.size == 0 && !freed && align <= USUAL_ALIGNMENT => {
                self.dialect.elements(name, 1, 0)
            }
            _ if is_exact && !extent.size.is_multiple_of(size) => {
                self.dialect.aligned_bytes(before * size, extent.size, align.max(USUAL_ALIGNMENT))
            }
            _ if align > USUAL_ALIGNMENT => self.dialect.aligned_bytes(before * size, count * size, align),
            Some(text) => {
                self.objects[id].pieces.clear();
                self.dialect.string(&literal::string(&text))
            }
            None => self.dialect.elements(name, before, count),
        };
        self.declarations.push(format!("{declaration} = {value};"));
        self.objects[id].storage = Storage::Pointer(name.into());
    }

    /// The contents, if they are `char`s that make up one string.
    fn string(&self, id: ObjectId) -> Option<Vec<u8>> {
        let Object { shape: Shape::Elements { ty, .. }, pieces, .. } = &self.objects[id] else { return None };
        let is_char =
            matches!(self.program.types.resolve(*ty), CType::Integer { name, .. } if name == "char");
        if !is_char || pieces.is_empty() || pieces.len() > MAX_STRING || self.is_atomic(*ty) {
            return None;
        }
        let bytes =
            pieces.iter().zip(0..).map(|(piece, index)| piece.bits().filter(|_| piece.offset == index));
        let mut text: Vec<u8> = bytes.map(|bits| bits.map(|bits| bits as u8)).collect::<Option<_>>()?;
        text.pop_if(|last| *last == 0);
        (!text.contains(&0)).then_some(text)
    }

    fn declare_scalar(&mut self, id: ObjectId, name: &str) -> Written<()> {
        let ty = self.witness.objects[id].ty.expect("a scalar has a type");
        let is_pointer = self.program.types.pointee(ty).is_some();
        let declaration = match self.context.speller.declare_argument(ty, name) {
            Some(declaration) => declaration,
            None if is_pointer => format!("void *{name}"),
            None => return Err(NoTest::UnnamedTypeOf(name.to_owned())),
        };
        let value = self.scalar_value(id)?;
        self.declarations.push(format!("{declaration} = {value};"));
        self.objects[id].pieces.clear();
        self.objects[id].storage = Storage::Lvalue(name.into());
        Ok(())
    }

    /// A zeroed variable of the object's own type.
    fn declare_variable(&mut self, id: ObjectId, name: &str, extent: Extent) -> Written<()> {
        let (types, speller) = (&self.program.types, &self.context.speller);
        let unspelled = || NoTest::UnnamedTypeOf(name.to_owned());
        let Shape::Variable(ty) = self.objects[id].shape else { return Err(unspelled()) };
        let size = types.size(ty).ok_or_else(unspelled)?.max(1);
        let (declaration, lvalue) = match extent.size.div_ceil(size).max(1) {
            1 if size <= MAX_STATIC => {
                (speller.declare_writable(ty, name).map(|text| format!("static {text};")), name.into())
            }
            count => {
                let pointer = speller.declare_writable(ty, &format!("*{name}"));
                let value = self.dialect.elements(name, 0, count);
                (pointer.map(|text| format!("{text} = {value};")), format!("*{name}"))
            }
        };
        self.declarations.push(declaration.ok_or_else(unspelled)?);
        self.objects[id].storage = Storage::Lvalue(lvalue);
        Ok(())
    }
}

fn is_argument_list(ty: &CType) -> bool {
    matches!(ty, CType::Record(record) if record.fields.last().is_some_and(|field| field.name == "reg_save_area"))
}

/// In an x86-64 `va_list`, clang takes an offset inside the last register to mean that none is left. gcc
/// agrees only on the offset after it.
fn round_up_used_registers(piece: &mut Piece) {
    match (piece.path().last(), piece.bits()) {
        (Some(Step::Field("gp_offset")), Some(41..48)) => piece.value = CellValue::Bits(48),
        (Some(Step::Field("fp_offset")), Some(161..176)) => piece.value = CellValue::Bits(176),
        _ => {}
    }
}
