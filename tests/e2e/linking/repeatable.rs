//! What is linked depends neither on the files that were checked before, nor on a compiler's luck.

use serde_json::json;

use super::CALLER;
use crate::projects::safety::script;
use crate::support::{Project, items};

const LEVEL: &str = "int level(void) { return 1; }\n";

#[test]
fn a_header_that_two_projects_share_is_followed_with_the_flags_of_each() {
    let (config, user) = ("flags = ['-Iinc']", "#include \"../api.h\"\n");
    let project = Project::new(&[
        ("api.h", "#include <port.h>\n"),
        ("bare/.reachlens.toml", config),
        ("bare/a.c", CALLER),
        ("bare/b.c", user),
        ("bare/inc/port.h", ""),
        ("full/.reachlens.toml", config),
        ("full/a.c", CALLER),
        ("full/b.c", user),
        ("full/inc/port.h", LEVEL),
    ]);
    for order in ["bare/a.c full/a.c", "full/a.c bare/a.c"] {
        let report = project.run(&format!("check {order} --format json --jobs 1")).json();
        assert_eq!(items(&report["files"]).len(), 2);
        for file in items(&report["files"]) {
            let expected = if file["path"] == "full/a.c" { "unreachable" } else { "reachable" };
            assert_eq!(file["functions"][0]["branches"][0]["verdict"], expected, "{order}: {file}");
        }
    }
}

#[test]
fn a_linked_file_whose_clang_is_killed_twice_is_lost_work() {
    let config = "[[override]]\npaths = ['b.c']\nflags = ['-DDOOMED']";
    let check = |doom: &str| {
        let project = Project::new(&[("a.c", CALLER), ("b.c", LEVEL), (".reachlens.toml", config)]);
        script(&project, "clang", &format!("case \"$*\" in *DOOMED*) {doom};; esac\nexec clang-19 \"$@\""));
        let arguments = ["check", "a.c", "--format=json"];
        project.finish(project.command().args(arguments).env("REACHLENS_CLANG", "./clang"))
    };
    let once = check("mkdir killed && kill -KILL $$");
    assert_eq!(
        (once.code, &once.json()["files"][0]["linkedFiles"]),
        (1, &json!(["b.c"])),
        "{}",
        once.transcript()
    );
    let twice = check("kill -KILL $$");
    let is_named = twice.stdout.contains("b.c was not compiled: clang was killed");
    assert!(twice.code == 2 && is_named, "{}", twice.transcript());
}
