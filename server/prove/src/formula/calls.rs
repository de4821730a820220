//! Calls: inlined where the detail allows, and otherwise skipped with all that they may write havocked.

use reachlens_facts::{Effects, Latitude, ProofResolution};
use reachlens_program::{
    Argument, ArgumentKind, Call, FunctionId, Operand, Origin, Register, Scalar, UbKind,
};
use reachlens_results::{Cause, Freedom, Outside};
use reachlens_semantics::Machine;
use reachlens_smt::{BinaryOp, Term};

use super::encoder::{Arrival, Encoder, State, Stop};
use super::memory::{Change, Footprint};
use super::objects::Source;
use super::recursion::SkippedCall;
use super::value::{Region, Value};
use super::{Area, Instance, Why};

impl Encoder<'_> {
    pub fn run_call(&mut self, call: &Call) -> Result<(), Stop> {
        let target = self.read(call.callee);
        let arguments: Vec<_> = call.arguments.iter().map(|argument| self.argument(argument)).collect();
        if matches!(call.callee, Operand::Register(_)) {
            let null = self.formula.terms.with_constant(BinaryOp::Equal, target.term, 0);
            self.check(UbKind::NullDereference, null, null);
        }
        self.call_target(call, target, &arguments)?;
        if !self.detail.is_bmc && self.facts.leaves_errno_open(self.program, self.site) {
            self.pass_over(&Effects::of_setting_errno(), &[], &[], Latitude::Order.into())?;
        }
        Ok(())
    }

    /// Makes the call on two paths, one for each of the functions among which a pointer was chosen.
    fn call_either(
        &mut self,
        call: &Call,
        condition: Term,
        targets: [Value; 2],
        arguments: &[Value],
    ) -> Result<(), Stop> {
        let arms = [condition, self.formula.terms.not(condition)].map(|literal| (literal, Why::Internal));
        let (before, mut returns) = (self.state.clone(), Vec::new());
        for (guard, target) in self.formula.guards.split(before.guard, arms).into_iter().zip(targets) {
            self.state = State { guard, ..before.clone() };
            match self.call_target(call, target, arguments) {
                Err(Stop::PathEnds) => continue,
                other => other?,
            }
            returns.push(self.arrival_with_results(call));
        }
        self.resume(returns, &call.results)
    }

    pub fn arrival_with_results(&mut self, call: &Call) -> Arrival {
        let values = call.results.iter().map(|&result| self.read(Operand::Register(result))).collect();
        self.arrival(values)
    }

    /// Goes on after a call, with the paths that come back from it.
    pub fn resume(&mut self, returns: Vec<Arrival>, results: &[Register]) -> Result<(), Stop> {
        let returned = self.merge(returns).ok_or(Stop::PathEnds)?;
        self.state = returned.state;
        for (&result, value) in results.iter().zip(returned.values) {
            self.write(result, value);
        }
        Ok(())
    }

    fn call_target(&mut self, call: &Call, target: Value, arguments: &[Value]) -> Result<(), Stop> {
        if let Some((condition, targets)) = self.cases(target) {
            return self.call_either(call, condition, targets, arguments);
        }
        let known = match target.pointer.map(|pointer| pointer.region) {
            Some(Region::Object(object)) if self.formula.objects.all[object].base == target.term => {
                Some(self.formula.objects.all[object].source)
            }
            _ => None,
        };
        let known = if let Some(Source::Function(id)) = known { Some(id) } else { None };
        if let Some(surroundings) = self.surroundings {
            return self.call_among(surroundings, call, (target, known), arguments);
        }
        let Some(id) = known else {
            return self.call_outside(None, arguments, &call.results);
        };
        self.call_function(call, id, arguments)?;
        if self.program.functions[id].noreturn {
            return Err(Stop::PathEnds);
        }
        Ok(())
    }

    fn call_function(&mut self, call: &Call, id: FunctionId, arguments: &[Value]) -> Result<(), Stop> {
        let (program, name, results) = (self.program, &self.program.functions[id].name, &call.results);
        let resolution = if self.detail.is_bmc {
            ProofResolution::of_some_run(program, self.site, call, id)
        } else {
            ProofResolution::of_all_runs(program, self.facts, self.site, call, id)
        };
        match resolution {
            ProofResolution::Body if self.passes_bound(id, self.active_calls(id)) => Err(Stop::PathEnds),
            ProofResolution::Body if self.inlines(id) => self.inline(id, arguments, results),
            ProofResolution::Body => self.skip_body(call, id, arguments),
            ProofResolution::Builtin(builtin) => self.run_builtin(id, builtin, arguments, results),
            ProofResolution::Prints => self.print(id, results),
            ProofResolution::Reordered => self.skip_call(id, arguments, results, Latitude::Order.into()),
            ProofResolution::OtherLocale => {
                let cause = Cause::Unsupported(format!("what `{name}` does in other locales"));
                self.skip_call(id, arguments, results, cause)
            }
            ProofResolution::Mismatch => {
                let cause =
                    Cause::Unsupported(format!("a call that does not match the definition of `{name}`"));
                self.watch_skipped_call(&cause);
                self.may_reenter(Some(id), cause.clone());
                self.havoc_everything();
                self.skip(&Effects::of_outside_code(), arguments, results, cause)
            }
            ProofResolution::Outside => self.call_outside(Some(id), arguments, results),
        }
    }

    pub fn print(&mut self, id: FunctionId, results: &[Register]) -> Result<(), Stop> {
        let name = &self.program.functions[id].name;
        self.watch_skipped_call(&Cause::Unsupported(format!("how `{name}` reads its arguments")));
        let cause = Cause::Open(Freedom::Library(name.clone()));
        self.pass_over(&Effects::of_setting_errno(), &[], results, cause)
    }

    fn argument(&mut self, argument: &Argument) -> Value {
        let value = self.read(argument.value);
        match argument.kind {
            ArgumentKind::NonNull => {
                self.check_argument(value, true);
                value
            }
            ArgumentKind::Copied(size) => {
                let size = self.address(size.into());
                self.check_access(value, size, false);
                let object = self.new_object(Source::Stack(self.site), Some(size), 1);
                self.formula.objects.all[object].distinct = false;
                self.change(Change::Create { object, zeroed: false });
                let copy = self.start_of(object);
                self.copy_range(copy, value, size);
                copy
            }
            ArgumentKind::Plain | ArgumentKind::ReturnSlot(_) => value,
        }
    }

    fn call_outside(
        &mut self,
        callee: Option<FunctionId>,
        arguments: &[Value],
        results: &[Register],
    ) -> Result<(), Stop> {
        if self.detail.is_bmc {
            for (index, &result) in results.iter().enumerate() {
                let value = self.any(self.scalar(Operand::Register(result)), None);
                if index == 0 {
                    self.formula.inputs.call_results.push((callee, self.state.guard, value.term));
                }
                self.write(result, value);
            }
            return Ok(());
        }
        let cause = Cause::outside(self.program, callee);
        self.watch_skipped_call(&cause);
        self.may_reenter(callee, cause.clone());
        if callee.is_some_and(|id| self.program.functions[id].returns_twice) {
            self.havoc_everything();
        }
        self.skip(&Effects::of_outside_code(), arguments, results, cause)
    }

    /// As after the second return of `setjmp`: any code may have run in between.
    pub fn havoc_everything(&mut self) {
        for object in self.formula.objects.all.ids() {
            self.formula.objects.expose(object, self.now);
        }
        self.skipped_rounds = true;
        self.havoc(
            Footprint { everything: true, areas: [Area::ANY].into(), ..Footprint::default() },
            self.because(Cause::Outside(Outside::SecondReturn)),
        );
    }

    /// Lets the function's effects stand for the call.
    fn skip_call(
        &mut self,
        id: FunctionId,
        arguments: &[Value],
        results: &[Register],
        cause: Cause,
    ) -> Result<(), Stop> {
        self.watch_skipped_call(&cause);
        self.may_reenter(Some(id), cause.clone());
        self.skip(self.facts.effects(self.program, id), arguments, results, cause)
    }

    /// Skips a call that more detail would inline.
    fn skip_body(&mut self, call: &Call, id: FunctionId, arguments: &[Value]) -> Result<(), Stop> {
        let (program, function) = (self.program, &self.program.functions[id]);
        self.formula.refinable = true;
        self.skip_call(id, arguments, &call.results, Cause::CallDepth)?;
        if let [result] = call.results[..]
            && matches!(self.scalar(Operand::Register(result)), Scalar::Integer(_))
            && self.facts.is_recursive(program, id)
        {
            let mut values: Vec<_> =
                arguments[..function.parameters.len()].iter().map(|value| value.term).collect();
            values.push(self.read(Operand::Register(result)).term);
            let point = self.point(self.state.guard);
            self.recursive_calls.push(SkippedCall { callee: id, instance: Instance { point, values } });
        }
        Ok(())
    }

    fn active_calls(&self, id: FunctionId) -> u32 {
        self.frames.iter().filter(|frame| frame.function == id).count() as u32
    }

    pub fn inlines(&mut self, id: FunctionId) -> bool {
        let active = self.active_calls(id);
        let on_the_way = self.start.leads_to_subject(id) && active == 0;
        let depth = if on_the_way { 2 * self.detail.call_depth + 4 } else { self.detail.call_depth };
        self.frames.len() <= depth
            && active <= self.detail.rounds
            && self.has_fuel()
            && (on_the_way || self.shape(id).size <= self.detail.callee_size)
    }

    pub fn inline(&mut self, id: FunctionId, arguments: &[Value], results: &[Register]) -> Result<(), Stop> {
        let function = &self.program.functions[id];
        let from_library = self.program.functions[self.frame().function].origin == Origin::Library;
        if matches!(function.origin, Origin::Library | Origin::UserModel) && !from_library {
            let point = self.point(self.state.guard);
            self.formula.models.push((id, point, self.site));
        }
        let (named, variable) = arguments.split_at(function.parameters.len());
        for &argument in variable.iter() {
            self.expose(argument);
        }
        let mut returns: Vec<_> = self.run_function(id, named.to_vec(), None)?.into_iter().collect();
        let (outliving, abandoned) =
            (self.state.outliving.clone(), std::mem::take(&mut self.frame_mut().abandoned));
        if let Some(abandoned) = self.merge(abandoned) {
            self.state = State { outliving, ..abandoned.state };
            let cause = Cause::Unsupported(format!("this use of `{}`", function.name));
            self.watch_skipped_call(&cause);
            self.may_reenter(Some(id), cause.clone());
            self.skip(&Effects::of_outside_code(), arguments, &[], cause.clone())?;
            let unknown = self.because(cause);
            let values =
                function.results.iter().map(|result| self.any(result.0, Some(unknown.clone()))).collect();
            returns.push(self.arrival(values));
        }
        self.resume(returns, results)
    }

    /// A library model gives up: the path goes on after the outermost library call.
    pub fn abandon_model(&mut self) {
        let in_user_code =
            |frame: &super::encoder::Frame| self.program.functions[frame.function].origin != Origin::Library;
        if let Some(caller) = self.frames.iter().rposition(in_user_code).filter(|_| !self.detail.is_bmc) {
            let mut arrival = self.arrival(Vec::new());
            arrival.state.outliving = Default::default();
            self.frames[caller].abandoned.push(arrival);
        }
    }

    /// Goes past code that is not followed. BMC cannot, since it could not say what that code does.
    pub fn skip(
        &mut self,
        effects: &Effects,
        arguments: &[Value],
        results: &[Register],
        cause: Cause,
    ) -> Result<(), Stop> {
        if self.detail.is_bmc {
            Err(Stop::PathEnds)
        } else {
            self.pass_over(effects, arguments, results, cause)
        }
    }

    /// Havocs the results, and all that code with these effects may write.
    pub fn pass_over(
        &mut self,
        effects: &Effects,
        arguments: &[Value],
        results: &[Register],
        cause: Cause,
    ) -> Result<(), Stop> {
        let scalars: Vec<_> = results.iter().map(|&result| self.scalar(Operand::Register(result))).collect();
        // It may return new memory at an address that the run has used before.
        let allocates = effects.errno && scalars.contains(&Scalar::Pointer);
        let exposed = effects.escaped || allocates;
        let mut footprint =
            Footprint { exposed, errno: effects.errno, callbacks: effects.outside, ..Footprint::default() };
        for (index, &argument) in arguments.iter().enumerate() {
            self.expose(argument);
            match argument.pointer.map(|pointer| pointer.region) {
                _ if !effects.writes_through(index as u32) => {}
                Some(Region::Object(object)) if self.formula.objects.all[object].size.is_some() => {
                    footprint.sources.insert(self.formula.objects.all[object].source);
                }
                _ => footprint.exposed = true,
            }
        }
        let is_errno = |id: &_| effects.errno && self.program.globals[*id].may_be_errno();
        let written: Vec<_> = effects.globals().chain(self.program.globals.ids().filter(is_errno)).collect();
        for global in written {
            // Making the object records whether it is exposed.
            self.global_object(global);
            footprint.exposed |= self.facts.may_lead_to_others(self.program, global);
            footprint.sources.insert(Source::Global(global));
        }
        // With surroundings, all calls of the program's own code are events and never get here.
        if let Some(surroundings) = self.surroundings.filter(|_| footprint != Footprint::default()) {
            footprint.areas.insert(surroundings.outside());
        }
        let unknown = self.because(cause);
        if !self.detail.is_bmc {
            self.havoc(footprint, unknown.clone());
        }
        for (&result, scalar) in results.iter().zip(scalars) {
            let value = self.any(scalar, Some(unknown.clone()));
            self.write(result, value);
        }
        Ok(())
    }
}
