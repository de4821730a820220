//! Projects in the server: changes, unsaved headers and workspace folders.

use std::os::unix::fs::symlink;

use serde_json::{Value, json};

use super::client::Client;
use crate::projects::forms::forms;
use crate::projects::safety::{contents, poison};
use crate::projects::{PROBE, database};
use crate::support::{ENDLESS, items};

/// One finding if `N` is over 255.
const NARROW: &str = "int f(unsigned char x) { if (x > 9 && x == N - 9) return 1; return 0; }";

impl Client {
    fn uri_of(&self, name: &str) -> String {
        let escape =
            |byte: u8| if byte.is_ascii_graphic() { char::from(byte).into() } else { format!("%{byte:02X}") };
        format!("file://{}/{}", self.project.root().display(), name.bytes().map(escape).collect::<String>())
    }

    fn switch_to(&mut self, name: &str) -> &mut Self {
        self.uri = self.uri_of(name);
        self
    }

    /// The value of `N` in a probe that starts on this line.
    fn probed(&mut self, line: u32) -> Value {
        self.reach(line, 23)["witness"]["inputs"][0]["value"].clone()
    }
}

#[test]
fn a_request_sees_the_project_as_it_is_now() {
    let mut client = Client::start(json!({"capabilities": {}}));
    client.project.write("compile_flags.txt", "-DN=1");
    client.open(PROBE);
    assert_eq!(client.probed(0), "1");
    client.project.write("n.rsp", "-DN=2");
    client
        .project
        .write("build-arm/compile_commands.json", database(&client.project, ".", &[("a.c", "cc @n.rsp")]));
    assert_eq!(client.probed(0), "2");
    client.project.write("n.rsp", "-DN=33");
    assert_eq!(client.probed(0), "33");
    client.project.write(".reachlens.toml", "flag = []");
    assert_eq!(
        client.refusal("reachlens/reach", client.at(0, 23)),
        "-32803: .reachlens.toml: unknown key `flag`; the nearest known one is `flags`"
    );
    client.project.write(".reachlens.toml", "flags = ['-DN=4', '-mvendor']");
    assert_eq!(client.probed(0), "4");
    assert!(client.shown().starts_with("reachlens: the flag `-mvendor` from .reachlens.toml is left out"));
}

#[test]
fn diagnostics_follow_the_disk_with_no_word_from_the_client() {
    let mut client = Client::with(&format!("#include \"gen/n.h\"\n{}", NARROW.replace("N - 9", "N")));
    assert_eq!(client.diagnostics(1)[0]["code"], "not-analysed");
    client.project.write("gen/n.h", "#ifndef N\n#define N 20\n#endif");
    client.diagnostics(0);
    client
        .project
        .write("build/compile_commands.json", database(&client.project, ".", &[("a.c", "cc -DN=2")]));
    while client.diagnostics(1)[0]["code"] != "unreachable-branch" {}
}

#[test]
fn a_client_that_can_watch_is_asked_to() {
    let watching = json!({"didChangeWatchedFiles": {"dynamicRegistration": true}});
    let mut client = Client::start(json!({"capabilities": {"workspace": watching}}));
    let registration = &client.message_of("client/registerCapability")["registrations"][0];
    assert_eq!(registration["method"], "workspace/didChangeWatchedFiles");
    let patterns = items(&registration["registerOptions"]["watchers"]);
    assert!(patterns.contains(&json!({"globPattern": "**/compile_commands.json"})));
}

#[test]
fn an_unsaved_header_refreshes_the_files_that_include_it_and_no_others() {
    let mut client = Client::start(json!({"capabilities": {}}));
    client.project.write("real/n.h", "#define N 1");
    client.project.write("outer.h", "#include \"linked/n.h\"");
    symlink("real", client.project.root().join("linked")).unwrap();
    client.open(&format!("#include \"outer.h\"\n{PROBE}"));
    assert_eq!(client.probed(1), "1");
    client.switch_to("other.c").open(ENDLESS);
    client.request("reachlens/branches", json!({"textDocument": {"uri": client.uri}, "wait": false}));
    let bystander = client.ask("reachlens/branches", client.document());

    client.switch_to("real/n.h").open("#define N 2");
    assert_eq!(client.switch_to("a.c").probed(1), "2");
    client.switch_to("real/n.h").edit((0, 10), (0, 11), "3");
    assert_eq!(client.switch_to("a.c").probed(1), "3");

    // A new revision of the other file would have failed this with `ContentModified`.
    client.notify("$/cancelRequest", json!({"id": bystander}));
    assert!(client.error(&bystander).starts_with("-32800"));
    client.notify("textDocument/didClose", json!({"textDocument": {"uri": client.uri_of("other.c")}}));

    let run = json!({"command": "reachlens.runTests", "arguments": [client.document()]});
    let report = &client.request("workspace/executeCommand", run)["report"];
    assert!(
        items(&report["functions"][0]["branches"]).iter().all(|branch| branch["taken"] == true),
        "{report}"
    );
    client.shown();
    client.notify("textDocument/didClose", json!({"textDocument": {"uri": client.uri_of("real/n.h")}}));
    assert_eq!(client.probed(1), "1");
}

#[test]
fn an_edit_to_a_header_brings_new_diagnostics() {
    let mut client = Client::start(json!({"capabilities": {}}));
    client.switch_to("n.h").open("#define N 20");
    client.switch_to("a.c").open(&format!("#include \"n.h\"\n{NARROW}"));
    client.diagnostics(0);
    let header = json!({"uri": client.uri_of("n.h"), "version": 9});
    client.notify(
        "textDocument/didChange",
        json!({"textDocument": header, "contentChanges": [{"text": "#define N 10"}]}),
    );
    assert_eq!(client.diagnostics(1)[0]["code"], "unreachable-branch");
}

#[test]
fn each_workspace_folder_has_its_own_settings() {
    let options = json!({"flags": ["-include", "n.h"]});
    let mut client = Client::start(
        json!({"capabilities": {"workspace": {"configuration": true}}, "initializationOptions": options}),
    );
    assert_eq!(client.capabilities["workspace"]["workspaceFolders"]["changeNotifications"], true);
    client.message_of("workspace/configuration");
    client.project.write("n.h", "#define N 1");
    client.project.write("one/n.h", "#define N 2");
    client.settings = json!({"two": {"flags": ["-DN=3"], "entry": null}});
    let [one, two] = ["one", "two"].map(|name| json!({"uri": client.uri_of(name), "name": name}));
    client.notify(
        "workspace/didChangeWorkspaceFolders",
        json!({"event": {"added": [one, two], "removed": []}}),
    );
    for (name, value) in [("two/a.c", "3"), ("one/sub/a.c", "2"), ("a.c", "1")] {
        client.switch_to(name).open(PROBE);
        assert_eq!(client.probed(0), value);
    }
    client.message_of("workspace/configuration");
    client.notify("workspace/didChangeWorkspaceFolders", json!({"event": {"added": [], "removed": [one]}}));
    assert_eq!(client.switch_to("one/sub/a.c").probed(0), "1");
    client.message_of("workspace/configuration");

    client.settings = json!({"two": {"timeuot": 1}});
    client.notify("workspace/didChangeConfiguration", json!({"settings": null}));
    client.message_of("workspace/configuration");
    assert!(client.shown().ends_with("unknown key `timeuot`; the nearest known one is `timeout`"));
    assert_eq!(client.switch_to("two/a.c").probed(0), "3");
}

#[test]
fn opening_a_poisoned_project_runs_nothing_and_writes_nothing() {
    let mut client = Client::start(json!({"capabilities": {}}));
    poison(&client.project);
    let before = contents(client.project.root());
    client.open(PROBE);
    assert_eq!(client.probed(0), "7");
    client.branches();
    assert!(client.shown().contains("`-fplugin=./trap.so` from compile_commands.json is left out"));
    assert!(contents(client.project.root()) == before);
}

#[test]
fn every_form_gets_the_same_verdict_at_the_right_place() {
    let mut client = Client::start(json!({"capabilities": {}}));
    for form in forms() {
        client.project.write(form.name, &form.saved);
        client.switch_to(form.name).open(&form.text);
        let (line, before) = form.place();
        let start = json!({"line": line, "character": before.encode_utf16().count()});
        assert_eq!(client.diagnostics(1)[0]["range"]["start"], start, "{}", form.name);
    }
}

#[test]
fn a_diagnostic_has_the_caveats_of_its_file() {
    let mut client =
        Client::start(json!({"capabilities": {}, "initializationOptions": {"variant": "N=300"}}));
    let entries = [("a.c", "cc -DN=20"), ("a.c", "cc -DN=300")];
    client.project.write("compile_commands.json", database(&client.project, ".", &entries));
    client.open(NARROW);
    let diagnostic = &client.diagnostics(1)[0];
    assert_eq!(diagnostic["data"]["caveats"][0]["kind"], "other-entries");
    assert!(
        diagnostic["message"].as_str().unwrap().contains("\ncaveat: the flags are those of entry 2 of 2"),
        "{diagnostic}"
    );
}

#[test]
fn a_cxx_file_gets_no_verdicts() {
    let mut client = Client::start(json!({"capabilities": {}}));
    client.switch_to("a.cpp").open(NARROW);
    let diagnostic = &client.diagnostics(1)[0];
    assert!(diagnostic["message"].as_str().unwrap().starts_with("no verdicts: a.cpp is C++"), "{diagnostic}");
}
