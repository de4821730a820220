//! Shell completions and manual pages.

use std::process::Command;

use crate::support::Project;

#[test]
fn bash_completes_commands_and_their_flags() {
    let project = Project::new(&[]);
    project.write("script", project.finish(project.command().args(["completions", "bash"])).stdout);
    let offered = |words: &str| {
        let script = format!(
            "source ./script; COMP_WORDS=(reachlens {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _reachlens reachlens \"${{COMP_WORDS[-1]}}\" \"${{COMP_WORDS[-2]}}\"; echo ${{COMPREPLY[@]}}"
        );
        project.finish(Command::new("bash").current_dir(project.root()).args(["-c", &script])).stdout
    };
    assert_eq!(["ch", "tests --cri", "wor"].map(offered), ["check\n", "--criterion\n", "\n"]);
}

#[test]
fn each_command_has_a_page() {
    let project = Project::new(&[]);
    assert_eq!(project.finish(project.command().args(["man-pages", "man/man1"])).code, 0);
    assert!(project.read("man/man1/reachlens.1").contains("reachlens\\-check(1)"));
    assert!(project.read("man/man1/reachlens-check.1").contains("\\-\\-shard"));
    assert!(!project.root().join("man/man1/reachlens-worker.1").exists());
}
