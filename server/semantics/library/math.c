/* The functions of math.h that are one IEEE operation, or work on the encoding. They assume the default
 * rounding mode. */
#include "model.h"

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
