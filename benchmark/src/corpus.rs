//! Real C, from pinned crates and from Debian's packages.

use std::fs;
use std::path::Path;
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
