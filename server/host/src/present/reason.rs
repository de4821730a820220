//! Why a verdict is `unknown`, and what the user can do about it.

use reachlens_program::UbKind;
use reachlens_protocol::ReasonKind;
use reachlens_results::{Cause, Freedom, Outside, RunLimit};

const MORE_TIME: &str = "a longer timeout may decide it";
const NARROW: &str = "narrow the inputs with a `requires` comment";

/// The cause, then a semicolon and the remedy, if there is one.
pub fn worded(cause: &Cause) -> (ReasonKind, String) {
    match cause {
        Cause::Time => (ReasonKind::Time, format!("the time ran out; {MORE_TIME}")),
        Cause::HardArithmetic => (
            ReasonKind::Time,
            format!(
                "the time ran out on multiplication, division or floating point, which are hard to solve; \
                 {NARROW}, or allow a longer timeout"
            ),
        ),
        Cause::Cancelled => (ReasonKind::Cancelled, "the analysis was cancelled".into()),
        Cause::LoopBound { rounds } => (
            ReasonKind::LoopBound,
            format!(
                "no inputs were found that take it within {} of a loop, and no invariant rules out later rounds; \
                 bound the loop with a `requires` comment, or allow a longer timeout",
                super::wording::count(*rounds as usize, "round")
            ),
        ),
        Cause::CallDepth => (
            ReasonKind::CallDepth,
            "it depends on a call that was too deep or too large to follow; \
             allow a longer timeout, or narrow the inputs with a `requires` comment"
                .into(),
        ),
        Cause::Unsupported(what) => (ReasonKind::Unsupported, format!("not modelled: {what}")),
        Cause::Open(freedom) => (ReasonKind::Unspecified, left_open(freedom)),
        Cause::Outside(code) => (ReasonKind::Environment, outside(code)),
        Cause::Overlap => (
            ReasonKind::Environment,
            "it may need pointers that overlap, and no such run was found; \
             if they never do, say so in a `requires` comment"
                .into(),
        ),
        Cause::Undefined(kind) => (
            ReasonKind::UndefinedBehaviour,
            format!("the runs that head for it stop at {}; check that operation first", kind.describe()),
        ),
        Cause::Untracked(kind) => (
            ReasonKind::Unsupported,
            format!("no inputs were found that make it fail, and proofs cannot tell {}", untracked(*kind)),
        ),
        Cause::UndefinedPostcondition(kind) => (
            ReasonKind::UndefinedBehaviour,
            format!(
                "evaluating it may meet {}, and no run was found in which that breaks it; \
                 guard the operation, inside its `\\old` if it stands in one, or allow a longer timeout",
                kind.describe()
            ),
        ),
        Cause::Bounded { unwind, is_ruled_out, otherwise } => {
            let (kind, message) = worded(otherwise);
            let bound = format!("within `--unwind {unwind}`");
            match is_ruled_out {
                true => (kind, format!("ruled out {bound}, but not for longer runs: {message}")),
                false => (kind, format!("not ruled out even {bound}: {message}")),
            }
        }
        Cause::RunLimit(limit) => {
            let what = match limit {
                RunLimit::Instructions => "more instructions",
                RunLimit::Stack => "more stack",
            };
            (
                ReasonKind::RunLimit,
                format!("the solver's inputs need {what} than their run was given; {NARROW}"),
            )
        }
        Cause::Unconfirmed => (
            ReasonKind::Time,
            format!(
                "the solver's inputs did not take it when run, and the time ran out before others did; {MORE_TIME}"
            ),
        ),
        Cause::Withdrawn => (
            ReasonKind::InternalError,
            "internal error: a run contradicts a proof about this function, so its proofs are withdrawn; \
             please report this"
                .into(),
        ),
        Cause::Crash(how) => (ReasonKind::Crash, how.clone()),
    }
}

fn untracked(kind: UbKind) -> &'static str {
    match kind {
        UbKind::OutOfBounds | UbKind::PastMemberArray => "how much lies behind this pointer",
        UbKind::UseAfterFree | UbKind::DoubleFree => "whether this memory has been freed",
        UbKind::InvalidFree => "whether this pointer comes from an allocation",
        UbKind::UseAfterScope => "whether this points to a variable whose scope has ended",
        UbKind::WriteToConstant => "whether this points to a constant",
        UbKind::Misaligned => "how this pointer is aligned",
        UbKind::UninitializedRead => "whether this value is initialised",
        UbKind::OverlappingCopy => "whether these pointers share an object",
        _ => "whether it can",
    }
}

fn left_open(freedom: &Freedom) -> String {
    let (what, remedy) = match freedom {
        Freedom::EvaluationOrder => (
            "an order of evaluation that C leaves to the compiler",
            "put the operands in separate statements",
        ),
        Freedom::ExcessPrecision => (
            "the excess precision in which this target may keep floating-point values",
            "on x86, `-msse2 -mfpmath=sse` removes it",
        ),
        Freedom::FusedOperation => (
            "whether the compiler fuses a multiplication and an addition",
            "`-ffp-contract=off` forbids that",
        ),
        Freedom::RoundingMode => {
            ("the rounding mode, which the program may change", "test it by hand in each mode")
        }
        Freedom::NanSign => ("the sign or payload of a NaN, which C leaves open", "test with `isnan` first"),
        Freedom::Library(name) => {
            return format!(
                "it depends on behaviour of `{name}` that differs between C libraries; \
                 rely only on what the standard promises"
            );
        }
    };
    format!("it depends on {what}; {remedy}")
}

fn outside(code: &Outside) -> String {
    let (what, remedy) = match code {
        Outside::Function(name) => {
            return format!(
                "`{name}` has no definition to rely on, and no run was found in which it does what this needs; \
                 link its file, or write a model of it"
            );
        }
        Outside::Pointer => (
            "what a function that is called through a pointer does",
            "start from an entry that sets the pointer",
        ),
        Outside::OtherThread => (
            "what another thread or a handler writes meanwhile, and runs have only one thread",
            "read the value once into a local variable, or test it by hand",
        ),
        Outside::SecondReturn => {
            ("what runs before `setjmp` returns again", "start from an entry that makes the `longjmp`")
        }
        Outside::ExitHandler => {
            ("a handler that runs when the program ends", "analyse the handler without an entry")
        }
    };
    format!("it depends on {what}; {remedy}")
}
