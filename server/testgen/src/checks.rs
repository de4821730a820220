//! The assertions, as each framework spells them.

use crate::options::Framework;

#[derive(Clone, Copy)]
pub enum Check {
    True,
    Signed,
    Unsigned,
    Float,
    Null,
    NonNull,
    Pointer,
    String,
    Bytes,
}

/// In the order of [`Check`]: the harness's macro, and cmocka's where that is exact.
const MACROS: [(&str, Option<&str>); 9] = [
    ("RLT_ASSERT", Some("assert_true")),
    ("RLT_ASSERT_SIGNED", Some("assert_int_equal")),
    ("RLT_ASSERT_UNSIGNED", Some("assert_int_equal")),
    ("RLT_ASSERT_FLOAT", None),
    ("RLT_ASSERT_NULL", Some("assert_null")),
    ("RLT_ASSERT_NON_NULL", Some("assert_non_null")),
    ("RLT_ASSERT_POINTER", Some("assert_ptr_equal")),
    ("RLT_ASSERT_STRING", Some("assert_string_equal")),
    ("RLT_ASSERT_BYTES", Some("assert_memory_equal")),
];

impl Check {
    pub fn statement(self, framework: Framework, arguments: &[&str]) -> String {
        let (own, cmockas) = MACROS[self as usize];
        let name = cmockas.filter(|_| framework == Framework::Cmocka).unwrap_or(own);
        format!("{name}({});", arguments.join(", "))
    }

    pub fn is_cmockas(name: &str) -> bool {
        MACROS.iter().any(|&(_, cmockas)| cmockas == Some(name))
    }
}
