//! What the words of a C name suggest.

/// The words of an identifier, in lower case: `HAL_UART_DeInit2` has `hal`, `uart` and `deinit`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Words(Vec<String>);

/// Verbs of functions that make an object of the caller's storage.
pub const INITIALISING: &[&str] =
    &["init", "initialize", "initialise", "construct", "ctor", "create", "new", "make", "mount"];
/// Verbs that may mean the same, or only a step in the life of an object.
pub const STARTING: &[&str] = &["open", "setup", "begin", "start", "starts"];
pub const RESETTING: &[&str] = &["reset", "clear", "reinit", "restart", "rewind", "flush", "zero"];
pub const COPYING: &[&str] = &["copy", "clone", "dup", "duplicate"];
pub const CREATING: &[&str] = &["create", "new", "make", "open", "alloc", "allocate", "acquire", "init"];
/// Verbs that end the life of an object, even one that owns no memory.
pub const DESTROYING: &[&str] = &[
    "deinit",
    "deinitialize",
    "deinitialise",
    "uninit",
    "uninitialize",
    "destroy",
    "destruct",
    "dtor",
    "dispose",
    "cleanup",
    "fini",
    "free",
    "delete",
    "term",
    "terminate",
    "teardown",
    "unmount",
];
/// Verbs that do so only where the function frees what the object owns.
pub const ENDING: &[&str] = &["end", "close", "release", "done", "finish", "final", "finalize", "unref"];
/// Nouns for a struct that holds a caller's choices.
pub const SETTINGS: &[&str] =
    &["config", "configuration", "cfg", "conf", "options", "opts", "params", "settings", "init", "attr"];
/// Nouns for a pointer that a library only hands back to its caller.
pub const CONTEXTS: &[&str] =
    &["ctx", "context", "user", "userdata", "ud", "arg", "opaque", "cookie", "priv", "desc", "closure"];

impl Words {
    pub fn of(name: &str) -> Self {
        let letters: Vec<char> = name.chars().collect();
        let mut words: Vec<String> = Vec::new();
        for (at, &letter) in letters.iter().enumerate() {
            if !letter.is_alphabetic() {
                continue;
            }
            let before = at.checked_sub(1).map(|at| letters[at]).filter(|it| it.is_alphabetic());
            let ends_acronym = letters.get(at + 1).is_some_and(|next| next.is_lowercase());
            let starts_word =
                before.is_none_or(|before| letter.is_uppercase() && (before.is_lowercase() || ends_acronym));
            match words.last_mut() {
                Some(word) if !starts_word || ["de", "un", "re"].contains(&word.as_str()) => {
                    word.extend(letter.to_lowercase());
                }
                _ => words.push(letter.to_lowercase().collect()),
            }
        }
        Self(words)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub fn has(&self, any: &[&str]) -> bool {
        self.iter().any(|word| any.contains(&word))
    }

    pub fn starts_with(&self, any: &[&str]) -> bool {
        self.iter().next().is_some_and(|word| any.contains(&word))
    }

    pub fn ends_with(&self, any: &[&str]) -> bool {
        self.iter().next_back().is_some_and(|word| any.contains(&word))
    }

    /// Whether some word holds this text, as `zalloc` holds `alloc`.
    pub fn mentions(&self, part: &str) -> bool {
        self.iter().any(|word| word.contains(part))
    }

    /// The words before the first of these verbs, or after it if it comes first.
    pub fn stem(&self, verbs: &[&[&str]]) -> Option<Self> {
        let at = self.iter().position(|word| verbs.iter().any(|list| list.contains(&word)))?;
        Some(Self(if at == 0 { self.0[1..].to_vec() } else { self.0[..at].to_vec() }))
    }

    /// Whether the words of `stem` stand in this name, side by side.
    pub fn holds(&self, stem: &Self) -> bool {
        stem.0.is_empty() || self.0.windows(stem.0.len()).any(|words| words == stem.0)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn suggests_allocator(&self) -> bool {
        self.mentions("alloc") && !self.suggests_deallocator()
    }

    pub fn suggests_deallocator(&self) -> bool {
        self.iter().any(|word| word.ends_with("free") || word.starts_with("dealloc"))
    }

    /// Unlike `free_value`, such a pointer to a function takes back the library's own memory.
    pub fn suggests_freeing_hook(&self) -> bool {
        let last = self.iter().rfind(|word| {
            !["f", "fn", "fcn", "func", "function", "cb", "hook", "ptr", "mem", "memory"].contains(word)
        });
        last.map(Self::of).is_some_and(|last| last.suggests_deallocator() || last.mentions("realloc"))
    }

    /// If it names a length, the words that say of what: `dict` for `dictLength`, and none for `nbytes`.
    pub fn measured(&self) -> Option<Vec<&str>> {
        const SUFFIXES: &[&str] = &["length", "len", "size", "sz", "count", "cnt", "bytes", "capacity"];
        const WHOLE: &[&str] = &[
            "n",
            "nb",
            "nr",
            "num",
            "number",
            "avail",
            "cap",
            "max",
            "room",
            "remaining",
            "nmemb",
            "nitems",
            "nelem",
            "nelems",
            "nel",
            "nbyte",
            "argc",
            "amount",
            "cb",
        ];
        const FILLERS: &[&str] = &[
            "", "n", "of", "max", "buf", "buff", "buffer", "data", "byte", "array", "arr", "total", "p", "u",
            "x", "ul", "us", "ux", "uc", "dw", "w", "i", "o",
        ];
        let mut is_length = false;
        let mut subjects = Vec::new();
        for word in self.iter() {
            let rest = match WHOLE.contains(&word) {
                true => Some(""),
                false => SUFFIXES.iter().find_map(|suffix| word.strip_suffix(suffix)),
            };
            is_length |= rest.is_some();
            subjects.push(rest.unwrap_or(word));
        }
        subjects.retain(|subject| !FILLERS.contains(subject));
        is_length.then_some(subjects)
    }

    /// Whether one of the words is this one, or the one abbreviates the other.
    pub fn resembles(&self, other: &str) -> bool {
        self.iter().any(|word| word.starts_with(other) || (word.len() > 2 && other.starts_with(word)))
    }
}

#[cfg(test)]
mod tests {
    use super::Words;

    #[test]
    fn names_split_at_underscores_digits_and_capitals() {
        let split = |name| Words::of(name).iter().collect::<Vec<_>>().join(" ");
        assert_eq!(split("HAL_UART_DeInit"), "hal uart deinit");
        assert_eq!(split("XMLParserCreate2_"), "xml parser create");
        assert_eq!(split("sha256init"), "sha init");
        assert_eq!(split("__"), "");
    }

    #[test]
    fn a_length_says_what_it_measures() {
        assert_eq!(Words::of("dictLength").measured(), Some(vec!["dict"]));
        assert_eq!(Words::of("srclen").measured(), Some(vec!["src"]));
        assert_eq!(Words::of("nbytes").measured(), Some(vec![]));
        assert_eq!(Words::of("offset").measured(), None);
    }
}
