//! What notices a bug in a native run.

use reachlens_program::UbKind;
use reachlens_scenario::BugKind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detector {
    /// AddressSanitizer and UndefinedBehaviorSanitizer. A failed assertion stops a run under them too.
    Sanitizers,
    /// It is part of AddressSanitizer, but needs a process that may trace itself.
    LeakSanitizer,
    /// It cannot share a build with AddressSanitizer.
    MemorySanitizer,
    /// The sanitizers see such a fault only by chance, so its test may pass.
    Nothing,
}

impl Detector {
    const ALL: [Self; 4] = [Self::Sanitizers, Self::LeakSanitizer, Self::MemorySanitizer, Self::Nothing];

    pub fn of(kind: BugKind) -> Self {
        let BugKind::Fault(kind) = kind else { return Self::LeakSanitizer };
        match kind.undefined() {
            Some(UbKind::UninitializedRead) => Self::MemorySanitizer,
            None
            | Some(
                UbKind::SignedOverflow
                | UbKind::DivisionByZero
                | UbKind::InvalidShift
                | UbKind::FloatConversionOverflow
                | UbKind::NullDereference
                | UbKind::NullArgument
                | UbKind::OutOfBounds
                | UbKind::UseAfterFree
                | UbKind::UseAfterScope
                | UbKind::DoubleFree
                | UbKind::InvalidFree
                | UbKind::WriteToConstant
                | UbKind::OverlappingCopy
                | UbKind::Misaligned
                | UbKind::InvalidBool
                | UbKind::InvalidArrayLength
                | UbKind::ReachedUnreachable,
            ) => Self::Sanitizers,
            Some(_) => Self::Nothing,
        }
    }

    /// The first statement of the bug's test.
    pub(crate) fn statement(self) -> &'static str {
        match self {
            Self::Sanitizers => "rlt_bug_seen_by(RLT_SANITIZERS);",
            Self::LeakSanitizer => "rlt_bug_seen_by(RLT_LEAK_SANITIZER);",
            Self::MemorySanitizer => "rlt_bug_seen_by(RLT_MEMORY_SANITIZER);",
            Self::Nothing => "rlt_bug_seen_by(RLT_NO_SANITIZER);",
        }
    }

    pub(crate) fn named_by(line: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|detector| detector.statement() == line.trim())
    }

    /// For the comment of the test, where the usual build is not enough.
    pub(crate) fn advice(self) -> Option<&'static str> {
        match self {
            Self::Sanitizers | Self::LeakSanitizer => None,
            Self::MemorySanitizer => {
                Some("Only MemorySanitizer sees this. Build with clang -fsanitize=memory.")
            }
            Self::Nothing => Some("The sanitizers often miss this, so the test may pass."),
        }
    }
}
