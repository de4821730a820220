//! What the standard functions that touch the environment may do. They become stubs, and these
//! contracts keep a stub to what the real function could have done. No proof relies on them.

use reachlens_program::{Function, Intrinsic, Origin};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Contract {
    pub returns: Returns,
    /// Nothing is written through any other named parameter, through a null pointer, or by a call that
    /// fails: one that returns null or a negative number.
    pub writes: &'static [Write],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Returns {
    /// No result, or any value of the type.
    Anything,
    /// From `least` to `most`, both included. `usual` is what a call that goes well gives.
    Range {
        usual: Amount,
        least: i64,
        most: Amount,
    },
    /// This value, or else -1.
    ValueOrError(Amount),
    /// As from `scanf`: -1, or how many of its variable arguments it has stored through. The format comes last
    /// among the named ones.
    Assignments,
    /// As from `getopt`: -1, the report of an error, or a character of the string in this argument.
    OptionLetter(u32),
    ArgumentOrNull(u32),
    /// A new NUL-terminated string.
    String {
        nullable: bool,
    },
    /// A new object of the type that the result points to, or null.
    ObjectOrNull,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Write {
    pub argument: u32,
    pub content: Content,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// So many bytes of any value.
    Bytes(Amount),
    /// A string of at most so many bytes, with its NUL.
    String(Amount),
    /// Such a string that has nothing after a newline.
    Line(Amount),
    /// One object of the type that the parameter points to.
    Object,
    /// One object of the type that the parameter points to, which holds the call's result.
    Result,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Amount {
    Constant(i64),
    Argument(u32),
    /// An argument converted to `unsigned char`.
    LowByte(u32),
    Result,
    ResultTimesArgument(u32),
}

impl Amount {
    /// `argument` gives an argument's value by its index. `result` is unused by a [`Returns`]' amounts.
    pub fn evaluate(self, argument: impl Fn(u32) -> i128, result: i128) -> i128 {
        match self {
            Self::Constant(value) => value.into(),
            Self::Argument(index) => argument(index),
            Self::LowByte(index) => argument(index) & 0xff,
            Self::Result => result,
            Self::ResultTimesArgument(index) => result.saturating_mul(argument(index)),
        }
    }
}

const INT_MAX: i64 = i32::MAX as i64;

const fn range(usual: i64, least: i64, most: i64) -> Returns {
    Returns::Range { usual: Amount::Constant(usual), least, most: Amount::Constant(most) }
}

/// A transfer of as many items as the argument asks for, or fewer.
const fn up_to(argument: u32, least: i64) -> Returns {
    Returns::Range { usual: Amount::Argument(argument), least, most: Amount::Argument(argument) }
}

const fn bytes(argument: u32, length: Amount) -> Write {
    Write { argument, content: Content::Bytes(length) }
}

const fn string(argument: u32, size_argument: u32) -> Write {
    Write { argument, content: Content::String(Amount::Argument(size_argument)) }
}

const fn object(argument: u32) -> Write {
    Write { argument, content: Content::Object }
}

const STATUS: Returns = range(0, -1, 0);
const COUNT: Returns = range(1, -1, INT_MAX);
const DESCRIPTOR: Returns = range(3, -1, 1023);
const POSITION: Returns = range(0, -1, INT_MAX);

/// Names, separated by spaces, then the result and the writes.
const TABLE: &[(&str, Returns, &[Write])] = &[
    // Streams
    ("fopen fopen64 fdopen tmpfile popen opendir readdir", Returns::ObjectOrNull, &[]),
    ("freopen freopen64", Returns::ArgumentOrNull(2), &[]),
    ("fclose fflush fseek fseeko fsetpos setvbuf closedir", STATUS, &[]),
    ("rewind clearerr perror setbuf flockfile funlockfile", Returns::Anything, &[]),
    ("feof ferror isatty", range(0, 0, 1), &[]),
    ("ftell ftello lseek lseek64", POSITION, &[]),
    ("fgetpos", STATUS, &[object(1)]),
    ("fgetc getc getchar getc_unlocked getchar_unlocked", range(b'a' as i64, -1, 255), &[]),
    ("fputc putc ungetc putc_unlocked putchar_unlocked", Returns::ValueOrError(Amount::LowByte(0)), &[]),
    (
        "fgets",
        Returns::ArgumentOrNull(0),
        &[Write { argument: 0, content: Content::Line(Amount::Argument(1)) }],
    ),
    ("fputs fprintf vfprintf dprintf", COUNT, &[]),
    ("fread", up_to(2, 0), &[bytes(0, Amount::ResultTimesArgument(1))]),
    ("fwrite", up_to(2, 0), &[]),
    ("scanf fscanf", Returns::Assignments, &[]),
    // Files
    ("open open64 openat creat dup fileno socket", DESCRIPTOR, &[]),
    ("dup2", Returns::ValueOrError(Amount::Argument(1)), &[]),
    ("close fsync ftruncate access chdir chmod mkdir rmdir remove rename unlink", STATUS, &[]),
    ("read pread readlink recv", up_to(2, -1), &[bytes(1, Amount::Result)]),
    ("write pwrite send sendto", up_to(2, -1), &[]),
    ("stat fstat lstat", STATUS, &[object(1)]),
    ("pipe", STATUS, &[bytes(0, Amount::Constant(8))]),
    ("getcwd", Returns::ArgumentOrNull(0), &[string(0, 1)]),
    // Sockets
    ("bind connect listen shutdown setsockopt", STATUS, &[]),
    ("accept", DESCRIPTOR, &[object(1), object(2)]),
    ("recvfrom", up_to(2, -1), &[bytes(1, Amount::Result), object(4), object(5)]),
    ("poll", up_to(1, -1), &[object(0)]),
    ("select", COUNT, &[object(1), object(2), object(3), object(4)]),
    // Time
    ("time", range(0, -1, i64::MAX), &[Write { argument: 0, content: Content::Result }]),
    ("clock", range(0, -1, i64::MAX), &[]),
    ("gettimeofday", STATUS, &[object(0)]),
    ("clock_gettime clock_getres", STATUS, &[object(1)]),
    ("gmtime localtime", Returns::ObjectOrNull, &[]),
    ("gmtime_r localtime_r", Returns::ArgumentOrNull(1), &[object(1)]),
    ("mktime timegm", Returns::Anything, &[object(0)]),
    ("asctime ctime", Returns::String { nullable: true }, &[]),
    ("sleep", Returns::Range { usual: Amount::Constant(0), least: 0, most: Amount::Argument(0) }, &[]),
    ("usleep nanosleep", STATUS, &[]),
    // The process
    ("getenv secure_getenv setlocale", Returns::String { nullable: true }, &[]),
    ("getopt", Returns::OptionLetter(2), &[]),
    ("strerror strsignal", Returns::String { nullable: false }, &[]),
    ("setenv unsetenv putenv atexit kill raise", STATUS, &[]),
    ("gethostname", STATUS, &[string(0, 1)]),
    ("system pclose", range(0, -1, 0xffff), &[]),
    ("fork", COUNT, &[]),
    ("getpid getppid", range(1, 1, INT_MAX), &[]),
    ("rand random lrand48", range(0, 0, INT_MAX), &[]),
    ("rand_r", range(0, 0, INT_MAX), &[object(0)]),
    ("srand srandom srand48", Returns::Anything, &[]),
    ("getrandom", up_to(1, -1), &[bytes(0, Amount::Result)]),
];

/// `None` for the user's own functions, which may share a name such as `read` and mean something else.
pub fn contract(function: &Function) -> Option<Contract> {
    if let Some(intrinsic) = Intrinsic::of(function).filter(|intrinsic| intrinsic.is_input()) {
        const SYMBOLIC: &[Write] = &[bytes(0, Amount::Argument(1))];
        let writes = if intrinsic == Intrinsic::MakeSymbolic { SYMBOLIC } else { &[] };
        // A struct has several results, which only a plain stub gives.
        return (function.results.len() <= 1).then_some(Contract { returns: Returns::Anything, writes });
    }
    if function.body.is_some() || matches!(function.origin, Origin::MainFile | Origin::Header) {
        return None;
    }
    let name = function.name.as_str();
    let &(_, returns, writes) =
        TABLE.iter().find(|(names, ..)| names.split(' ').any(|known| known == name))?;
    let contract = Contract { returns, writes };
    contract.arguments().all(|index| (index as usize) < function.parameters.len()).then_some(contract)
}

impl Contract {
    /// The arguments that the contract speaks of.
    fn arguments(&self) -> impl Iterator<Item = u32> {
        let of = |amount| match amount {
            Amount::Argument(index) | Amount::LowByte(index) | Amount::ResultTimesArgument(index) => {
                Some(index)
            }
            Amount::Constant(_) | Amount::Result => None,
        };
        let returned = match self.returns {
            Returns::Range { usual, most, .. } => of(usual).max(of(most)),
            Returns::ValueOrError(value) => of(value),
            Returns::ArgumentOrNull(index) | Returns::OptionLetter(index) => Some(index),
            Returns::Assignments => Some(0),
            Returns::Anything | Returns::String { .. } | Returns::ObjectOrNull => None,
        };
        let written = self.writes.iter().flat_map(move |write| match write.content {
            Content::Bytes(length) | Content::String(length) | Content::Line(length) => {
                [Some(write.argument), of(length)]
            }
            Content::Object | Content::Result => [Some(write.argument), None],
        });
        written.chain([returned]).flatten()
    }
}
