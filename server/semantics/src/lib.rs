//! What each instruction, memory access and library call means.
