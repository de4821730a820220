//! The C side of a function, and how its parameters travel.

use reachlens_program::{
    Block, Body, CType, CTypes, Function, FunctionId, Instruction, Operand, Operation, Origin, Parameter,
    Passing, Terminator, TypeId,
};

use super::Lowering;
use crate::llvm::{Shape, Type, Value};

/// An IR parameter.
#[derive(Clone, Copy)]
struct Slot {
    ty: Type,
    by_value: Option<u64>,
    result: Option<u64>,
    in_register: bool,
}

impl Lowering<'_> {
    pub fn describe_function(&mut self, function: Value, id: FunctionId) {
        let size = |index, name| function.type_attribute(index, name).map(|ty| self.layout.size(ty));
        let slot = |(ty, index)| Slot {
            ty,
            by_value: size(index, "byval"),
            result: size(index, "sret"),
            in_register: function.has_attribute(index, "inreg"),
        };
        let slots: Vec<_> = function.value_type().parameters().into_iter().zip(1..).map(slot).collect();
        let mut parameters = None;
        if let Some(declared) = self.ast.symbol(&self.program.functions[id].symbol) {
            let (home, typed) = (declared.home(), declared.definition.unwrap_or(declared.latest));
            let ty = self.types.convert(typed.ty());
            let ty = self.types.converted.strip(ty);
            let mut names: Vec<_> = typed.parameters().iter().map(|parameter| parameter.name()).collect();
            if let CType::Function { parameters: types, .. } = &self.types.converted.table[ty] {
                names.resize(types.len(), String::new());
                parameters = self.assign(&slots, types);
            }
            let described = &mut self.program.functions[id];
            described.name = home.name();
            described.origin = self.ast.origin(home);
            described.location = self.places.of_declaration(self.ast, home);
            described.span = declared
                .definition
                .filter(|_| described.origin == Origin::MainFile)
                .and_then(|it| self.ast.span(it));
            described.ty = parameters.is_some().then_some(ty);
            described.parameter_names = names;
        }
        if parameters.is_none() {
            let own = slots.iter().filter(|slot| slot.result.is_none()).count();
            self.program.functions[id].parameter_names = vec![String::new(); own];
        }
        self.program.functions[id].parameters = parameters.unwrap_or_else(|| self.one_for_one(&slots));
        if !function.is_function() {
            self.program.functions[id].body = Some(resolved_at_load_time(&self.program.functions[id]));
        }
    }

    fn pass(&self, slot: Slot, index: u32, start: u64, into: &mut Vec<Parameter>) {
        for part in self.parts(slot.ty) {
            let passing = match (slot.result, slot.by_value) {
                (Some(size), _) => Passing::ReturnSlot { size },
                (_, Some(size)) => Passing::Copy { index, size },
                _ => Passing::Bytes { index, offset: (start + part.offset) as u32 },
            };
            into.push(Parameter { scalar: part.scalar, passing });
        }
    }

    /// For want of a C type, takes each IR parameter for a C parameter.
    fn one_for_one(&self, slots: &[Slot]) -> Vec<Parameter> {
        let mut parameters = Vec::new();
        let mut index = 0;
        for &slot in slots {
            self.pass(slot, index, 0, &mut parameters);
            index += u32::from(slot.result.is_none());
        }
        parameters
    }

    /// Deals the IR parameters out to the C parameters, unless they do not come out even.
    fn assign(&self, slots: &[Slot], types: &[TypeId]) -> Option<Vec<Parameter>> {
        let table = &self.types.converted;
        let pointer_bytes = u64::from(self.program.target.pointer_bytes());
        let triple = &self.program.target.triple;
        let in_eightbytes = triple.starts_with("x86_64") && !triple.contains("windows");
        let mut parameters = Vec::new();
        let mut slots = slots.iter().copied().peekable();
        if let Some(slot) = slots.next_if(|slot| slot.result.is_some()) {
            self.pass(slot, 0, 0, &mut parameters);
        }
        for (&ty, index) in types.iter().zip(0..) {
            let is_pointer = table.pointee(ty).is_some();
            let size = if is_pointer { pointer_bytes } else { table.size(ty)? };
            let data = if is_pointer { size } else { data_size(table, ty) };
            if let Some(slot) = slots.next_if(|slot| data == 0 && slot.by_value == Some(size)) {
                self.pass(slot, index, 0, &mut parameters);
            }
            // MIPS skips a register to align a struct, whose own parts are all marked.
            let is_split =
                triple.starts_with("mips") && data > 0 && matches!(table.resolve(ty), CType::Record(_));
            if let Some(padding) =
                slots.next_if(|slot| is_split && !slot.in_register && slot.by_value.is_none())
            {
                self.pass(padding, index, size, &mut parameters);
            }
            let mut offset = 0;
            while offset < data {
                let mut slot = slots.next()?;
                // Some targets pass a large value as a plain pointer to the caller's copy.
                let is_address = matches!(slot.ty.shape(), Shape::Pointer) && offset == 0;
                if is_address && !is_pointer && !starts_with_pointer(table, ty, size, pointer_bytes, triple) {
                    slot.by_value.get_or_insert(size);
                }
                offset = offset.next_multiple_of(self.layout.align(slot.ty).into());
                self.pass(slot, index, offset, &mut parameters);
                let taken = slot.by_value.map_or(self.layout.size(slot.ty).max(1), |_| size);
                offset += if in_eightbytes { taken.max(8) } else { taken };
            }
        }
        slots.next().is_none().then_some(parameters)
    }
}

/// The body of an ifunc. With none it would get a test double, which would clash with its definition.
fn resolved_at_load_time(function: &Function) -> Body {
    let mut body = Body::default();
    let parameters: Vec<_> = function.parameters.iter().map(|it| body.registers.push(it.scalar)).collect();
    let results: Vec<_> = function.results.iter().map(|&(scalar, _)| body.registers.push(scalar)).collect();
    let [operands, returned] =
        [&parameters, &results].map(|list| list.iter().copied().map(Operand::Register).collect());
    let what = "a function that is chosen at load time".to_owned();
    let operation = Operation::Opaque { results, operands, touches_memory: true, what };
    let instructions = vec![Instruction { operation, location: None }];
    body.blocks.push(Block {
        parameters,
        instructions,
        terminator: Terminator::Return(returned),
        terminator_location: None,
    });
    body
}

/// Whether an aggregate that arrives as a pointer is passed in pieces of which that is the first.
fn starts_with_pointer(types: &CTypes, ty: TypeId, size: u64, pointer_bytes: u64, triple: &str) -> bool {
    let mut found = false;
    types.visit_types_at(ty, 0, &mut |inner| found |= matches!(types.resolve(inner), CType::Pointer { .. }));
    let splits = triple.contains("86") && !triple.contains("windows");
    found && (size == pointer_bytes || splits)
}

/// The size without the padding at the end, which takes no register.
fn data_size(types: &CTypes, ty: TypeId) -> u64 {
    match types.resolve(ty) {
        CType::Record(record) => {
            let ends = record.fields.iter().filter_map(|field| match field.bit_width {
                Some(_) if field.name.is_empty() => None,
                Some(width) => Some((field.bit_offset + u64::from(width)).div_ceil(8)),
                None => Some(data_size(types, field.ty))
                    .filter(|&size| size > 0)
                    .map(|size| field.bit_offset / 8 + size),
            });
            ends.max().unwrap_or(0)
        }
        _ => types.size(ty).unwrap_or(0),
    }
}
