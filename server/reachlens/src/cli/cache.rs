//! Where the result store is. Only flags and the environment can say so: a project that could choose the folder
//! could also fill it with false proofs.

use std::num::NonZeroU32;
use std::path::PathBuf;

use clap::Args;
use reachlens_host::cache::{Cache, default_folder};

#[derive(Args)]
pub struct CacheFlags {
    /// Where results are kept between runs [default: $REACHLENS_CACHE_DIR, or reachlens in the user's cache folder]
    #[arg(long, value_name = "DIR")]
    cache_dir: Option<PathBuf>,
    /// Neither use nor keep results of other runs, as does setting REACHLENS_NO_CACHE
    #[arg(long)]
    no_cache: bool,
    /// The size beyond which the least recently used results are removed
    #[arg(long, value_name = "MIB", default_value = "1024")]
    cache_size: NonZeroU32,
}

impl CacheFlags {
    pub fn open(&self) -> Option<Cache> {
        Some(Cache::new(&self.folder()?, u64::from(self.cache_size.get()) << 20))
    }

    /// A flag goes before the environment.
    fn folder(&self) -> Option<PathBuf> {
        let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty());
        if self.no_cache {
            None
        } else if self.cache_dir.is_some() {
            self.cache_dir.clone()
        } else if variable("REACHLENS_NO_CACHE").is_some_and(|value| value != "0") {
            None
        } else {
            variable("REACHLENS_CACHE_DIR").map(PathBuf::from).or_else(default_folder)
        }
    }
}
