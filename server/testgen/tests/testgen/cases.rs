//! The fixtures for inputs and doubles build without warnings and pass, under clang and gcc.

use reachlens_testgen::Framework;

use crate::project::Project;

macro_rules! cases {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            let text = include_str!(concat!("../../../../tests/fixtures/cases/", stringify!($name), ".c"));
            Project::new(text).assert_tested();
        }
    )*};
}

#[test]
fn no_name_of_the_source_disturbs_cmocka() {
    let text = "int fail(int);\nint skip(int x) { if (x == 1) return fail(x); return 0; } // expect: live\n\
        #define length 0\n#define result 0\n#define line (*)\n#define passed 1\n";
    Project::new(text).written_for(Framework::Cmocka).assert_tested();
}

cases!(inputs_heaps inputs_layouts inputs_globals inputs_typedefs inputs_addresses doubles_functions doubles_cursors doubles_environment doubles_names);
