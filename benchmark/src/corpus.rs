//! Real C, from pinned crates and from Debian's packages.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use reachlens_harness::items;
use serde_json::Value;

use crate::process::output;

/// The crate, its version, the folder in it, and that folder's name in the corpus.
const CRATES: [(&str, &str, &str, &str); 2] =
    [("libz-sys", "1.1.33", "src/zlib", "zlib"), ("lua-src", "551.1.1", "lua-5.4.9", "lua")];
/// The package, the header's folder in it, and the header.
const PACKAGES: [(&str, &str, &str); 2] =
    [("libjsmn-dev", "usr/include", "jsmn.h"), ("libstb-dev", "usr/include/stb", "stb_image.h")];

const DEBIAN_MIRRORS: &str = "/etc/apt/sources.list.d/debian.sources";

/// Downloads what `corpus` lacks. Each part arrives by a rename, so an interrupted run leaves none half there.
pub fn complete(corpus: &Path) -> Result<()> {
    fs::create_dir_all(corpus)?;
    for (name, version, inside, folder) in CRATES.into_iter().filter(|it| !corpus.join(it.3).exists()) {
        eprintln!("downloading {name} {version}");
        let scratch = tempfile::tempdir_in(corpus)?;
        let (manifest, copy) = (scratch.path().join("Cargo.toml"), scratch.path().join(folder));
        let package = "[workspace]\n[package]\nname = 'wanted'\nedition = '2024'\n[lib]\npath = 'none.rs'";
        fs::write(&manifest, format!("{package}\n[dependencies]\n{name} = '={version}'\n"))?;
        let metadata = output(
            Command::new("cargo").args(["metadata", "--format-version=1", "--manifest-path"]).arg(manifest),
        )?;
        let metadata: Value = serde_json::from_str(&metadata)?;
        let package = items(&metadata["packages"]).iter().find(|package| package["name"] == name);
        let unpacked =
            package.and_then(|it| it["manifest_path"].as_str()).context("cargo lacks the crate")?;
        output(Command::new("cp").arg("-r").arg(Path::new(unpacked).with_file_name(inside)).arg(&copy))?;
        fs::rename(copy, corpus.join(folder))?;
    }
    for (name, inside, header) in PACKAGES.into_iter().filter(|it| !corpus.join(it.2).exists()) {
        eprintln!("downloading {name}");
        let scratch = tempfile::tempdir_in(corpus)?;
        output(Command::new("apt-get").args(["download", name]).current_dir(&scratch))
            .context("apt cannot download a package; `apt-get update` may help")?;
        let archive = fs::read_dir(&scratch)?.next().context("apt downloaded nothing")??.path();
        output(Command::new("dpkg-deb").arg("--extract").arg(archive).arg(scratch.path()))?;
        fs::rename(scratch.path().join(inside).join(header), corpus.join(header))?;
    }
    Ok(())
}

/// The authors' sources of a package, without Debian's patches. They are downloaded if `corpus` lacks them.
pub fn source_package(corpus: &Path, name: &str) -> Result<PathBuf> {
    let folder = corpus.join(name);
    if folder.exists() {
        return Ok(folder);
    }
    eprintln!("downloading the sources of {name}");
    // Few machines list source packages, so apt gets lists of its own, from the machine's mirrors.
    let state = corpus.join("apt");
    fs::create_dir_all(state.join("lists/partial"))?;
    let mirrors =
        fs::read_to_string(DEBIAN_MIRRORS).with_context(|| format!("cannot read {DEBIAN_MIRRORS}"))?;
    let for_sources = |line| if str::starts_with(line, "Types:") { "Types: deb-src" } else { line };
    fs::write(state.join("source.sources"), Vec::from_iter(mirrors.lines().map(for_sources)).join("\n"))?;
    let scratch = tempfile::tempdir_in(corpus)?;
    let apt = |arguments: &[&str]| {
        let mut command = Command::new("apt-get");
        for (option, path) in
            [("Etc::sourcelist", "source.sources"), ("State::lists", "lists"), ("Cache", "")]
        {
            command.arg(format!("-oDir::{option}={}", state.join(path).display()));
        }
        output(command.arg("-oDir::Etc::sourceparts=-").args(arguments).current_dir(&scratch))
    };
    apt(&["update"])?;
    apt(&["source", "--download-only", "--tar-only", name])?;
    let mut downloads = fs::read_dir(&scratch)?.flatten().map(|entry| entry.path());
    let archive =
        downloads.find(|path| path.file_stem().is_some_and(|it| it.to_string_lossy().ends_with(".orig.tar")));
    let unpacked = scratch.path().join("unpacked");
    fs::create_dir(&unpacked)?;
    let mut tar = Command::new("tar");
    tar.args(["--strip-components=1", "-xf"]).arg(archive.context("apt downloaded no sources")?);
    output(tar.current_dir(&unpacked))?;
    fs::rename(unpacked, &folder)?;
    Ok(folder)
}
