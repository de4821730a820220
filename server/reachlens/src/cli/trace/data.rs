//! A witness as bits and bytes, for a program to read.

use std::collections::BTreeMap;

use reachlens_engine::paths::amend::SKIPPED;
use reachlens_program::{CType, GlobalId, IdVec, Passing, Program, Scalar};
use reachlens_results::witness::{Cell, CellValue, Double, InputObject, ObjectId, Role, Witness};
use serde_json::{Map, Value, json};

/// A larger object lists only the bytes that the run reads.
const LARGEST_ARRAY: i64 = 1 << 16;

struct Writer<'a> {
    program: &'a Program,
    witness: &'a Witness,
    /// The key under which the bytes of each object behind a pointer stand.
    keys: IdVec<ObjectId, Option<String>>,
    data: Map<String, Value>,
}

/// In IR, the pointer to the result counts among the arguments.
pub fn data(program: &Program, witness: &Witness, is_ir: bool) -> Map<String, Value> {
    let mut writer = Writer { program, witness, keys: witness.objects.map(|_| None), data: Map::new() };
    let parameters = &program.functions[witness.entry].parameters;
    let result_slot =
        parameters.iter().position(|it| is_ir && matches!(it.passing, Passing::ReturnSlot { .. }));
    for object in witness.objects.iter() {
        let (key, scalar) = match object.role {
            Role::Argument(index) => {
                let own = |passing| matches!(passing, Passing::Bytes { index: own, .. } if own == index);
                let parts: Vec<_> =
                    parameters.iter().filter(|it| own(it.passing)).map(|it| it.scalar).collect();
                let shift = u32::from(result_slot.is_some_and(|slot| slot as u32 <= index));
                (
                    format!("arg_{}", index + shift),
                    Some(parts).filter(|parts| parts.len() == 1).map(|parts| parts[0]),
                )
            }
            _ if object.cells.is_empty() => continue,
            Role::Pointee => continue,
            Role::Global(global) => (writer.global(global), writer.filling(object, global)),
            Role::CallResult { call } => {
                let results = match witness.calls[call as usize].callee {
                    Double::Function(callee) => &program.functions[callee].results[..],
                    Double::Callback(_) => &[],
                };
                let scalar = results.first().map_or(object.cells[0].scalar, |result| result.0);
                (writer.call(call), (object.cells.len() == 1).then_some(scalar))
            }
            Role::CallOutput { call, argument } => (format!("{}.arg_{argument}", writer.call(call)), None),
            Role::CallEffect { call, global } => {
                (format!("{}.{}", writer.call(call), writer.global(global)), writer.filling(object, global))
            }
            Role::VariableArguments => ("...".into(), None),
            Role::FixedAddresses => ("memory()".into(), None),
            Role::VolatileRead { .. } => {
                let earlier = writer.data.keys().filter(|key| key.starts_with("volatile#")).count();
                (format!("volatile#{}", earlier + 1), Some(object.cells[0].scalar))
            }
        };
        let is_record = object
            .ty
            .is_some_and(|ty| matches!(program.types.resolve(ty), CType::Record(_) | CType::Array { .. }));
        let is_array_parameter = matches!(object.role, Role::Argument(_))
            && object.ty.is_some_and(|ty| program.types.pointee(ty).is_some());
        let value = match (scalar.filter(|_| !is_record || is_array_parameter), &object.cells[..]) {
            (Some(scalar), [cell @ Cell { offset: 0, .. }]) => writer.scalar(&key, scalar, cell.value),
            _ => writer.bytes(&key, object),
        };
        writer.data.insert(key, value);
    }
    for (call, _) in (0..).zip(&witness.calls).filter(|(_, call)| call.allocation_fails) {
        writer.data.insert(writer.call(call), Value::Null);
    }
    writer.data
}

fn hex(bits: u128, width: u32) -> Value {
    format!("0x{bits:0digits$x}", digits = width.div_ceil(4) as usize).into()
}

impl Writer<'_> {
    fn global(&self, id: GlobalId) -> String {
        let global = &self.program.globals[id];
        global.owner.map_or_else(
            || global.name.clone(),
            |owner| format!("{}.{}", self.program.functions[owner].name, global.name),
        )
    }

    /// The scalar that is all of the global.
    fn filling(&self, object: &InputObject, global: GlobalId) -> Option<Scalar> {
        let size = |scalar: &Scalar| u64::from(scalar.width(self.program.target.pointer_bits) / 8);
        Some(object.cells[0].scalar).filter(|scalar| Some(size(scalar)) == self.program.globals[global].size)
    }

    fn call(&self, call: u32) -> String {
        let calls = &self.witness.calls[..=call as usize];
        let callee = calls[call as usize].callee;
        let name = match callee {
            Double::Function(id) => self.program.functions[id].name.trim_end_matches(SKIPPED),
            Double::Callback(_) => "callback",
        };
        let is_same = |other: Double| {
            other == callee || matches!((other, callee), (Double::Callback(_), Double::Callback(_)))
        };
        format!("{name}()#{}", calls.iter().filter(|other| is_same(other.callee)).count())
    }

    fn scalar(&mut self, key: &str, scalar: Scalar, value: CellValue) -> Value {
        match value {
            CellValue::Bits(bits) if scalar == Scalar::Integer(1) => (bits != 0).into(),
            CellValue::Bits(0) if scalar == Scalar::Pointer => Value::Null,
            CellValue::Bits(bits) => hex(bits, scalar.width(self.program.target.pointer_bits)),
            CellValue::Function(id) => json!({"function": self.program.functions[id].symbol}),
            CellValue::Callback(_) => json!({"function": "callback"}),
            CellValue::Argument(index, 0) => json!({"argument": index}),
            CellValue::Argument(index, offset) => json!({"argument": index, "offset": offset}),
            CellValue::Pointer(id, offset) => {
                let object = &self.witness.objects[id];
                if let Role::Global(global) = object.role {
                    return json!({"into": self.global(global), "offset": offset});
                }
                let offset = offset - object.extent.start;
                if let Some(earlier) = &self.keys[id] {
                    return json!({"into": earlier, "offset": offset});
                }
                self.keys[id] = Some(key.into());
                let bytes = self.bytes(key, object);
                if offset == 0 { bytes } else { json!({"bytes": bytes, "offset": offset}) }
            }
        }
    }

    /// A pointer among them gets a key of its own.
    fn bytes(&mut self, key: &str, object: &InputObject) -> Value {
        let global = if let Role::Global(id) = object.role { Some(&self.program.globals[id]) } else { None };
        let initializer = global.and_then(|global| global.initializer.as_ref());
        let declared = match object.role {
            Role::Argument(_) => object.ty.and_then(|ty| self.program.types.size(ty)),
            _ => global.and_then(|global| global.size),
        };
        let start = if object.role == Role::Pointee { object.extent.start } else { 0 };
        let size = (object.extent.end - start).max(declared.unwrap_or(0) as i64);
        let mut read = BTreeMap::new();
        for cell in &object.cells {
            let (at, length) = (cell.offset - start, cell.scalar.width(self.program.target.pointer_bits) / 8);
            let CellValue::Bits(bits) = cell.value else {
                let inner = format!("{key}+{at}");
                let pointer = self.scalar(&inner, Scalar::Pointer, cell.value);
                self.data.insert(inner, pointer);
                continue;
            };
            let shift = |index| 8 * if self.program.target.big_endian { length - 1 - index } else { index };
            read.extend((0..length).map(|index| (at + i64::from(index), (bits >> shift(index)) as u8)));
        }
        let keeps_the_rest =
            matches!(object.role, Role::CallOutput { .. } | Role::CallEffect { .. } | Role::FixedAddresses)
                || initializer.is_some_and(|it| it.opaque || !it.addresses.is_empty());
        if keeps_the_rest || size > LARGEST_ARRAY {
            let at: Map<_, _> =
                read.iter().map(|(at, &byte)| (at.to_string(), hex(byte.into(), 8))).collect();
            return json!({"size": size, "at": at});
        }
        let initial = |at: i64| initializer.and_then(|it| it.bytes.get(at as usize));
        (0..size).map(|at| hex(read.get(&at).or(initial(at)).copied().unwrap_or(0).into(), 8)).collect()
    }
}
