//! The run of a witness, one line for each step.

use reachlens_host::present::wording;
use reachlens_host::present::wording::printable;
use reachlens_protocol::report::Place;
use reachlens_protocol::{Evidence, StepKind};

pub fn trace(evidence: &Evidence<Place>, file: &str) -> String {
    let Some(trace) = &evidence.trace else { return String::new() };
    let mut text = String::from("trace:\n");
    for step in &trace.steps {
        let line =
            step.location.as_ref().filter(|place| place.path == file).map(|place| place.line.to_string());
        let indent = "  ".repeat(step.depth as usize + usize::from(step.kind != StepKind::Call));
        text += &printable(&format!("{:>6}  {indent}{}", line.unwrap_or_default(), wording::step(step)));
        text.push('\n');
    }
    let cut = if trace.cut { "        ...\n" } else { "" };
    format!("{text}{cut}the run {}\n\n", printable(&trace.ending))
}
