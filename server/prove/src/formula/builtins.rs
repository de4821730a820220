//! The calls that C cannot model.

use reachlens_facts::Effects;
use reachlens_program::{FunctionId, Operand, Origin, Register, Scalar, UbKind};
use reachlens_results::{Cause, Outside};
use reachlens_semantics::{Builtin, Machine, resize};
use reachlens_smt::{BinaryOp, Term};

use super::Ground;
use super::encoder::{Encoder, Stop};
use super::memory::{Change, Contents};
use super::objects::Source;
use super::value::{Region, Value};

impl Encoder<'_> {
    pub fn run_builtin(
        &mut self,
        id: FunctionId,
        builtin: Builtin,
        arguments: &[Value],
        results: &[Register],
    ) -> Result<(), Stop> {
        let (effects, width) = (self.facts.effects(self.program, id), self.pointer_bits());
        let mut size = |index: usize| resize(&mut self.formula.terms, arguments[index].term, width);
        let result = match builtin {
            Builtin::Malloc | Builtin::AlignedAlloc => {
                let size = size(arguments.len() - 1);
                self.allocate_on_heap(id, size, Term::FALSE, false)?
            }
            Builtin::Calloc => {
                let (count, each) = (size(0), size(1));
                let overflows = self.formula.terms.binary(BinaryOp::UnsignedMulOverflows, count, each);
                let size = self.formula.terms.binary(BinaryOp::Mul, count, each);
                // newlib-nano and avr-libc have let the product wrap.
                let may_wrap = self.program.target.is_bare_metal() && !self.detail.is_bmc;
                self.allocate_on_heap(id, size, if may_wrap { Term::FALSE } else { overflows }, true)?
            }
            Builtin::Realloc => {
                let size = size(1);
                self.reallocate(id, arguments[0], size)?
            }
            Builtin::Free => {
                self.release(arguments[0], Term::TRUE);
                return self.havoc_errno();
            }
            Builtin::Copy { may_overlap } => {
                let length = size(2).into();
                self.copy(arguments[0], arguments[1], length, may_overlap, false)?;
                arguments[0]
            }
            Builtin::Fill => {
                let length = size(2).into();
                self.fill(arguments[0], arguments[1], length)?;
                arguments[0]
            }
            Builtin::SetJump => {
                if !self.detail.is_bmc {
                    self.havoc_everything();
                }
                return self.skip(effects, arguments, results, Cause::Outside(Outside::SecondReturn));
            }
            Builtin::Exit | Builtin::Abort | Builtin::AssertionFailure => {
                self.may_run_handlers();
                return Err(Stop::PathEnds);
            }
            Builtin::LongJump | Builtin::Reject => return Err(Stop::PathEnds),
            Builtin::Nondet => {
                for &register in results {
                    let value = self.any(self.scalar(Operand::Register(register)), None);
                    self.write(register, value);
                }
                return Ok(());
            }
            Builtin::MakeSymbolic => {
                let length = size(1);
                self.check_access(arguments[0], length, false);
                self.write_range(arguments[0], length, Contents::Unknown);
                return Ok(());
            }
            Builtin::Math(name) => {
                return self.skip(
                    effects,
                    &[],
                    results,
                    Cause::Unsupported(format!("the result of `{name}`")),
                );
            }
            Builtin::Check => {
                let fails = self.formula.terms.with_constant(BinaryOp::Equal, arguments[0].term, 0);
                // The models check only for null.
                let excused = self.program.target.null_is_valid && !self.detail.is_bmc;
                self.check(UbKind::InvalidArgument, if excused { Term::FALSE } else { fails }, fails);
                return Ok(());
            }
            Builtin::Access => {
                let length = size(1);
                self.check_argument(arguments[0], false);
                if self.detail.is_bmc {
                    self.check_access(arguments[0], length, false);
                }
                return Ok(());
            }
            Builtin::Unsupported => {
                self.abandon_model();
                return Err(Stop::PathEnds);
            }
            Builtin::SameSign | Builtin::Usually if self.detail.is_bmc => arguments[0],
            Builtin::Usually => self.left_open(self.formula.terms.width(arguments[0].term)).into(),
            Builtin::SameSign => self.same_sign(arguments[0].term).into(),
        };
        for &register in results {
            let result = resize(self, result, self.scalar(Operand::Register(register)).width(width));
            self.write(register, result);
        }
        Ok(())
    }

    fn havoc_errno(&mut self) -> Result<(), Stop> {
        self.pass_over(&Effects::of_setting_errno(), &[], &[], self.library_freedom().cause)
    }

    /// Any value. In a model it is the library's choice, and elsewhere the compiler's or the machine's.
    fn left_open(&mut self, width: u32) -> Term {
        if self.program.functions[self.site.function].origin != Origin::Library {
            return self.input(width);
        }
        self.any(Scalar::Integer(width), Some(self.library_freedom())).term
    }

    fn same_sign(&mut self, value: Term) -> Term {
        let width = self.formula.terms.width(value);
        let magnitude = self.left_open(width - 1);
        let terms = &mut self.formula.terms;
        let sign = terms.extract(value, width - 1, 1);
        let (any, one) = (terms.binary(BinaryOp::Concat, sign, magnitude), terms.constant(1, width));
        let vanishes = terms.with_constant(BinaryOp::Equal, any, 0);
        let (zero, other) =
            (terms.with_constant(BinaryOp::Equal, value, 0), terms.select(vanishes, one, any));
        terms.select(zero, value, other)
    }

    fn allocate_on_heap(
        &mut self,
        id: FunctionId,
        size: Term,
        must_fail: Term,
        zeroed: bool,
    ) -> Result<Value, Stop> {
        self.havoc_errno()?;
        let object = self.new_object(Source::Heap(self.site), Some(size), 1);
        self.change(Change::Create { object, zeroed });
        let (may_fail, start, null) = (self.input(1), self.start_of(object), self.address(0));
        let fails = self.formula.terms.or(must_fail, may_fail);
        let result = self.choose(fails, null.into(), start);
        if self.detail.is_bmc {
            let granted = self.formula.terms.select(fails, null, size);
            self.keep_small(granted);
        } else {
            let end = self.formula.terms.binary(BinaryOp::Add, result.term, size);
            let wraps = self.formula.terms.binary(BinaryOp::UnsignedLess, end, result.term);
            let fits = self.formula.terms.not(wraps);
            self.assume(fits, Ground::Layout);
        }
        self.formula.inputs.call_results.push((Some(id), self.state.guard, result.term));
        Ok(result)
    }

    fn reallocate(&mut self, id: FunctionId, old: Value, size: Term) -> Result<Value, Stop> {
        // A size of zero may free the block and still give null.
        self.expose(old);
        let new = self.allocate_on_heap(id, size, Term::FALSE, false)?;
        let old_size = match old.pointer.map(|pointer| pointer.region) {
            Some(Region::Object(object)) => self.formula.objects.all[object].size,
            _ => None,
        };
        let terms = &mut self.formula.terms;
        let failed = terms.with_constant(BinaryOp::Equal, new.term, 0);
        if let Some(old_size) = old_size {
            let shrinks = terms.binary(BinaryOp::UnsignedLess, size, old_size);
            let (kept, was_null) =
                (terms.select(shrinks, size, old_size), terms.with_constant(BinaryOp::Equal, old.term, 0));
            let (nothing, zero) = (terms.or(was_null, failed), terms.constant(0, terms.width(size)));
            let length = terms.select(nothing, zero, kept);
            self.copy_range(new, old, length);
        }
        let succeeded = self.formula.terms.not(failed);
        self.release(old, succeeded);
        Ok(new)
    }
}
