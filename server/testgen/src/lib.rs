//! Turns witnesses into C tests.
