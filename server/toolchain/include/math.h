#pragma once
#define HUGE_VAL __builtin_huge_val()
#define HUGE_VALF __builtin_huge_valf()
#define INFINITY __builtin_inff()
#define NAN __builtin_nanf("")
#define M_E 2.718281828459045
#define M_PI 3.141592653589793
#define isfinite(x) __builtin_isfinite(x)
#define isinf(x) __builtin_isinf(x)
#define isnan(x) __builtin_isnan(x)
#define isnormal(x) __builtin_isnormal(x)
#define signbit(x) __builtin_signbit(x)

#define __UNARY(name) double name(double); float name##f(float);
#define __BINARY(name) double name(double, double); float name##f(float, float);
__UNARY(acos) __UNARY(asin) __UNARY(atan) __UNARY(cbrt) __UNARY(ceil) __UNARY(cos) __UNARY(cosh) __UNARY(exp)
__UNARY(exp2) __UNARY(fabs) __UNARY(floor) __UNARY(log) __UNARY(log10) __UNARY(log2) __UNARY(nearbyint) __UNARY(rint)
__UNARY(round) __UNARY(sin) __UNARY(sinh) __UNARY(sqrt) __UNARY(tan) __UNARY(tanh) __UNARY(trunc)
__BINARY(atan2) __BINARY(copysign) __BINARY(fmax) __BINARY(fmin) __BINARY(fmod) __BINARY(hypot) __BINARY(pow)
#undef __UNARY
#undef __BINARY
double frexp(double, int *), ldexp(double, int), modf(double, double *);
float frexpf(float, int *), ldexpf(float, int), modff(float, float *);
long lrint(double), lrintf(float), lround(double), lroundf(float);
