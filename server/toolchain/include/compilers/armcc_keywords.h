/* The keywords and intrinsics of Arm Compiler 5, which need no header there. */
#define __packed __attribute__((__packed__))
#define __weak __attribute__((__weak__))
#define __align(bytes) __attribute__((__aligned__(bytes)))
#define __forceinline __inline__
#define __int64 long long
#define __ALIGNOF__ __alignof__

/* These choose a calling convention or allow an optimisation. */
#define __irq
#define __pure
#define __softfp
#define __svc(number)
#define __swi(number)
#define __value_in_regs
#define __writeonly

#define __nop() __asm__ volatile("nop")
#define __sev() __asm__ volatile("sev")
#define __wfe() __asm__ volatile("wfe")
#define __wfi() __asm__ volatile("wfi")
#define __dmb(scope) __asm__ volatile("dmb")
#define __dsb(scope) __asm__ volatile("dsb")
#define __isb(scope) __asm__ volatile("isb")
