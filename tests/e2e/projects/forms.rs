//! Files as people save them.

use std::os::unix::fs::symlink;

use super::{PROBE, branches, database, probe};
use crate::support::{Project, TARIFF, items};

pub struct Form {
    pub name: &'static str,
    /// As an editor shows it.
    pub text: String,
    pub saved: Vec<u8>,
}

pub fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

/// In each, `age == 12` is dead.
pub fn forms() -> Vec<Form> {
    let commented =
        |comment: &str| TARIFF.replace("if (age == 12", &format!("/* {comment} */ if (age == 12"));
    let utf8 = |name, text: String| Form { name, saved: text.clone().into(), text };
    let emoji = commented("é😀").replace('\n', "\r\n");
    let wide = |name, mark, bytes| Form {
        name,
        saved: utf16(&format!("{mark}{emoji}"), bytes),
        text: emoji.clone(),
    };
    let legacy = |name, letters: &str, bytes: &[u8]| {
        let text = commented(letters);
        let (before, after) = text.split_once(letters).unwrap();
        Form { name, saved: [before.as_bytes(), bytes, after.as_bytes()].concat(), text }
    };
    vec![
        utf8("mark.c", format!("\u{feff}{}", TARIFF.replace('\n', " "))),
        utf8("crlf.c", TARIFF.replace('\n', "\r\n")),
        utf8("cr.c", TARIFF.replace('\n', "\r")),
        utf8("unended.c", format!("{TARIFF}// the end")),
        utf8("tabs.c", TARIFF.replace("    ", "\t")),
        utf8("emoji.c", emoji.clone()),
        utf8("continued.c", TARIFF.replace("if (", "i\\\r\nf (")),
        utf8("line.c", format!("#line 700 \"grammar.y\"\n{TARIFF}")),
        utf8("old.c", TARIFF.replace("int tariff(int age)", "tariff(age)\nint age;\n")),
        utf8("a földer/größe 1.c", TARIFF.into()),
        legacy("latin1.c", "é°", b"\xe9\xb0"),
        legacy("windows1252.c", "“€”", b"\x93\x80\x94"),
        wide("utf16le.c", "\u{feff}", u16::to_le_bytes),
        wide("utf16be.c", "\u{feff}", u16::to_be_bytes),
        wide("unmarked.c", "", u16::to_le_bytes),
    ]
}

impl Form {
    /// The line of the dead condition from 0, and what precedes it there.
    pub fn place(&self) -> (usize, String) {
        let before = self.text.split("age == 12").next().unwrap().replace("\r\n", "\n").replace('\r', "\n");
        (before.matches('\n').count(), before.rsplit('\n').next().unwrap().into())
    }
}

#[test]
fn every_form_gets_the_same_verdicts_at_the_right_places() {
    let (project, forms) = (Project::new(&[]), forms());
    forms.iter().for_each(|form| project.write(form.name, &form.saved));
    let check = |format| {
        project
            .finish(
                project
                    .command()
                    .args(["check", "--timeout=120", format])
                    .args(forms.iter().map(|it| it.name)),
            )
            .json()
    };
    let (report, sarif) = (check("--format=json"), check("--format=sarif"));
    for (number, form) in forms.iter().enumerate() {
        let (file, (line, before)) = (&report["files"][number], form.place());
        let verdicts: Vec<_> = branches(file).map(|branch| &branch["verdict"]).collect();
        assert_eq!(verdicts, ["reachable", "reachable", "unreachable", "reachable"], "{}", form.name);
        let is_legacy = ["latin1.c", "windows1252.c"].contains(&form.name);
        let bytes = if is_legacy { before.chars().count() } else { before.len() };
        let finding = &items(&file["findings"])[0];
        assert_eq!([&finding["line"], &finding["column"]], [line + 1, bytes + 1], "{}", form.name);
        let region = &sarif["runs"][0]["results"][number]["locations"][0]["physicalLocation"]["region"];
        let units = before.trim_start_matches('\u{feff}').encode_utf16().count();
        assert_eq!([&region["startLine"], &region["startColumn"]], [line + 1, units + 1], "{}", form.name);
    }
}

#[test]
fn wide_headers_are_decoded_and_their_tests_say_why_they_do_not_build() {
    let project = Project::new(&[]);
    project.write("a.c", utf16(&format!("\u{feff}#include \"a.h\"\r\n{PROBE}"), u16::to_le_bytes));
    project.write(
        "a.h",
        utf16("\u{feff}#pragma once\n#include \"sub/b.h\"\n#define N (B + 1)\n", u16::to_be_bytes),
    );
    project.write("sub/b.h", utf16("#define B 40\n", u16::to_le_bytes));
    assert_eq!(probe(&project, "a.c"), "a.c=41");
    let run = project.run("tests a.c -o t.c --run");
    assert!(
        run.stderr.contains("a.c, which is in UTF-16LE, and C compilers cannot read that"),
        "{}",
        run.stderr
    );
    assert!(
        run.stderr.contains("2 of 2 tests passed under the sanitizers, and really took 2 of 2"),
        "{}",
        run.stderr
    );
}

#[test]
fn links_lead_to_the_project() {
    let project = Project::new(&[("real/src/a.c", PROBE)]);
    symlink("real", project.root().join("alias")).unwrap();
    symlink("real/src/a.c", project.root().join("link.c")).unwrap();
    project.write("real/compile_commands.json", database(&project, "alias", &[("src/a.c", "cc -DN=3")]));
    for name in ["real/src/a.c", "alias/src/a.c", "link.c"] {
        assert_eq!(probe(&project, name), format!("{name}=3"));
    }
    assert_eq!(probe(&project, "alias"), "alias/src/a.c=3");
}

#[test]
fn json_and_toml_take_a_mark_and_any_line_ends() {
    let project = Project::new(&[("a.c", PROBE)]);
    let paths =
        "{\"function\":\n{\"name\": \"f\", \"paths\": [{\"tag\": \"t\", \"path\": [0], \"metdata\": []}]}}";
    let files = [
        ("compile_commands.json", database(&project, ".", &[("a.c", "cc @a.rsp")]) + "\n"),
        ("a.rsp", "-DA=1\n".into()),
        (".reachlens.toml", "# é\nflags = ['-DN=A+1']\n".into()),
        ("paths.json", paths.into()),
    ];
    let savers: [fn(&str) -> Vec<u8>; 2] = [|text| text.into(), |text| utf16(text, u16::to_le_bytes)];
    for save in savers {
        files.iter().for_each(|(name, text)| {
            project.write(name, save(&format!("\u{feff}{}", text.replace('\n', "\r\n"))))
        });
        assert_eq!(probe(&project, "."), "a.c=2");
        let run = project.run("trace -c paths.json -i a.c");
        assert_eq!(run.json()[0]["error"], "");
        assert_eq!(
            run.stderr,
            "warning: paths.json: unknown key `metdata`; the nearest known one is `metadata`\n"
        );
    }
}
