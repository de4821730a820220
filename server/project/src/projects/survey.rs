//! Searches through many files, which are too slow to repeat for each keystroke.
//!
//! They are made by a *survey*: a look at the disk that outlives the one that asked, and remembers its answers together
//! with the state of every file and folder that it consulted, missing ones too. A later look with the same settings
//! takes the survey over if none of those has changed, and starts a new one otherwise. So an answer is the one that a
//! fresh start would give, however old it is and whatever was asked before.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::Projects;
use crate::cache::{Cache, Memo, lock};
use crate::database::{Database, Identity};
use crate::includes::HeaderSearch;

/// Each folder of a workspace may have settings of its own.
const MOST_SURVEYS: usize = 8;

/// The one that was used last comes first.
#[derive(Default)]
struct Surveys(Mutex<VecDeque<Arc<Projects>>>);

#[derive(Default)]
pub(super) struct Answers {
    /// For a header, the source whose flags it takes.
    header_includers: Memo<(Identity, PathBuf), Option<PathBuf>>,
    /// For a listed file, the sources that it includes.
    parts: Memo<(Identity, PathBuf), Vec<PathBuf>>,
    header_searches: Memo<PathBuf, Arc<HeaderSearch>>,
}

impl Projects {
    /// Where the flags of the file lead its `#include` lines. A file whose flags cannot be found has none.
    pub fn header_search(&self, file: &Path) -> Arc<HeaderSearch> {
        let survey = self.survey();
        survey.answers.header_searches.get(file.into(), || {
            let flags = survey.build(file).map(|build| build.words()).unwrap_or_default();
            Arc::new(HeaderSearch::of(&flags))
        })
    }

    pub(super) fn includer_of(&self, database: &Arc<Database>, header: &Path) -> Option<PathBuf> {
        let survey = self.survey();
        let key = survey.key(database, header);
        survey.answers.header_includers.get(key, || survey.search_includer(database, header))
    }

    pub(super) fn parts_of(&self, database: &Database, listed: &Path) -> Vec<PathBuf> {
        let survey = self.survey();
        survey.answers.parts.get(survey.key(database, listed), || match database.entries_of(listed) {
            [entry, ..] => survey.included_sources(entry),
            [] => Vec::new(),
        })
    }

    /// The survey ends with the database, so that answers about old versions do not pile up.
    fn key(&self, database: &Database, file: &Path) -> (Identity, PathBuf) {
        self.seen.stamp(&database.path);
        (database.identity.clone(), file.into())
    }

    fn survey(&self) -> &Self {
        match &self.cache {
            Some(cache) => self.survey.get_or_init(|| self.current_survey(cache)),
            None => self,
        }
    }

    fn current_survey(&self, cache: &Cache) -> Arc<Self> {
        let surveys = cache.part::<Surveys>();
        let mut surveys = lock(&surveys.0);
        let has_same_settings = |it: &Arc<Self>| it.given == self.given && it.seeks_files == self.seeks_files;
        let known = surveys.iter().position(has_same_settings).and_then(|at| surveys.remove(at));
        let survey = match known {
            Some(known) if !known.seen.is_outdated() && !known.has_other_build_folders() => known,
            _ => {
                tracing::debug!("starting a new survey of the project");
                Arc::new(Self { seeks_files: self.seeks_files, ..Self::unowned(self.given.clone(), cache) })
            }
        };
        surveys.push_front(survey.clone());
        surveys.truncate(MOST_SURVEYS);
        survey
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use serde_json::json;
    use tempfile::TempDir;

    use super::*;
    use crate::Layer;

    /// A project that lists `a.c` and `b.c`, each with a macro of its own.
    fn project(files: &[(&str, &str)]) -> TempDir {
        let folder = TempDir::new().unwrap();
        let entry = |name: &str| json!({"directory": folder.path(), "file": format!("{name}.c"), "command": format!("cc -DOF_{name} {name}.c")});
        fs::write(folder.path().join("compile_commands.json"), json!([entry("a"), entry("b")]).to_string())
            .unwrap();
        for (name, text) in files {
            fs::write(folder.path().join(name), text).unwrap();
        }
        folder
    }

    #[test]
    fn the_next_look_sees_that_another_source_includes_a_file() {
        for included in ["x.h", "x.c"] {
            let include = format!("#include \"{included}\"\n");
            let (folder, cache) =
                (project(&[("a.c", &include), ("b.c", ""), (included, "")]), Cache::default());
            let includer = || {
                let build =
                    Projects::with_cache(Vec::new(), cache.clone()).build(&folder.path().join(included));
                build.unwrap().includer.unwrap()
            };
            assert!(includer().ends_with("a.c"));
            fs::write(folder.path().join("a.c"), "").unwrap();
            fs::write(folder.path().join("b.c"), &include).unwrap();
            assert!(includer().ends_with("b.c"), "{included}");
        }
    }

    #[test]
    fn answers_are_kept_for_each_set_of_settings_while_the_files_stay() {
        let (folder, cache) = (project(&[("a.c", ""), ("b.c", "")]), Cache::default());
        let search = |flag: &str| {
            let layer = Layer::parse(json!({"flags": [flag]}), folder.path(), "a test".into()).unwrap();
            Projects::with_cache(vec![layer], cache.clone()).header_search(&folder.path().join("a.c"))
        };
        let first = search("-I/one");
        assert_eq!(*search("-I/two").folders, ["/two"]);
        assert!(Arc::ptr_eq(&first, &search("-I/one")));
        fs::write(folder.path().join(".reachlens.toml"), "flags = ['-I/new']").unwrap();
        assert_eq!(*search("-I/one").folders, ["/new", "/one"]);
    }
}
