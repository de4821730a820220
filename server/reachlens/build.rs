//! Links the Z3 of `scripts/setup`, also for `cargo install --git`, which does not read `.cargo/config.toml`.

use std::path::Path;

fn main() {
    println!("cargo::rerun-if-env-changed=Z3_LIBRARY_PATH_OVERRIDE");
    let folder = std::env::var("Z3_LIBRARY_PATH_OVERRIDE").unwrap_or("/usr/local/lib/reachlens".into());
    if !Path::new(&folder).join("libz3.so").exists() {
        // The linker would take the system's, which may be too old and fail only when it is asked.
        println!(
            "cargo::error=there is no libz3.so in {folder}: run scripts/setup, or set Z3_LIBRARY_PATH_OVERRIDE \
             to the folder of Z3 5.5"
        );
    }
    println!("cargo::rustc-link-search=native={folder}");
    // Where the Debian package keeps its own Z3.
    println!("cargo::rustc-link-arg-bins=-Wl,-rpath,$ORIGIN/../lib/reachlens");
}
