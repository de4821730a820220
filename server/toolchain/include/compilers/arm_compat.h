/* CMSIS includes this header of Arm Compiler 6. The intrinsics that it would define are undefined functions. */
#pragma once
