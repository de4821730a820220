//! Keeps the source's symbols apart from those that the harness and the compiler's runtimes need.
//!
//! A double or a stand-in is `static` and has the missing symbol as its assembler name. That binds the
//! references in this one object file, whatever label a system header gave the declaration, and hides it
//! from the C library and the runtimes. Only a symbol that the harness itself calls must be renamed.

use std::sync::LazyLock;

use reachlens_program::Linkage;
use rustc_hash::FxHashSet;

const HARNESS: &str = "__errno_location alarm aligned_alloc calloc close dprintf dup2 exit fork main malloc \
    memcpy memmove memset mmap pipe posix_memalign read realloc setenv siglongjmp signal strcmp strlen waitpid";

/// What the harness calls for tests that have a folder of their own. Few sources use these.
const FOR_PROCESSES: &str = "__environ creat fchdir mkdtemp nftw openat secure_getenv unlinkat";

/// What the sanitizer, profile and gcov runtimes and cmocka import, and what compilers turn other calls into.
const RUNTIMES: &str = "_exit abort access atexit clock_gettime confstr dl_iterate_phdr dladdr dlsym dlvsym \
    environ execv execve execvp fclose fcntl fdopen fflush fileno fopen fprintf fputc fread free fseek fstat ftell \
    ftruncate fwrite getauxval getenv getpagesize getpid getrlimit getrusage getuid isatty madvise memalign \
    memcmp mkdir munmap open prctl print_error print_message pthread_atfork pthread_attr_destroy pthread_attr_getstack pthread_attr_init \
    pthread_getattr_np pthread_getspecific pthread_key_create pthread_self pthread_setspecific putchar puts \
    sched_getaffinity sched_yield setrlimit sigaction sigaltstack snprintf sprintf stderr stdin stdout \
    strcat strchr strcpy strdup strerror strncpy strrchr strtol sysconf syslog uname vfork vfprintf write";

/// GCC turns calls of these into calls of others, even without optimisation, unless a macro renames them.
const FOLDED: &str = "fprintf fprintf_unlocked fputs fputs_unlocked vfprintf";

fn lists(list: &str, name: &str) -> bool {
    list.split_whitespace().any(|known| known == name)
}

pub fn belongs_to_the_c_library(name: &str) -> bool {
    static NAMES: LazyLock<FxHashSet<&str>> =
        LazyLock::new(|| HARNESS.split_whitespace().chain(RUNTIMES.split_whitespace()).collect());
    NAMES.contains(name)
}

/// The assembler name by which the source, once included, refers to a symbol that it does not define.
pub fn label(symbol: &str) -> String {
    if is_used_by_the_harness(symbol) || lists(FOLDED, symbol) { renamed(symbol) } else { symbol.into() }
}

/// The same for one that it defines for other files.
pub fn defined_label(symbol: &str) -> String {
    if belongs_to_the_c_library(symbol) { renamed(symbol) } else { symbol.into() }
}

pub fn is_folded(symbol: &str) -> bool {
    lists(FOLDED, symbol)
}

pub fn is_used_by_the_harness(symbol: &str) -> bool {
    lists(HARNESS, symbol) || lists(FOR_PROCESSES, symbol)
}

pub fn renamed(name: &str) -> String {
    format!("rlt_source_{name}")
}

pub fn collides(symbol: &str, linkage: Linkage) -> bool {
    lists(HARNESS, symbol)
        || lists(if linkage == Linkage::Internal { FOR_PROCESSES } else { RUNTIMES }, symbol)
}
