//! A report as one page that loads nothing and runs no script.

mod requirements;
mod scenarios;
mod source;

use reachlens_host::present::wording::steers;
use reachlens_host::text::Text;
use reachlens_protocol::report::File;
use reachlens_testgen::Suite;

/// `ran` sums up the native run, if the file has one.
pub fn page(file: &File, ran: &str, text: &Text, suite: &Suite) -> String {
    let path = escaped(&file.path);
    let run = file.run.as_ref().map_or(String::new(), |_| format!("<p>{ran}.</p>"));
    let caveats: String =
        file.caveats.iter().map(|caveat| format!("<p>Caveat: {}</p>\n", escaped(&caveat.message))).collect();
    let (overview, heading, tables) = match &file.roots {
        Some(roots) => (scenarios::overview(file, roots), "Scenarios", scenarios::tables(file)),
        None => (requirements::overview(file), "Requirements", requirements::tables(file)),
    };
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{path}: reachlens</title>\n<style>\n{}</style>\n</head>\n<body>\n<h1>{path}</h1>\n{caveats}{overview}{run}\n\
         <nav><a href=\"#source\">Source</a> <a href=\"#requirements\">{heading}</a> <a href=\"#tests\">Tests</a></nav>\n\
         <h2 id=\"source\">Source</h2>\n{}\
         <h2 id=\"requirements\">{heading}</h2>\n{tables}\
         <h2 id=\"tests\">Tests</h2>\n<p>They record what the code does today.</p>\n{}</body>\n</html>\n",
        include_str!("style.css"),
        source::listing(file, text),
        tests(file, suite),
    )
}

fn tests(file: &File, suite: &Suite) -> String {
    let test = |(name, code): &(String, String)| {
        let (verdict, output) = match file.run.iter().flatten().find(|result| &result.name == name) {
            Some(result) if result.passed => (badge("tested", "passed"), String::new()),
            Some(result) => {
                (badge("unreachable", "failed"), format!("<pre>{}</pre>", escaped(&result.output)))
            }
            None => Default::default(),
        };
        let name = escaped(name);
        format!("<h3 id=\"{name}\">{name} {verdict}</h3>\n<pre>{}</pre>{output}\n", escaped(code.trim_end()))
    };
    suite.definitions.iter().map(test).collect()
}

fn badge(class: &str, text: &str) -> String {
    format!("<span class=\"badge {class}\">{text}</span>")
}

/// Safe in an element and in a quoted attribute. No character may hide or reorder its neighbours.
fn escaped(text: &str) -> String {
    let mut html = String::new();
    for character in text.chars() {
        match character {
            '&' => html += "&amp;",
            '<' => html += "&lt;",
            '>' => html += "&gt;",
            '"' => html += "&quot;",
            '\t' | '\n' => html.push(character),
            _ if steers(character) => html.push(char::REPLACEMENT_CHARACTER),
            _ => html.push(character),
        }
    }
    html
}

/// A sentence with C in backticks.
fn prose(text: &str) -> String {
    let part = |(index, part)| {
        if index % 2 == 1 { format!("<code>{}</code>", escaped(part)) } else { escaped(part) }
    };
    match text.matches('`').count() % 2 {
        0 => text.split('`').enumerate().map(part).collect(),
        _ => escaped(text),
    }
}
