/* The extended keywords of IAR's compiler for Arm. */
#define __packed __attribute__((__packed__))
#define __weak __attribute__((__weak__))
#define __root __attribute__((__used__))
#define __noreturn __attribute__((__noreturn__))
/* Such a variable holds whatever was there before the reset. */
#define __no_init __attribute__((__used__))
#define __ALIGNOF__ __alignof__

/* These choose a placement or a calling convention. */
#define __absolute
#define __cmse_nonsecure_call
#define __cmse_nonsecure_entry
#define __fiq
#define __interwork
#define __intrinsic
#define __irq
#define __nested
#define __ramfunc
#define __ro_placement
#define __stackless
#define __svc
#define __swi
#define __task
#define __thumb
#undef __arm
#define __arm

#ifdef __ARMEB__
#define __LITTLE_ENDIAN__ 0
#endif
