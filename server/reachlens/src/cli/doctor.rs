//! `reachlens doctor`

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::Result;
use clap::Args;
use reachlens_frontend::{Compiler, llvm_version};
use reachlens_host::present::wording::{count, printable};
use reachlens_host::unit::Unit;
use reachlens_host::worker::{Lane, Pool};
use reachlens_project::files::shown;
use reachlens_project::{self as project, Basis, Build, DEFAULT_TIMEOUT, Doubt, Settings, files};
use reachlens_results::Verdict;
use reachlens_toolchain::clang::Complaint;
use reachlens_toolchain::encoding::Wide;
use reachlens_toolchain::{CompileError, Fate, Source};

use super::arguments::Common;
use super::{Status, say};

#[derive(Args)]
#[command(after_help = "Exits with 0, and with 1 if something keeps reachlens from working.")]
pub struct Doctor {
    /// A C file or a header [default: only look at the tools and the current folder]
    file: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

/// It needs the C library's headers and its models, and a solver.
const TRIAL: &str =
    "#include <string.h>\nint f(const char *s, unsigned n) { return n * 40503u == strlen(s) + 977 ? 1 : 0; }";

#[derive(Default)]
struct Examination {
    text: String,
    problems: usize,
}

pub async fn run(Doctor { file, common }: Doctor) -> Result<Status> {
    let (mut found, pool) = (Examination::default(), common.pool(false));
    let has_clang = found.tools();
    if has_clang {
        found.trial(&pool).await;
    }
    found.text += "\n";
    let examined = match file {
        Some(file) if !file.is_dir() => found.file(&file, &common, Some(&pool).filter(|_| has_clang)).await,
        folder => found.folder(&folder.unwrap_or(".".into()), &common),
    };
    if let Err(cause) = examined {
        found.problem(&cause.to_string(), "correct or remove that file");
    }
    let verdict = if found.problems == 0 { "no problems".into() } else { count(found.problems, "problem") };
    say(&format!("{}\n{verdict}\n", found.text))?;
    Ok(if found.problems == 0 { Status::Clean } else { Status::Findings })
}

impl Examination {
    fn row(&mut self, label: &str, text: impl AsRef<str>) {
        self.text += &format!("{label:<10}{}\n", printable(text.as_ref()));
    }

    fn problem(&mut self, what: &str, mend: &str) {
        self.problems += 1;
        self.row("PROBLEM", what);
        self.row("  mend", mend);
    }

    /// Returns whether there is a clang that fits.
    fn tools(&mut self) -> bool {
        self.row("reachlens", env!("CARGO_PKG_VERSION"));
        self.row("LLVM", format!("{}{}", llvm_version(), loaded("libLLVM")));
        // LLVM may have loaded an older Z3 of its own.
        let z3 = reachlens_smt::z3_version();
        self.row(
            "Z3",
            format!("{z3}{}", loaded(&format!("libz3.so.{}", z3.split('.').next().unwrap_or(z3)))),
        );
        match Compiler::new(&[]) {
            Ok(compiler) => self.clang(compiler.clang()),
            Err(error) => {
                let (llvm, mend) = (
                    llvm_version(),
                    "install clang-19, which can stand beside other versions; REACHLENS_CLANG must be unset or name it",
                );
                match error {
                    CompileError::ClangNotFound { reason } if reason.found_other_version() => {
                        self.problem(&format!("{reason}, but its output is read by LLVM {llvm}, and the major versions must agree"), mend);
                    }
                    CompileError::ClangNotFound { reason } => {
                        self.problem(&format!("no clang: {reason}"), mend)
                    }
                    other => self.problem(&other.to_string(), mend),
                }
                return false;
            }
        }
        true
    }

    fn clang(&mut self, clang: &Path) {
        let ask = |flag: &str| {
            let output = Command::new(clang).arg(flag).stdin(Stdio::null()).output();
            let text =
                String::from_utf8_lossy(&output.map(|output| output.stdout).unwrap_or_default()).into_owned();
            text.lines().next().unwrap_or_default().to_owned()
        };
        self.row(
            "clang",
            format!("{} at {}, for {}", ask("-dumpversion"), clang.display(), ask("-dumpmachine")),
        );
        let runtime = Path::new(&ask("-print-resource-dir")).join("lib");
        let tools =
            ["llvm-cov", "llvm-profdata"].map(|tool| PathBuf::from(ask(&format!("-print-prog-name={tool}"))));
        if !runtime.is_dir() || !tools.iter().all(|tool| tool.is_file()) {
            self.row(
                "note",
                "`tests --run` needs the sanitizers and llvm-cov: install libclang-rt-19-dev and llvm-19",
            );
        }
    }

    async fn trial(&mut self, pool: &Pool) {
        let source = Source { path: "/reachlens/trial.c".into(), text: TRIAL.into(), ..Source::default() };
        let unit = match Unit::compile(pool, source, None).await {
            Ok(unit) => unit,
            Err(error) => {
                return self.problem(
                    &format!("a small file does not compile: {error}"),
                    "install libc6-dev, and check that clang-19 and libclang1-19 are of one release",
                );
            }
        };
        let analysis = unit.analyse(Lane::Click, unit.functions[0], None, DEFAULT_TIMEOUT * 12).await;
        if analysis.verdicts.values().all(|verdict| matches!(verdict, Verdict::Reachable(_))) {
            self.row("trial", "a small file was compiled and analysed");
        } else {
            self.problem("a small file gets no verdicts", "raise --memory-limit, or install reachlens again");
        }
    }

    fn folder(&mut self, folder: &Path, common: &Common) -> Result<(), project::Error> {
        let inside = folder.join("*.c");
        self.row("folder", folder.display().to_string());
        self.configuration(&inside, common)?;
        match common.projects().build(&inside)?.basis {
            Basis::Entry { database, .. } | Basis::Neighbour { database, .. } => {
                self.row(
                    "database",
                    format!("{}, with {}", shown(&database.path), count(database.files().count(), "file")),
                );
            }
            Basis::FlagsFile(path) => self.row("flags", shown(&path)),
            Basis::None => self.row("database", "none"),
        }
        self.row("next", "`reachlens doctor FILE` shows a file's flags, and compiles it");
        Ok(())
    }

    fn configuration(&mut self, file: &Path, common: &Common) -> Result<Settings, project::Error> {
        self.row(
            "config",
            common.projects().config_path(file).map_or("no .reachlens.toml".into(), |path| shown(&path)),
        );
        let settings = common.projects().settings(file)?;
        let measure = if settings.repeatable { " of effort (repeatable)" } else { "" };
        self.row("timeout", format!("{} s{measure}", settings.timeout.as_secs_f64()));
        settings.entry.iter().for_each(|entry| self.row("entry", entry));
        settings.api.iter().for_each(|pattern| self.row("api", &pattern.text));
        settings.models.iter().for_each(|model| self.row("model", shown(model)));
        Ok(settings)
    }

    async fn file(
        &mut self,
        file: &Path,
        common: &Common,
        pool: Option<&Pool>,
    ) -> Result<(), project::Error> {
        self.row("file", file.display().to_string());
        let text = match files::read(file) {
            Ok(text) => text,
            Err(cause) => {
                self.problem(&format!("cannot read it: {cause}"), "name a C file or a header");
                return Ok(());
            }
        };
        Wide::of_file(file).iter().for_each(|wide| self.row("encoding", wide.name()));
        let (settings, build) = (self.configuration(file, common)?, common.projects().build(file)?);
        self.basis(&build);
        self.row("project", count(common.projects().others(file)?.len(), "other C file"));
        self.flags(&build);
        for caveat in &build.caveats {
            self.row(if caveat.is_warning() { "warning" } else { "caveat" }, caveat.to_string());
        }
        let Some(pool) = pool else { return Ok(()) };
        let source = project::source(std::path::absolute(file).unwrap_or_default(), text, &build, &settings);
        match Unit::compile(pool, source, None).await {
            Ok(unit) => self.row(
                "compiles",
                format!("{} for {}", count(unit.functions.len(), "function"), unit.program.target.triple),
            ),
            Err(error @ CompileError::Cxx { .. }) => {
                self.problem(&error.to_string(), "name a C file; if this one is C, add the flag `-xc`");
            }
            Err(error) => {
                let first = error.to_string().lines().next().unwrap_or_default().to_owned();
                self.problem(&format!("it does not compile: {first}"), mend(&error, &build));
            }
        }
        Ok(())
    }

    fn basis(&mut self, build: &Build) {
        match &build.basis {
            Basis::Entry { database, file } => {
                let entries = build.variants.as_ref().map_or(1, |variants| variants.entries.len());
                let which = if entries > 1 { format!("{entries} entries") } else { "the entry".into() };
                self.row("database", format!("{}: {which} for {}", shown(&database.path), shown(file)));
            }
            Basis::Neighbour { database, file } => {
                self.row(
                    "database",
                    format!(
                        "{} does not list it; the nearest file is {}",
                        shown(&database.path),
                        shown(file)
                    ),
                );
            }
            Basis::FlagsFile(_) | Basis::None => self.row("database", "none"),
        }
        self.entries(build);
        build
            .includer
            .iter()
            .for_each(|includer| self.row("borrows", format!("from {}, which includes it", shown(includer))));
        build
            .compiler
            .iter()
            .for_each(|compiler| self.row("compiler", format!("{compiler}, which is never run")));
    }

    /// Each with what sets it apart, which is what the `variant` setting can name.
    fn entries(&mut self, build: &Build) {
        let Some(variants) = &build.variants else { return };
        for (index, (entry, own)) in variants.entries.iter().zip(&variants.own_flags).enumerate() {
            let label =
                format!("{} {}", if index == variants.chosen { "  uses" } else { "  also" }, index + 1);
            let flags = if own.is_empty() { "no flag of its own".into() } else { own.join(" ") };
            let output = entry.output().map(|output| format!(", for {output}")).unwrap_or_default();
            self.row(&label, format!("{flags}{output}"));
        }
    }

    fn flags(&mut self, build: &Build) {
        for group in build.flags.chunk_by(|one, other| one.origin == other.origin) {
            self.row("flags", format!("from {}", group[0].origin));
            let mut irrelevant = Vec::new();
            for given in group {
                let written = given.flag.written.join(" ");
                match (&given.removed_by, &given.flag.fate, Doubt::about(&given.flag)) {
                    (Some(origin), ..) => self.row("  removed", format!("{written}: by {origin}")),
                    (_, Fate::Kept(words), _) if words.concat() == given.flag.written.concat() => {
                        self.row("  kept", written)
                    }
                    (_, Fate::Kept(words), _) => {
                        self.row("  kept", format!("{written} as {}", words.join(" ")))
                    }
                    (.., Some(doubt)) => self.row("  dropped", format!("{written}: {doubt}")),
                    (.., None) => irrelevant.push(written),
                }
            }
            if !irrelevant.is_empty() {
                self.row("  dropped", format!("{}: no bearing on what the code means", irrelevant.join(" ")));
            }
        }
    }
}

fn mend(error: &CompileError, build: &Build) -> &'static str {
    let complaint = match error {
        CompileError::Rejected { diagnostics } => diagnostics.first().and_then(|first| first.complaint()),
        _ => None,
    };
    let lacks_header = matches!(complaint, Some(Complaint::MissingHeader { .. }));
    let is_cross = build.target().is_some();
    match &build.basis {
        _ if complaint == Some(Complaint::UnknownTarget) => {
            "clang 19 lacks this target; in .reachlens.toml, give a `--target=` with the same sizes of types and byte order"
        }
        _ if complaint == Some(Complaint::RefusedFlag) => {
            "in .reachlens.toml, add the `--target=` that the flag is for, or name the flag under `remove`"
        }
        _ if lacks_header && is_cross => {
            "if the header is of the target's C library, add `-isystem FOLDER` to the flags in .reachlens.toml; if the build makes it, build first"
        }
        Basis::None if lacks_header => {
            "have the build write compile_commands.json (`cmake -DCMAKE_EXPORT_COMPILE_COMMANDS=ON`, `bear -- make`), or add `-IFOLDER` to the flags in .reachlens.toml"
        }
        _ if lacks_header => {
            "if the build makes the header, build first; otherwise add `-IFOLDER` to the flags in .reachlens.toml"
        }
        Basis::Neighbour { .. } => {
            "have the build write compile_commands.json again, or add an override for the file to .reachlens.toml"
        }
        _ if build.includer.is_some() => {
            "correct the code, or make the file declare or include all that it needs"
        }
        _ => {
            "correct the code, or add the macros that it needs, as `-DNAME`, to the flags in .reachlens.toml"
        }
    }
}

/// Where a shared library of this process lies.
fn loaded(library: &str) -> String {
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap_or_default();
    let mut paths = maps.lines().filter_map(|line| line.get(line.find('/')?..));
    paths.find(|path| path.contains(library)).map(|path| format!(" at {path}")).unwrap_or_default()
}
