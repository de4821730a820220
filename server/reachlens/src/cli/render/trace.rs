//! The run of a witness, one line for each step.

use reachlens_protocol::report::Place;
use reachlens_protocol::{Evidence, StepKind};

use crate::present::wording::printable;

pub fn trace(evidence: &Evidence<Place>, file: &str) -> String {
    let Some(trace) = &evidence.trace else { return String::new() };
    let mut text = String::from("trace:\n");
    for step in &trace.steps {
        let line =
            step.location.as_ref().filter(|place| place.path == file).map(|place| place.line.to_string());
        let indent = "  ".repeat(step.depth as usize + usize::from(step.kind != StepKind::Call));
        let values: Vec<_> = step.values.iter().map(|value| value.text.as_str()).collect();
        let values = match step.kind {
            StepKind::Branch if !values.is_empty() => format!(" ({})", values.join(", ")),
            _ => String::new(),
        };
        text += &printable(&format!("{:>6}  {indent}{}{values}", line.unwrap_or_default(), step.text));
        text.push('\n');
    }
    let cut = if trace.cut { "        ...\n" } else { "" };
    format!("{text}{cut}the run {}\n\n", printable(&trace.ending))
}
