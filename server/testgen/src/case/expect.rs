//! Tells the doubles which calls to expect and what to do in each.

use std::ops::Range;

use reachlens_program::TypeId;
use reachlens_results::witness::shape::Shape;
use reachlens_results::witness::{Cell, CellValue, Double, DoubleCall, Ending, ObjectId, Role};

use super::{Case, Written};
use crate::doubles::{self, Kind, Signature};
use crate::globals;
use crate::no_test::NoTest;

impl Case<'_> {
    pub(super) fn expect_calls(&mut self) -> Written<()> {
        let witness = self.witness;
        let mut effects = vec![Vec::new(); witness.calls.len()];
        for (id, object) in witness.objects.enumerate().filter(|(_, object)| !object.cells.is_empty()) {
            if let Role::CallResult { call } | Role::CallOutput { call, .. } | Role::CallEffect { call, .. } =
                object.role
            {
                effects[call as usize].push(id);
            }
        }
        let mut scripts = Vec::new();
        let mut allocations = 0;
        for ((call, effects), index) in witness.calls.iter().zip(&effects).zip(0..) {
            let allocates = matches!(call.callee, Double::Function(id) if doubles::is_allocator(&self.program.functions[id]));
            if call.inside_library {
                if call.allocation_fails || (!allocates && !effects.is_empty()) {
                    return Err(NoTest::CallInsideLibrary);
                }
            } else if allocates {
                allocations += 1;
                if call.allocation_fails {
                    self.needs.failing_allocations = true;
                    self.statements.push(format!("rlt_fail_allocation({allocations});"));
                }
            } else {
                scripts.push((call.callee, self.script(call, index, effects)?));
            }
        }
        let leaves = match witness.ending {
            Ending::Left(callee) if doubles::is_scripted(self.program, callee) => {
                let last = scripts.pop().filter(|(double, _)| *double == callee);
                Some(last.ok_or(NoTest::UnrecordedCall)?.1)
            }
            _ => None,
        };
        for equal in scripts.chunk_by(|a, b| a == b) {
            self.statements.extend_from_slice(&equal[0].1);
            if equal.len() > 1 {
                self.statements.push(format!("rlt_will_repeat({});", equal.len()));
            }
        }
        if let Some(script) = leaves {
            self.statements.extend(script);
            self.statements.push("rlt_will_not_return();".into());
        }
        Ok(())
    }

    /// The statements for one call.
    fn script(&mut self, call: &DoubleCall, index: u32, effects: &[ObjectId]) -> Written<Vec<String>> {
        let (program, double) = (self.program, call.callee);
        let name = match double {
            Double::Callback(ty) => self.callback(ty)?,
            Double::Function(id) => program.functions[id].name.clone(),
        };
        let is_doubled = match double {
            Double::Function(id) => doubles::kind(&program.functions[id], self.needs) == Some(Kind::Scripted),
            Double::Callback(_) => true,
        };
        let signature = Signature::of(program, &self.context.speller, double)
            .filter(|_| is_doubled)
            .ok_or_else(|| NoTest::NoDouble(name.to_owned()))?;

        let earlier = self.statements.len();
        let mut expectation = format!("rlt_expect(\"{name}\");");
        let mut writes = Vec::new();
        for &id in effects {
            let object = &self.witness.objects[id];
            if let [Cell { value: CellValue::Argument(argument, offset), .. }] = object.cells[..]
                && signature.can_write(program, double, argument)
            {
                self.needs.outputs.entry(double).or_default().insert(argument);
                writes.push(match offset {
                    0 => format!("rlt_will_return_argument({argument});"),
                    _ => format!("rlt_will_return_behind({argument}, {offset});"),
                });
                continue;
            }
            if matches!(object.role, Role::CallResult { .. })
                && self.is_scalar(id)
                && signature.returns.is_some()
            {
                self.needs.results.insert(double);
                expectation = format!("{}({});", doubles::expecter(&name), self.scalar_value(id)?);
                continue;
            }
            let staged =
                self.objects[id].storage.start().ok_or_else(|| NoTest::DoubleHasNoResult(name.to_owned()))?;
            self.assign(id)?;
            let command = match object.role {
                Role::CallOutput { argument, .. } if signature.can_write(program, double, argument) => {
                    self.needs.outputs.entry(double).or_default().insert(argument);
                    format!("rlt_will_write({argument}")
                }
                Role::CallEffect { global, .. } => {
                    self.use_global(global, object)?;
                    let global = &program.globals[global];
                    let access = globals::access(program, &self.context.speller, global)
                        .filter(|access| access.writable)
                        .ok_or_else(|| NoTest::DoubleCannotSet(global.name.clone()))?;
                    format!("rlt_will_set((void *)&{}", access.lvalue)
                }
                Role::CallResult { .. }
                    if signature.returns.is_some_and(|ty| self.is_variable_of(id, ty)) =>
                {
                    let lvalue = self.objects[id].storage.base().unwrap_or_default();
                    expectation = format!("rlt_expect_result(\"{name}\", {staged}, sizeof {lvalue});");
                    continue;
                }
                _ => return Err(NoTest::DoubleCannotWrite(name.to_owned())),
            };
            let ranges = self.written_ranges(id).into_iter();
            writes.extend(
                ranges.map(|Range { start, end }| format!("{command}, {staged}, {start}, {});", end - start)),
            );
        }
        let mut script = self.statements.split_off(earlier);
        script.push(expectation);
        if !self.context.shows_bugs {
            script.extend(self.check_arguments(double, index));
        }
        script.extend(writes);
        Ok(script)
    }

    fn is_variable_of(&self, id: ObjectId, ty: TypeId) -> bool {
        matches!(self.objects[id].shape, Shape::Variable(own) if self.program.types.compatible(own, ty))
    }

    fn written_ranges(&self, id: ObjectId) -> Vec<Range<i64>> {
        let mut ranges: Vec<Range<i64>> = Vec::new();
        for cell in &self.witness.objects[id].cells {
            let end =
                cell.offset + i64::from(cell.scalar.width(self.program.target.pointer_bits).div_ceil(8));
            match ranges.last_mut() {
                Some(last) if last.end == cell.offset => last.end = end,
                _ => ranges.push(cell.offset..end),
            }
        }
        ranges
    }
}
