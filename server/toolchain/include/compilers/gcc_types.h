/* The integer types of GCC for a target with no operating system, where they are not clang's. */
#undef __INT_FAST8_TYPE__
#define __INT_FAST8_TYPE__ int
#undef __UINT_FAST8_TYPE__
#define __UINT_FAST8_TYPE__ unsigned int
#undef __INT_FAST8_MAX__
#define __INT_FAST8_MAX__ __INT_MAX__
#undef __UINT_FAST8_MAX__
#define __UINT_FAST8_MAX__ (__INT_MAX__ * 2U + 1U)
#undef __INT_FAST16_TYPE__
#define __INT_FAST16_TYPE__ int
#undef __UINT_FAST16_TYPE__
#define __UINT_FAST16_TYPE__ unsigned int
#undef __INT_FAST16_MAX__
#define __INT_FAST16_MAX__ __INT_MAX__
#undef __UINT_FAST16_MAX__
#define __UINT_FAST16_MAX__ (__INT_MAX__ * 2U + 1U)

#if __SIZEOF_LONG__ == 4 && !defined __XTENSA__
#undef __INT32_TYPE__
#define __INT32_TYPE__ long int
#undef __UINT32_TYPE__
#define __UINT32_TYPE__ long unsigned int
#undef __INT_LEAST32_TYPE__
#define __INT_LEAST32_TYPE__ long int
#undef __UINT_LEAST32_TYPE__
#define __UINT_LEAST32_TYPE__ long unsigned int
#endif
