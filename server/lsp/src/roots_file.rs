//! Records a file's roots in the text of a `.reachlens.toml`, and leaves the rest of that text as it is.

use serde::Deserialize;
use serde_json::json;
use toml::Spanned;

const WILDCARDS: [char; 4] = ['*', '?', '[', ']'];
const LONGEST_LINE: usize = 100;

#[derive(Deserialize)]
struct Config {
    #[serde(default, rename = "override")]
    overrides: Vec<Override>,
}

#[derive(Deserialize)]
struct Override {
    paths: Vec<String>,
    api: Option<Spanned<Vec<String>>>,
}

/// `file` counts from the folder of the settings. It fails if the text is malformed, or cannot take another table.
pub fn with_roots(text: &str, file: &str, api: &[String]) -> Result<String, toml::de::Error> {
    let line_break = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let (pattern, list) = (pattern_for(file), list(api).replace('\n', line_break));
    let config: Config = toml::from_str(text)?;
    // The last value wins, so an earlier one is of no use.
    let last = config.overrides.iter().rfind(|it| it.api.is_some() && it.may_apply_to(&pattern));
    let own = last.filter(|it| it.paths == [pattern.as_str()]).and_then(|it| it.api.as_ref());
    let mut changed = text.to_owned();
    match own {
        Some(api) => changed.replace_range(api.span(), &list),
        None => {
            if !changed.is_empty() {
                changed += &line_break.repeat(if changed.ends_with('\n') { 1 } else { 2 });
            }
            let lines =
                ["[[override]]".into(), format!("paths = [{}]", json!(pattern)), format!("api = {list}")];
            changed.extend(lines.map(|line| line + line_break));
        }
    }
    toml::from_str::<Config>(&changed)?;
    Ok(changed)
}

impl Override {
    /// It cannot if it names only other C files, in the form that [`pattern_for`] gives.
    fn may_apply_to(&self, pattern: &str) -> bool {
        let is_other = |path: &String| {
            path != pattern && path.starts_with("./") && path.ends_with(".c") && !path.contains(WILDCARDS)
        };
        !self.paths.iter().all(is_other)
    }
}

/// It matches this file alone.
fn pattern_for(file: &str) -> String {
    let literal = |c: char| if WILDCARDS.contains(&c) { format!("[{c}]") } else { c.to_string() };
    format!("./{}", file.chars().map(literal).collect::<String>())
}

fn list(api: &[String]) -> String {
    // A string of JSON is one of TOML too.
    let items: Vec<_> = api.iter().map(|item| json!(item).to_string()).collect();
    let line = format!("[{}]", items.join(", "));
    if line.len() <= LONGEST_LINE { line } else { format!("[\n    {},\n]", items.join(",\n    ")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set(text: &str, file: &str, root: &str) -> String {
        with_roots(text, file, &[root.into()]).unwrap()
    }

    #[test]
    fn a_file_has_one_table_and_the_rest_stays() {
        let text = set(&set("timeout = 2 # short", "a.c", "f"), "src/b.c", "g");
        let expected = "timeout = 2 # short\n\n[[override]]\npaths = [\"./a.c\"]\napi = [\"h\"]\n\n\
                        [[override]]\npaths = [\"./src/b.c\"]\napi = [\"g\"]\n";
        assert_eq!(set(&text, "a.c", "h"), expected);
    }

    #[test]
    fn new_roots_follow_a_table_that_would_win_over_the_old_ones() {
        let text = set("", "a[1].c", "f") + "[[override]]\npaths = ['*.c']\napi = ['g']\n";
        let added = "\n[[override]]\npaths = [\"./a[[]1[]].c\"]\napi = [\"h\"]\n";
        assert_eq!(set(&text, "a[1].c", "h"), text + added);
    }

    #[test]
    fn a_text_that_would_become_invalid_is_refused() {
        assert!(with_roots("override = [{ paths = ['b.c'] }]\n", "a.c", &[]).is_err());
        assert!(with_roots("timeout = \n", "a.c", &[]).is_err());
    }
}
