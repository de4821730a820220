//! The C library, modelled in C. The front end compiles it for the user's target.

use reachlens_program::{Body, Call, Constant, Function, Operand, Origin, Program};

use crate::call::direct_callee;

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../library/", $name)))),*]
    };
}

/// File names and their text. The `.c` files make one translation unit, in this order.
pub const LIBRARY: &[(&str, &str)] = files![
    "format.h",
    "math_generic.h",
    "model.h",
    "number.h",
    "ctype.c",
    "format.c",
    "format_float.c",
    "integer.c",
    "math.c",
    "parse_float.c",
    "parse_integer.c",
    "scan.c",
    "sort.c",
    "string.c",
    "string_search.c",
];

/// Whether the model's result holds only in the "C" locale, which a process has until it calls `setlocale`.
pub fn depends_on_locale(function: &Function) -> bool {
    const NAMES: &[&str] = &[
        "atof",
        "strcasecmp",
        "strcasestr",
        "strcoll",
        "strncasecmp",
        "strtod",
        "strtof",
        "strxfrm",
        "tolower",
        "toupper",
    ];
    const IN_EVERY_LOCALE: &[&str] =
        &["isascii", "isdigit", "isinf", "isinff", "isnan", "isnanf", "isxdigit"];
    let name = function.name.as_str();
    function.origin == Origin::Library
        && (NAMES.contains(&name)
            || name.starts_with("__ctype_")
            || name.ends_with("sscanf")
            || (name.starts_with("is") && !IN_EVERY_LOCALE.contains(&name)))
}

/// The library functions that change the rounding mode, or the treatment of subnormal numbers.
pub const FLOAT_ENVIRONMENT_SETTERS: &[&str] = &[
    "fesetround",
    "fesetenv",
    "feupdateenv",
    "fesetmode",
    "fpsetround",
    "_controlfp",
    "_controlfp_s",
    "_control87",
];

/// Whether a call in `body` only prints to standard output. A proof then has no need of the model: the call
/// may return any value and set `errno`, and it writes nothing else.
pub fn only_prints(program: &Program, body: &Body, call: &Call) -> bool {
    let constant = |operand| match operand {
        Operand::Constant(id) => Some(body.constants[id]),
        Operand::Register(_) => None,
    };
    let Some(callee) = direct_callee(body, call) else { return false };
    let callee = &program.functions[callee];
    match callee.name.as_str() {
        _ if callee.origin != Origin::Library => false,
        "puts" | "putchar" => true,
        "printf" | "vprintf" => {
            let format = call.arguments.first().and_then(|format| constant(format.value));
            let Some(Constant::Global(format, 0)) = format else { return false };
            let format = &program.globals[format];
            let text = format.initializer.as_ref().filter(|text| format.constant && !text.opaque);
            text.is_some_and(|text| !may_store_count(&text.bytes))
        }
        _ => false,
    }
}

/// Whether a format may hold `%n`, with whatever flags, width and size.
fn may_store_count(format: &[u8]) -> bool {
    let is_modifier = |byte: &&u8| byte.is_ascii_digit() || b"-+ #'I.*$hlLqjzZt".contains(byte);
    let mut directives = format.split(|&byte| byte == b'%').skip(1);
    directives.any(|directive| directive.iter().find(|byte| !is_modifier(byte)) == Some(&b'n'))
}
