/* errno, and the functions of integers: absolute values, division, bit search and byte order. */
#include "model.h"

int errno;

int *__errno_location(void) { return &errno; }

#ifndef __linux__
/* newlib's name for it. */
int *__errno(void) { return &errno; }
#endif

/* The subtraction overflows for the least value, which has no absolute value. */
#define ABSOLUTE(name, type) \
    type name(type value) { \
        type sign = value >> (sizeof value * 8 - 1); \
        return (value ^ sign) - sign; \
    }

ABSOLUTE(abs, int)
ABSOLUTE(labs, long)
ABSOLUTE(llabs, long long)
ABSOLUTE(imaxabs, __INTMAX_TYPE__)

#define DIVIDE(name, type) \
    struct name##_result { type quot, rem; }; \
    struct name##_result name(type a, type b) { return (struct name##_result){a / b, a % b}; }

DIVIDE(div, int)
DIVIDE(ldiv, long)
DIVIDE(lldiv, long long)
DIVIDE(imaxdiv, __INTMAX_TYPE__)

int ffs(int value) { return __builtin_ffs(value); }
int ffsl(long value) { return __builtin_ffsl(value); }
int ffsll(long long value) { return __builtin_ffsll(value); }

#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
#define NETWORK_ORDER(bits, value) (value)
#else
#define NETWORK_ORDER(bits, value) __builtin_bswap##bits(value)
#endif

u16 htons(u16 value) { return NETWORK_ORDER(16, value); }
u16 ntohs(u16 value) { return NETWORK_ORDER(16, value); }
u32 htonl(u32 value) { return NETWORK_ORDER(32, value); }
u32 ntohl(u32 value) { return NETWORK_ORDER(32, value); }
