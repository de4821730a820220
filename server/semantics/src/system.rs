//! What the models of the operating system ask of a run, and what they tell about it.
//!
//! Those models are linked only for runs, so no proof ever meets a [`Primitive`].

use reachlens_program::{Function, Intrinsic, Origin};

/// What a native run needs, beyond a fresh folder, if it is to do what the interpreter did.
///
/// A run notes each at most once. It does so among its calls, as a call inside the library, of a function for
/// which [`Reliance::of`] answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reliance {
    /// The environment holds no variables but the given ones.
    CleanEnvironment,
    /// Standard output and standard error are one pipe.
    PipedOutput,
    /// Standard input arrives in one `write`. A shell's own `printf` may write each line by itself.
    UndividedInput,
    /// The threads run in the order that the interpreter chose, which nothing can ensure.
    ThreadOrder,
    /// A signal that the program handles arrives from outside at one particular moment.
    Signal,
}

impl Reliance {
    pub fn of(function: &Function) -> Option<Self> {
        match Primitive::of(function)? {
            Primitive::Rely(reliance) => Some(reliance),
            _ => None,
        }
    }
}

/// Whether the real function behind a stub changes nothing outside the process, whatever its arguments are.
/// A command whose run calls any other stub, such as `system` or `rmdir`, is not safe to paste.
pub fn is_harmless(function: &Function) -> bool {
    const NAMES: &str = "asctime asctime_r clock clock_getres clock_gettime ctime ctime_r difftime drand48 getcwd \
        getegid geteuid getgid getgrgid getgrnam gethostname getlogin getpid getppid getpwnam getpwuid getrandom \
        getrlimit getrusage gettimeofday getuid gmtime gmtime_r localtime localtime_r lrand48 mktime rand rand_r \
        random setegid seteuid setgid setregid setresgid setresuid setreuid setuid srand srand48 srandom \
        strftime sysconf time timegm times tzset uname";
    let is_standard = !matches!(function.origin, Origin::MainFile | Origin::Header);
    Intrinsic::of(function).is_some()
        || (is_standard && NAMES.split_whitespace().any(|name| name == function.name))
}

/// `server/system/models/primitives.h` declares each, and says what it means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Primitive {
    Input,
    Fails,
    Happens,
    Rely(Reliance),
    Reserve,
    Span,
    ResultIsUsed,
    Unknown,
    IsKnown,
    IsConstant,
    Destructor,
    Spawn,
    Wait,
    Wake,
    Now,
    Finish,
}

impl Primitive {
    pub(crate) fn of(function: &Function) -> Option<Self> {
        let name = function.name.strip_prefix("__reachlens_")?;
        Some(match name {
            "input" => Self::Input,
            "fails" => Self::Fails,
            "happens" => Self::Happens,
            "rely_on_clean_environment" => Self::Rely(Reliance::CleanEnvironment),
            "rely_on_piped_output" => Self::Rely(Reliance::PipedOutput),
            "rely_on_undivided_input" => Self::Rely(Reliance::UndividedInput),
            "rely_on_thread_order" => Self::Rely(Reliance::ThreadOrder),
            "rely_on_signal" => Self::Rely(Reliance::Signal),
            "reserve" => Self::Reserve,
            "span" => Self::Span,
            "result_is_used" => Self::ResultIsUsed,
            "unknown" => Self::Unknown,
            "is_known" => Self::IsKnown,
            "is_constant" => Self::IsConstant,
            "destructor" => Self::Destructor,
            "spawn" => Self::Spawn,
            "wait" => Self::Wait,
            "wake" => Self::Wake,
            "now" => Self::Now,
            "finish" => Self::Finish,
            _ => return None,
        })
    }
}
