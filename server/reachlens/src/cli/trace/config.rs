//! The file of paths.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use reachlens_project::structured;
use reachlens_protocol::Outcome;
use serde::Deserialize;
use serde_json::Value;

use crate::cli::{complain, render};

#[derive(Deserialize)]
struct Config {
    function: Function,
}

#[derive(Deserialize)]
pub struct Function {
    pub name: String,
    pub paths: Vec<Request>,
}

#[derive(Deserialize)]
pub struct Request {
    pub tag: String,
    pub path: Option<Vec<u32>>,
    pub outcomes: Option<Vec<Click>>,
    #[serde(default)]
    pub metadata: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Click {
    pub line: u32,
    pub column: Option<u32>,
    #[serde(default)]
    pub index: usize,
    #[serde(default)]
    pub outcome: Outcome,
}

pub enum Metadata<'a> {
    Ignore(&'a str),
    Define(&'a str),
    Pin(&'a str, i128),
}

pub fn read(path: &Path, by_tag: bool) -> Result<Function> {
    let name = path.display().to_string();
    parse(std::fs::read(path).with_context(|| format!("cannot read {name}"))?, &name, by_tag)
}

pub fn parse(bytes: Vec<u8>, name: &str, by_tag: bool) -> Result<Function> {
    let text = structured::plain_text(bytes);
    let json: Value = serde_json::from_str(&text).with_context(|| format!("{name} is not valid JSON"))?;
    // Other tools' files may have keys of their own, so these are no error.
    let mut warned = BTreeSet::new();
    for unknown in unknown_keys(&json) {
        if warned.insert(unknown.clone()) {
            complain(&render::warning(&format!("{name}: {unknown}")));
        }
    }
    let violation = |what: String| anyhow!("{name} does not follow the schema: {what}");
    let Config { function } = structured::deserialize(json).map_err(|error| violation(error.to_string()))?;
    let mut tags = BTreeSet::new();
    for (number, request) in function.paths.iter().enumerate() {
        if request.path.is_some() == request.outcomes.is_some() {
            return Err(violation(format!("function.paths[{number}]: give either `path` or `outcomes`")));
        } else if !tags.insert(&request.tag) && by_tag {
            bail!("--by-tag needs different tags, and {name} has `{}` twice", request.tag);
        }
    }
    Ok(function)
}

fn unknown_keys(json: &Value) -> Vec<String> {
    fn items(list: &Value) -> impl Iterator<Item = &Value> {
        list.as_array().into_iter().flatten()
    }
    let mut objects: Vec<(_, &[_])> =
        vec![(json, &["function", "$schema"]), (&json["function"], &["name", "paths"])];
    for request in items(&json["function"]["paths"]) {
        objects.push((request, &["tag", "path", "outcomes", "metadata"]));
        objects.extend(
            items(&request["outcomes"]).map(|click| (click, &["line", "column", "index", "outcome"][..])),
        );
    }
    objects
        .into_iter()
        .flat_map(|(object, known)| structured::find_unknown_keys(object, known))
        .map(|key| key.to_string())
        .collect()
}

#[derive(Debug, thiserror::Error)]
pub enum MetadataError {
    #[error("the metadata `{0}` is none of `f:ignore`, `f:define` and `%15:assert==42`")]
    UnknownForm(String),
    #[error("in `{0}`, the value is no integer")]
    NoInteger(String),
}

pub fn metadata(text: &str) -> Result<Metadata<'_>, MetadataError> {
    let unknown = || MetadataError::UnknownForm(text.into());
    let (subject, order) = text.rsplit_once(':').ok_or_else(unknown)?;
    let function = subject.trim().trim_start_matches('@');
    match order.trim() {
        "ignore" => Ok(Metadata::Ignore(function)),
        "define" => Ok(Metadata::Define(function)),
        order => {
            let value = order
                .strip_prefix("assert")
                .and_then(|rest| rest.trim().strip_prefix("=="))
                .ok_or_else(unknown)?;
            let number = match value.trim() {
                "true" => Ok(1),
                "false" => Ok(0),
                text => {
                    text.strip_prefix("0x").map_or_else(|| text.parse(), |hex| i128::from_str_radix(hex, 16))
                }
            };
            number
                .map(|number| Metadata::Pin(subject.trim(), number))
                .map_err(|_| MetadataError::NoInteger(text.into()))
        }
    }
}
