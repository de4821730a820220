/* Clang's own <stdint.h> makes the fast types as narrow as it can, whatever the macros say. */
#pragma once
#define int_fast8_t __narrow_int_fast8_t
#define uint_fast8_t __narrow_uint_fast8_t
#define int_fast16_t __narrow_int_fast16_t
#define uint_fast16_t __narrow_uint_fast16_t
#include_next <stdint.h>
#undef int_fast8_t
#undef uint_fast8_t
#undef int_fast16_t
#undef uint_fast16_t

typedef __INT_FAST8_TYPE__ int_fast8_t;
typedef __UINT_FAST8_TYPE__ uint_fast8_t;
#undef INT_FAST8_MIN
#define INT_FAST8_MIN (-__INT_FAST8_MAX__ - 1)
#undef INT_FAST8_MAX
#define INT_FAST8_MAX __INT_FAST8_MAX__
#undef UINT_FAST8_MAX
#define UINT_FAST8_MAX __UINT_FAST8_MAX__
typedef __INT_FAST16_TYPE__ int_fast16_t;
typedef __UINT_FAST16_TYPE__ uint_fast16_t;
#undef INT_FAST16_MIN
#define INT_FAST16_MIN (-__INT_FAST16_MAX__ - 1)
#undef INT_FAST16_MAX
#define INT_FAST16_MAX __INT_FAST16_MAX__
#undef UINT_FAST16_MAX
#define UINT_FAST16_MAX __UINT_FAST16_MAX__
