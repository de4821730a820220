//! Reads a trace off a narrated run.

use reachlens_program::{
    CType, Constant, FunctionId, IntegerOp, Location, Operand, Operation, Program, Site, TypeId,
};
use reachlens_semantics::run::{
    Action, Datum, Double, InputSpace, Moment, Referent, Runner, Source, SourceId,
};

use crate::witness::literal::{self, Reader};
use crate::witness::shape::{Member, Shape, address, displaced, lvalue};
use crate::witness::{Ending, Input, StepKind, Trace, TraceStep, Witness};
use crate::{Fact, FaultKind, wording};

const MOST_STEPS: usize = 2_000;

impl Trace {
    /// `runner` has just repeated the witness.
    pub fn of(program: &Program, witness: &Witness, runner: &Runner) -> Self {
        let mut builder = TraceBuilder {
            program,
            space: &runner.space,
            entry: witness.entry,
            steps: Vec::new(),
            frames: Vec::new(),
        };
        let mut moments = runner.execution_trace().moments.iter();
        while builder.steps.len() < MOST_STEPS
            && let Some(moment) = moments.next()
        {
            builder.add_moment(moment);
        }
        let outermost = runner.execution_trace().activations.first().and_then(|call| call.returned.as_ref());
        let returned = outermost.and_then(|values| builder.result(witness.entry, values));
        let ending = match &witness.ending {
            Ending::Returned(_) => {
                returned.as_ref().map_or("returns".into(), |value| format!("returns {value}"))
            }
            Ending::Exited(status) => format!("exits with {status}"),
            Ending::Aborted => "aborts".into(),
            Ending::Left(Double::Function(id)) => format!("ends in `{}`", program.functions[*id].name),
            Ending::Left(Double::Callback(_)) => "ends in a callback".into(),
            Ending::Faulted(fault) => match fault.kind {
                FaultKind::Assertion => format!("fails an assertion{}", wording::at(fault.location)),
                FaultKind::Postcondition => {
                    format!("breaks the postcondition{}", wording::at(fault.location))
                }
                FaultKind::Undefined(kind) => {
                    format!("meets {}{}", kind.describe(), wording::at(fault.location))
                }
            },
            Ending::Cut => "was not followed to its end".into(),
        };
        Trace {
            steps: builder.steps,
            is_cut: runner.execution_trace().is_cut || moments.len() > 0,
            returned,
            ending,
        }
    }
}

struct TraceBuilder<'a> {
    program: &'a Program,
    space: &'a InputSpace,
    entry: FunctionId,
    steps: Vec<TraceStep>,
    /// For each call under way, the latest values of its variables.
    frames: Vec<Vec<Input>>,
}

impl TraceBuilder<'_> {
    fn add_moment(&mut self, moment: &Moment) {
        let (site, depth) = (moment.site, moment.depth as usize);
        let (function, body) = (&self.program.functions[site.function], self.program.body(site.function));
        self.frames.resize(depth + 1, Vec::new());
        match &moment.action {
            Action::Enter => {
                self.frames[depth].clear();
                self.add(
                    moment,
                    StepKind::Call,
                    function.location,
                    format!("{}()", function.name),
                    Vec::new(),
                );
            }
            &Action::Assign(access, value) => {
                let access = &body.accesses[access];
                let variable = &body.variables[access.variable];
                let value = self.value(value, variable.ty, self.width(site, access.value));
                self.assign(moment, access.location, Input { name: variable.name.clone(), value });
            }
            &Action::Store { address, value } => {
                for stored in self.stored(site, address, value) {
                    self.assign(moment, self.program.location(site), stored);
                }
            }
            &Action::Follow { edge } => {
                for &outcome in &body.blocks[site.block].terminator.edges()[edge as usize].outcomes {
                    let fact = Fact::taken(self.program, site.function, outcome);
                    let text = &body.branch_of(outcome).text;
                    let words = || text.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
                    let named =
                        self.frames[depth].iter().filter(|known| words().any(|word| word == known.name));
                    let values = named.filter(|known| known.name != known.value).cloned().collect();
                    self.add(moment, StepKind::Branch, fact.location(), fact.to_string(), values);
                }
            }
            Action::Return(values) => {
                let value = self.result(site.function, values).map(|value| format!(" {value}"));
                let text = format!("{} returns{}", function.name, value.unwrap_or_default());
                self.add(moment, StepKind::Return, self.program.location(site), text, Vec::new());
            }
        }
    }

    fn add(
        &mut self,
        at: &Moment,
        kind: StepKind,
        location: Option<Location>,
        text: String,
        values: Vec<Input>,
    ) {
        self.steps.push(TraceStep {
            kind,
            function: at.site.function,
            depth: at.depth,
            location,
            text,
            values,
        });
    }

    /// The first value of each parameter goes with the call.
    fn assign(&mut self, moment: &Moment, location: Option<Location>, set: Input) {
        let (function, known) =
            (&self.program.functions[moment.site.function], &mut self.frames[moment.depth as usize]);
        let is_first = known.iter().all(|other| other.name != set.name);
        known.retain(|other| other.name != set.name);
        known.push(set.clone());
        let variable = set.name.split(['.', '[']).next().unwrap_or_default();
        let is_parameter = function.parameter_names.iter().any(|name| name == variable);
        let is_passed = is_first && is_parameter && (location.is_none() || variable == set.name);
        match self.steps.last_mut().filter(|last| last.kind == StepKind::Call && is_passed) {
            Some(call) => {
                call.values.push(set);
                let arguments: Vec<_> = call.values.iter().map(Input::to_string).collect();
                call.text = format!("{}({})", function.name, arguments.join(", "));
            }
            None => self.add(moment, StepKind::Assignment, location, set.to_string(), vec![set]),
        }
    }

    fn width(&self, site: Site, value: Operand) -> u32 {
        self.program.body(site.function).scalar(value).width(self.program.target.pointer_bits)
    }

    /// `None` for no result, and for one that is returned through memory.
    fn result(&self, function: FunctionId, values: &[Datum]) -> Option<String> {
        let (function, types) = (&self.program.functions[function], &self.program.types);
        let ty = function.ty.and_then(|ty| match types.resolve(ty) {
            CType::Function { returns, .. } => Some(*returns),
            _ => None,
        });
        let width = |scalar: reachlens_program::Scalar| scalar.width(self.program.target.pointer_bits);
        let parts = values
            .iter()
            .zip(&function.results)
            .map(|(&value, &(scalar, offset))| (value, width(scalar), offset));
        if let Some(record) = ty.filter(|&ty| matches!(types.resolve(ty), CType::Record(_))) {
            let members = parts.flat_map(|(value, width, offset)| {
                self.members("", Shape::Variable(record), offset.into(), (width, 0), value)
            });
            let members: Vec<_> = members.map(|member| member.to_string()).collect();
            return (!members.is_empty()).then(|| format!("{{{}}}", members.join(", ")));
        }
        parts
            .map(|(value, width, _)| self.value(value, ty, width))
            .reduce(|all, next| format!("{all}, {next}"))
    }

    fn stored(&self, site: Site, address: Datum, value: Datum) -> Vec<Input> {
        let instructions = &self.program.body(site.function).blocks[site.block].instructions;
        let Operation::Store { address: pointer, value: operand, .. } =
            instructions[site.index as usize].operation
        else {
            return Vec::new();
        };
        let width = self.width(site, operand);
        let raw = |name| vec![Input { name, value: self.value(value, None, width) }];
        let (referent, offset) = match address {
            Datum::Pointer(Referent::Temporary, _) | Datum::Indeterminate => return Vec::new(),
            Datum::Pointer(referent, offset) => (referent, offset),
            Datum::Bits(fixed) => return raw(format!("*{fixed:#x}")),
        };
        let (name, mut shape) = self.object(referent);
        if shape == Shape::Bytes {
            // An object from `malloc` has the type as which this access sees it.
            let view = instructions.iter().find_map(|instruction| match instruction.operation {
                Operation::Offset { result, view, .. } if Operand::Register(result) == pointer => view,
                _ => None,
            });
            shape = view.map_or(shape, |view| Shape::elements(&self.program.types, view));
        }
        let members = self.members(&name, shape, offset, (width, self.kept_bits(site, operand)), value);
        if members.is_empty() {
            raw(format!("*({})", self.bytes_into(&name, shape, offset)))
        } else {
            members
        }
    }

    /// An assignment to a bit-field stores its neighbours again, as `(old & kept) | new`.
    fn kept_bits(&self, site: Site, stored: Operand) -> u128 {
        let body = self.program.body(site.function);
        let operands = |value, wanted| {
            body.blocks[site.block].instructions.iter().find_map(|instruction| match instruction.operation {
                Operation::Integer { result, op, lhs, rhs, .. }
                    if Operand::Register(result) == value && op == wanted =>
                {
                    Some((lhs, rhs))
                }
                _ => None,
            })
        };
        match operands(stored, IntegerOp::Or).and_then(|(old, _)| operands(old, IntegerOp::And)) {
            Some((_, Operand::Constant(id))) => match body.constants[id] {
                Constant::Bits(_, kept) => kept,
                _ => 0,
            },
            _ => 0,
        }
    }

    /// The scalar members that `width` bits at `offset` cover, but for bit-fields among the `kept` bits.
    fn members(
        &self,
        name: &str,
        shape: Shape,
        offset: i64,
        (width, kept): (u32, u128),
        value: Datum,
    ) -> Vec<Input> {
        let (types, start) = (&self.program.types, i128::from(offset) * 8);
        let (mut members, mut done) = (Vec::new(), 0);
        while done < width {
            let mut found: Option<(Member, u32)> = None;
            shape.visit(types, start + i128::from(done), &mut |member| {
                let is_scalar = !matches!(types.resolve(member.ty), CType::Record(_) | CType::Array { .. });
                let own = member.bit_width.or(types.size(member.ty).map(|size| 8 * size as u32)).unwrap_or(0);
                let fits = member.start == start + i128::from(done)
                    && (1..=width.next_multiple_of(8) - done).contains(&own);
                if is_scalar && fits && found.as_ref().is_none_or(|&(_, other)| other < own) {
                    found = Some((member.clone(), own));
                }
            });
            let Some((member, own)) = found else {
                done += 1;
                continue;
            };
            let shift = if self.program.target.big_endian { width.saturating_sub(done + own) } else { done };
            let part = match value {
                Datum::Bits(bits) => Datum::Bits((bits >> shift) & literal::mask(own)),
                other => other,
            };
            let value = self.value(part, Some(member.ty), own);
            if member.bit_width.is_none() || (kept >> shift) & 1 == 0 {
                members.push(Input { name: lvalue(shape, name, &member.path), value });
            }
            done += own;
        }
        members
    }

    fn value(&self, value: Datum, ty: Option<TypeId>, width: u32) -> String {
        let types = &self.program.types;
        let (pointee, ty) =
            (ty.and_then(|ty| types.pointee(ty)), ty.map_or(&CType::Void, |ty| types.resolve(ty)));
        match value {
            Datum::Indeterminate => "?".into(),
            Datum::Bits(0) if pointee.is_some() => "NULL".into(),
            Datum::Bits(bits) if pointee.is_some() => format!("{bits:#x}"),
            Datum::Bits(bits) => literal::enumerator(ty, width, bits)
                .map_or_else(|| literal::number(ty, width, bits, Reader::Person), Into::into),
            Datum::Pointer(referent, offset) => {
                let (name, shape) = self.object(referent);
                let path = shape.path_to(types, offset, pointee);
                path.map_or_else(
                    || self.bytes_into(&name, shape, offset),
                    |path| address(shape, &name, &path),
                )
            }
        }
    }

    fn bytes_into(&self, name: &str, shape: Shape, offset: i64) -> String {
        let start = if matches!(shape, Shape::Variable(_)) { format!("&{name}") } else { name.into() };
        if offset == 0 { start } else { displaced(&format!("(char *){start}"), offset) }
    }

    /// A variable, or else a pointer to the object's start.
    fn object(&self, referent: Referent) -> (String, Shape) {
        let variable =
            |name: &str, ty: Option<TypeId>| (name.to_owned(), ty.map_or(Shape::Bytes, Shape::Variable));
        match referent {
            Referent::Local(function, id) => {
                let local = &self.program.body(function).variables[id];
                variable(&local.name, local.ty)
            }
            Referent::Passed(function, id) => {
                let (pointer, types) = (&self.program.body(function).variables[id], &self.program.types);
                let pointee = pointer.ty.and_then(|ty| types.pointee(ty));
                (pointer.name.clone(), pointee.map_or(Shape::Bytes, |ty| Shape::elements(types, ty)))
            }
            Referent::Global(id) => match &self.program.globals[id] {
                global if global.name.is_empty() => {
                    let bytes = global.initializer.as_ref().map_or(&[][..], |initializer| &initializer.bytes);
                    (literal::string(&bytes[..bytes.len().min(60)]), Shape::Bytes)
                }
                global => variable(&global.name, global.ty),
            },
            Referent::Input(source) => self.input(source),
            Referent::Heap(number) => (format!("heap{number}"), Shape::Bytes),
            Referent::Function(id) => (self.program.functions[id].name.clone(), Shape::Bytes),
            Referent::Callback => ("a callback".into(), Shape::Bytes),
            Referent::Temporary => ("a temporary".into(), Shape::Bytes),
        }
    }

    /// An input is named as the caller would reach it before the run.
    fn input(&self, source: SourceId) -> (String, Shape) {
        let (types, info) = (&self.program.types, &self.space.sources[source]);
        let name = match info.source {
            Source::Global(global) => return self.object(Referent::Global(global)),
            Source::Pointee(slot) => {
                let slot = &self.space.slots[slot];
                let (holder, shape) = self.input(slot.source);
                let is_argument = matches!(self.space.sources[slot.source].source, Source::Argument(_));
                let name = match shape.path_to(types, slot.offset, slot.ty) {
                    _ if is_argument && self.space.sources[slot.source].ty == slot.ty => holder,
                    Some(path) => lvalue(shape, &holder, &path),
                    None => format!("*({})", self.bytes_into(&holder, shape, slot.offset)),
                };
                return (name, info.ty.map_or(Shape::Bytes, |ty| Shape::elements(types, ty)));
            }
            Source::Argument(index) => self.program.functions[self.entry]
                .parameter_names
                .get(index as usize)
                .cloned()
                .unwrap_or_default(),
            Source::CallResult(_, callee) => match callee {
                Double::Function(id) => format!("{}()", self.program.functions[id].name),
                Double::Callback(_) => "callback()".into(),
            },
            _ => "input".into(),
        };
        (name, info.ty.map_or(Shape::Bytes, Shape::Variable))
    }
}
