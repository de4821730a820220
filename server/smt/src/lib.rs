//! Hash-consed terms, rewrites and Z3.
