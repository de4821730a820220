/* The functions of math.h that are one IEEE operation, or work on the encoding. They depend on the rounding
 * mode only through those operations. */
#include "number.h"

/* avr-libc documents that it stores nothing through a null pointer. */
#ifdef __AVR__
#define MAY_BE_NULL_ON_AVR(pointer) \
    __typeof__(*pointer) unwanted; \
    if (!pointer) pointer = &unwanted
#else
#define MAY_BE_NULL_ON_AVR(pointer)
#endif

#define REAL float
#define NAME(name) name##f
#define BITS u32
#define LIMIT(name) __FLT_##name##__
#include "math_generic.h"

#define REAL double
#define NAME(name) name
#if __SIZEOF_DOUBLE__ == 8
#define BITS u64
#else
#define BITS u32
#endif
#define LIMIT(name) __DBL_##name##__
#include "math_generic.h"
