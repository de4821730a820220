//! The last line of a generated file, which tells whether somebody has edited it.

const MARK: &str = "/* reachlens checksum ";

/// Line ends do not count, as version control may change them.
fn last_line(text: &str) -> String {
    let digest = md5::compute(text.replace('\r', ""));
    format!("{MARK}{digest:x}: once you edit this file, reachlens leaves it alone. */")
}

pub fn sealed(text: String) -> String {
    let text = text + "\n";
    format!("{text}{}\n", last_line(&text))
}

/// Whether nothing is lost by replacing these contents: they are blank, or as reachlens wrote them.
pub fn is_replaceable(contents: &[u8]) -> bool {
    let Ok(text) = std::str::from_utf8(contents).map(str::trim_end) else { return false };
    let (above, last) = text.split_at(text.rfind('\n').map_or(0, |end| end + 1));
    text.is_empty() || last == last_line(above)
}

/// Whether reachlens wrote this file once, whatever has been done to it since.
pub fn was_generated(text: &str) -> bool {
    text.lines().any(|line| line.starts_with(MARK)) || crate::listing::list_tests(text).is_some()
}
