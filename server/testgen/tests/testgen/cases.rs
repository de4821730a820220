//! The fixtures for inputs and doubles build without warnings and pass, under clang and gcc.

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

cases!(inputs_heaps inputs_layouts inputs_globals doubles_functions doubles_environment doubles_names);
