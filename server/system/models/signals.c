/* Signal handlers, the signals that a program sends itself, and those from outside.
 *
 * A signal from outside may arrive when its handler has just been set, and where the program opens, reads or waits. */
#include "system.h"

typedef void signal_handler(int);
#define SIG_DFL ((signal_handler *)0)
#define SIG_IGN ((signal_handler *)1)
#define SIG_ERR ((signal_handler *)-1)

enum { SIGKILL = 9, SIGCHLD = 17, SIGCONT = 18, SIGSTOP = 19, SIGURG = 23, SIGWINCH = 28, LAST_SIGNAL = 64 };
enum { SA_SIGINFO = 4, SA_RESTORER = 0x4000000, SA_RESTART = 0x10000000, SA_NODEFER = 0x40000000 };
#define SA_RESETHAND 0x80000000u

/* Linux uses only the first word. */
typedef struct {
    u64 words[16];
} sigset_t;

struct sigaction {
    signal_handler *handler;
    sigset_t mask;
    unsigned flags;
    procedure *restorer;
};

static struct {
    signal_handler *handler;
    u64 mask;
    unsigned flags;
} actions[LAST_SIGNAL + 1];
static u64 handled_signals;
static _Thread_local u64 blocked_signals, pending_signals, signals_in_handling;

static u64 signal_bit(int number) { return 1ull << (number - 1); }

/* glibc keeps 32 and 33 for its threads. */
static int is_signal(int number) { return BETWEEN(number, 1, LAST_SIGNAL) && number != 32 && number != 33; }

#define UNCATCHABLE (signal_bit(SIGKILL) | signal_bit(SIGSTOP))

int sigemptyset(sigset_t *set) { return set->words[0] = 0; }

int sigfillset(sigset_t *set) {
    set->words[0] = ~(signal_bit(32) | signal_bit(33));
    return 0;
}

int sigaddset(sigset_t *set, int number) {
    if (!is_signal(number)) return fail_with(EINVAL);
    set->words[0] |= signal_bit(number);
    return 0;
}

int sigdelset(sigset_t *set, int number) {
    if (!is_signal(number)) return fail_with(EINVAL);
    set->words[0] &= ~signal_bit(number);
    return 0;
}

int sigismember(const sigset_t *set, int number) {
    return BETWEEN(number, 1, LAST_SIGNAL) ? (set->words[0] & signal_bit(number)) != 0 : fail_with(EINVAL);
}

static int admit_one_of(u64 signals);

int sigaction(int number, const struct sigaction *new, struct sigaction *old) {
    if (!is_signal(number) || (new && signal_bit(number) & UNCATCHABLE)) return fail_with(EINVAL);
    __auto_type previous = actions[number];
    if (new) {
        actions[number].handler = new->handler;
        actions[number].mask = new->mask.words[0] & ~UNCATCHABLE;
#ifdef __x86_64__
        actions[number].flags = new->flags | SA_RESTORER;
#else
        actions[number].flags = new->flags;
#endif
        handled_signals &= ~signal_bit(number);
        if (new->handler != SIG_IGN && new->handler != SIG_DFL) handled_signals |= signal_bit(number);
        if (new->handler == SIG_IGN) pending_signals &= ~signal_bit(number);
    }
    if (old) {
        old->handler = previous.handler;
        old->mask.words[0] = previous.mask;
        old->flags = previous.flags;
    }
    if (new) admit_one_of(signal_bit(number));
    return 0;
}

static signal_handler *set_handler(int number, signal_handler *handler, unsigned flags) {
    struct sigaction new, old;
    new.handler = handler;
    new.flags = flags;
    new.mask.words[0] = flags & SA_NODEFER || !is_signal(number) ? 0 : signal_bit(number);
    if (handler == SIG_ERR) return fail_with(EINVAL), SIG_ERR;
    return sigaction(number, &new, &old) ? SIG_ERR : old.handler;
}

signal_handler *signal(int number, signal_handler *handler) { return set_handler(number, handler, SA_RESTART); }

/* What `signal` stands for in a file that asks for ISO C alone. */
signal_handler *__sysv_signal(int number, signal_handler *handler) {
    return set_handler(number, handler, SA_RESETHAND | SA_NODEFER);
}

/* Who has sent a signal, as `si_code` says it. */
enum sender { ANOTHER_PROCESS = 0, THIS_THREAD = -6 };

static void deliver(int number, enum sender sender) {
    signal_handler *handler = actions[number].handler;
    unsigned flags = actions[number].flags;
    if (handler == SIG_IGN) return;
    if (handler == SIG_DFL) {
        if (number == SIGCHLD || number == SIGCONT || number == SIGURG || number == SIGWINCH) return;
        unsupported("a signal that ends or stops the process");
    }
    if (flags & SA_RESETHAND) {
        actions[number].handler = SIG_DFL;
        handled_signals &= ~signal_bit(number);
    }
    u64 outer = signals_in_handling, blocked = blocked_signals;
    signals_in_handling |= actions[number].mask | (flags & SA_NODEFER ? 0 : signal_bit(number));
    if (flags & SA_SIGINFO) {
        int details[32];
        details[0] = number;
        details[1] = 0;
        details[2] = sender;
        /* The sender's process and user. */
        details[4] = details[5] = __reachlens_unknown();
        ((void (*)(int, void *, void *))(procedure *)handler)(number, details, __reachlens_reserve(0));
    } else {
        handler(number);
    }
    signals_in_handling = outer;
    blocked_signals = blocked;
}

static u64 admissible_signals(void) { return signals_in_handling ? 0 : handled_signals & ~blocked_signals; }

static void receive_lowest(u64 signals) {
    __reachlens_rely_on_signal();
    deliver(__builtin_ctzll(signals) + 1, ANOTHER_PROCESS);
}

static int admit_one_of(u64 signals) {
    for (signals = plain(signals & admissible_signals()); signals; signals &= signals - 1) {
        if (!__reachlens_happens()) continue;
        receive_lowest(signals);
        return 1;
    }
    return 0;
}

static int admit_signal(void) { return handled_signals && admit_one_of(handled_signals); }

int pause(void) {
    if (!admissible_signals()) unsupported("a wait for a signal that has no handler");
    if (!admit_signal()) receive_lowest(admissible_signals());
    return fail_with(EINTR);
}

int raise(int number) {
    if (!number) return 0;
    if (!is_signal(number)) return fail_with(EINVAL);
    number = plain(number);
    /* A handler that was left by a jump looks the same, and only `siglongjmp` unblocks its signal. */
    if (signals_in_handling & signal_bit(number)) unsupported("a signal that its own handler blocks");
    if (!(blocked_signals & signal_bit(number))) deliver(number, THIS_THREAD);
    else if (number < 32) pending_signals |= signal_bit(number);
    else unsupported("a queue of real-time signals");
    return 0;
}

int pthread_sigmask(int how, const sigset_t *new, sigset_t *old) {
    enum { SIG_BLOCK, SIG_UNBLOCK, SIG_SETMASK };
    if (new && (unsigned)how > SIG_SETMASK) return EINVAL;
    if (signals_in_handling) unsupported("the signal mask within a handler");
    u64 previous = blocked_signals;
    if (new) {
        u64 set = new->words[0] & ~UNCATCHABLE;
        blocked_signals = how == SIG_BLOCK ? previous | set : how == SIG_UNBLOCK ? previous & ~set : set;
    }
    if (old) old->words[0] = previous;
    u64 due = pending_signals & ~blocked_signals;
    if (due & (due - 1)) unsupported("several signals that are due at once");
    pending_signals &= ~due;
    if (due) deliver(__builtin_ctzll(due) + 1, THIS_THREAD);
    return 0;
}

int sigprocmask(int how, const sigset_t *new, sigset_t *old) {
    int error = pthread_sigmask(how, new, old);
    return error ? fail_with(error) : 0;
}
