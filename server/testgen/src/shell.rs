//! A run of `main` as a command line for any POSIX shell.
//!
//! The line is printable ASCII, whatever bytes it passes, so it survives a terminal and a clipboard. Other bytes come
//! from `printf`. No `!` stands in double quotes, where an interactive bash would expand it.

use std::fmt::Write;

use reachlens_scenario::Entry;

/// A shell gives these a meaning of its own, or refuses to assign them.
const SHELL_VARIABLES: &str = "_ BASHOPTS BASHPID BASH_VERSINFO EUID GID GROUPS HISTCMD HISTSIZE IFS LINENO OPTIND \
    PPID RANDOM SECONDS SHELLOPTS SHLVL UID USERNAME path status";

/// Command substitution drops the newlines at its end, so those come from a variable.
const DEFINE_NEWLINE: &str = r#"nl="$(printf '\nx')""#;
const NEWLINE: &str = r#""${nl%x}""#;

#[derive(Clone, Copy, Default)]
pub struct Command<'a> {
    /// With its `./`.
    pub program: &'a str,
    pub arguments: &'a [Vec<u8>],
    pub files: &'a [Entry],
    pub variables: &'a [Entry],
    /// These must not be set.
    pub unset: &'a [&'a [u8]],
    /// No other variable may be set.
    pub has_clean_environment: bool,
    /// `None` if the program does not read it.
    pub input: Option<&'a [u8]>,
    /// It must arrive in one `write`, and a shell's own `printf` may write line by line.
    pub has_undivided_input: bool,
    /// Neither output may be a terminal.
    pub has_piped_output: bool,
}

impl Command<'_> {
    pub fn line(&self) -> String {
        let names = self.files.iter().map(|file| &file.name);
        let mut words = names.chain(self.variables.iter().map(|it| &it.bytes)).chain(self.arguments);
        let mut commands = Vec::new();
        if words.any(|word| word.ends_with(b"\n")) {
            commands.push(DEFINE_NEWLINE.into());
        }
        for Entry { name, bytes } in self.files {
            let writer = if bytes.is_empty() { ":".into() } else { printing(bytes) };
            commands.push(format!("{writer} > {}", word(name)));
        }
        let mut last = self.start();
        match self.input {
            None => {}
            Some([]) => last += " < /dev/null",
            Some(bytes) if self.has_undivided_input => last = format!("env {} | {last}", printing(bytes)),
            Some(bytes) => last = format!("{} | {last}", printing(bytes)),
        }
        if self.has_piped_output {
            last += " 2>&1 | cat";
        }
        commands.push(last);
        commands.join(" && ")
    }

    /// The program, with its environment and its arguments.
    fn start(&self) -> String {
        let is_the_shells =
            |entry: &Entry| SHELL_VARIABLES.split_whitespace().any(|it| it.as_bytes() == entry.name);
        let mut words = Vec::new();
        if self.has_clean_environment {
            words.push("env -i".into());
        } else if !self.unset.is_empty() || self.variables.iter().any(is_the_shells) {
            words.push("env".into());
            words.extend(self.unset.iter().map(|name| format!("-u {}", word(name))));
        }
        let uses_env = !words.is_empty();
        for Entry { name, bytes } in self.variables {
            let value = if bytes.is_empty() { String::new() } else { word(bytes) };
            words.push(format!("{}={value}", String::from_utf8_lossy(name)));
        }
        // `env` would take such a name for a variable.
        if uses_env && self.program.contains('=') {
            words.push("nice -n 0".into());
        }
        words.push(word(self.program.as_bytes()));
        words.extend(self.arguments.iter().map(|argument| word(argument)));
        words.join(" ")
    }
}

/// One word that stands for these bytes, which hold no NUL.
fn word(bytes: &[u8]) -> String {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_./,:+@=".contains(byte);
    // zsh expands a word that starts with `=`.
    if !bytes.is_empty() && bytes[0] != b'=' && bytes.iter().all(is_plain) {
        return String::from_utf8_lossy(bytes).into();
    }
    if bytes.iter().all(|byte| (b' '..=b'~').contains(byte)) {
        return quoted(&String::from_utf8_lossy(bytes));
    }
    let newlines = bytes.iter().rev().take_while(|&&byte| byte == b'\n').count();
    match &bytes[..bytes.len() - newlines] {
        [] => NEWLINE.repeat(newlines),
        start if newlines > 0 => word(start) + &NEWLINE.repeat(newlines),
        _ => format!("\"$(printf '{}')\"", printf_format(bytes).replace('!', r"\041").replace('\'', r"\047")),
    }
}

fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// A command that writes these bytes.
fn printing(bytes: &[u8]) -> String {
    format!("printf {}", quoted(&printf_format(bytes)))
}

fn printf_format(bytes: &[u8]) -> String {
    let mut text = String::new();
    for (index, &byte) in bytes.iter().enumerate() {
        match byte {
            b'%' => text += "%%",
            b'\\' => text += r"\\",
            b'\n' => text += r"\n",
            b'\r' => text += r"\r",
            b'\t' => text += r"\t",
            // A format that starts with `-` would be an option.
            b' '..=b'~' if index > 0 || byte != b'-' => text.push(byte.into()),
            _ => write!(text, "\\{byte:03o}").expect("a string takes any text"),
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use std::os::unix::ffi::OsStrExt;
    use std::os::unix::fs::PermissionsExt;
    use std::{ffi, fs, process};

    use super::*;

    /// It writes each of its inputs, with a NUL after all but the last.
    const PROGRAM: &str = "#!/bin/sh\nprintf '%s\\000' \"$MODE\" \"${GONE-unset}\" \"$@\"\ncat\n";

    fn entry(name: &[u8], bytes: &[u8]) -> Entry {
        Entry { name: name.into(), bytes: bytes.into() }
    }

    fn bytes(random: &mut fastrand::Rng, allows_nul: bool) -> Vec<u8> {
        const SPECIAL: &[u8] = b"%\\-!'\"`$\n\n\t *?~#=;&|<>(){}[]07ac\0\x01\x7f\xff";
        let mut byte =
            || if random.u8(..4) == 0 { random.u8(..) } else { SPECIAL[random.usize(..SPECIAL.len())] };
        let length = byte() % 7;
        (0..length).map(|_| byte()).filter(|&byte| allows_nul || byte != 0).collect()
    }

    #[test]
    fn a_real_shell_passes_any_bytes_unchanged() {
        let mut random = fastrand::Rng::with_seed(15);
        let folder = tempfile::tempdir().unwrap();
        for name in ["prog", "a=b c"] {
            fs::write(folder.path().join(name), PROGRAM).unwrap();
            fs::set_permissions(folder.path().join(name), fs::Permissions::from_mode(0o755)).unwrap();
        }
        for round in 0..150 {
            let arguments: Vec<_> = (0..random.usize(..5)).map(|_| bytes(&mut random, false)).collect();
            let mut name = bytes(&mut random, false);
            name.retain(|&byte| byte != b'/');
            name.insert(random.usize(..=name.len()), b'f');
            let files = [entry(&name, &bytes(&mut random, true))];
            let variables = [entry(b"MODE", &bytes(&mut random, false))];
            let input = bytes(&mut random, true);
            let command = Command {
                program: if round % 5 == 0 { "./a=b c" } else { "./prog" },
                arguments: &arguments,
                files: &files,
                variables: &variables,
                unset: if round % 2 == 0 { &[b"GONE"] } else { &[] },
                input: Some(&input),
                has_undivided_input: random.bool(),
                has_piped_output: random.bool(),
                ..Command::default()
            };
            let line = command.line();
            assert!(line.bytes().all(|byte| (b' '..=b'~').contains(&byte)), "{line}");

            let mut shell = process::Command::new("sh");
            let output = shell.args(["-c", &line]).env("GONE", "set").current_dir(&folder).output().unwrap();
            let gone: &[u8] = if round % 2 == 0 { b"unset" } else { b"set" };
            let given = arguments.iter().map(Vec::as_slice);
            let parts: Vec<_> =
                [&variables[0].bytes[..], gone].into_iter().chain(given).chain([&input[..]]).collect();
            assert_eq!(output.stdout, parts.join(&0), "{line}");
            let path = folder.path().join(ffi::OsStr::from_bytes(&name));
            assert_eq!(fs::read(path).unwrap(), files[0].bytes, "{line}");
        }
    }

    #[test]
    fn ordinary_lines_are_plain() {
        let command = Command {
            program: "./prog",
            arguments: &[b"-vv".into(), b"in.txt".into(), b"".into(), b"hi!".into()],
            files: &[entry(b"in.txt", b"port=8080\n")],
            ..Command::default()
        };
        assert_eq!(command.line(), r"printf 'port=8080\n' > in.txt && ./prog -vv in.txt '' 'hi!'");
        let command =
            Command { program: "./prog", input: Some(b""), unset: &[b"HOME"], ..Command::default() };
        assert_eq!(command.line(), "env -u HOME ./prog < /dev/null");
    }

    #[test]
    fn an_interactive_shell_finds_no_history_to_expand() {
        assert_eq!(word(b"\x01!'"), r#""$(printf '\001\041\047')""#);
    }
}
