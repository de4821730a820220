//! The symbols that a build's flags tell the linker to bind to something else.

use std::collections::BTreeSet;

use reachlens_project::Build;

/// Those of `--wrap=NAME` and `--defsym=NAME=OTHER`, in each spelling.
pub fn redirected_symbols(build: &Build) -> BTreeSet<String> {
    let mut words = Vec::new();
    for given in build.flags.iter().filter(|given| given.removed_by.is_none()) {
        match &given.flag.written[..] {
            [option, word] if option == "-Xlinker" => words.push(word.as_str()),
            [list] => words.extend(list.strip_prefix("-Wl,").into_iter().flat_map(|list| list.split(','))),
            _ => {}
        }
    }
    let pieces: Vec<_> = words.into_iter().flat_map(|word| word.split('=')).collect();
    let redirects = |option: &str| ["--wrap", "-wrap", "--defsym", "-defsym"].contains(&option);
    pieces.windows(2).filter(|pair| redirects(pair[0])).map(|pair| pair[1].to_owned()).collect()
}
