/* The common intrinsics of IAR's compiler for Arm. Any other is an undefined function. */
#pragma once
typedef unsigned long __istate_t;
#define __no_operation() __asm__ volatile("nop")
#define __disable_interrupt() __asm__ volatile("cpsid i")
#define __enable_interrupt() __asm__ volatile("cpsie i")
__istate_t __get_interrupt_state(void);
void __set_interrupt_state(__istate_t);
