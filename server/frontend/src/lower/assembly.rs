//! Recognises inline assembly that leaves the C program's state alone, so that a run can go past it.

/// They wait, order memory or do nothing, in any process.
const HARMLESS: &[&str] =
    &["nop", "pause", "yield", "dmb", "dsb", "isb", "sync", "eieio", "fence", "mfence", "lfence", "sfence"];

/// They mask or await interrupts, or feed a watchdog. A process may not be allowed to.
const PRIVILEGED: &[&str] =
    &["cpsid", "cpsie", "wfi", "wfe", "sev", "cli", "sei", "sti", "wdr", "sleep", "dint", "eint"];

/// The special registers of a Cortex-M that hold 0 in a thread with interrupts enabled.
const INTERRUPT_STATE: &[&str] = &["primask", "basepri", "basepri_max", "faultmask", "ipsr"];

#[derive(Debug, PartialEq)]
pub enum Assembly {
    /// To a run it is nothing, and to a proof a fence.
    Barrier,
    /// Its one result is 0 in a run, and anything to a proof.
    ReadsInterruptState,
    Other,
}

pub fn classify(template: &str, constraints: &str, is_bare_metal: bool) -> Assembly {
    let template = template.to_ascii_lowercase();
    let instructions: Vec<Vec<&str>> = template
        .split(['\n', ';'])
        .map(|line| line.split([' ', '\t', ',']).filter(|word| !word.is_empty()).collect::<Vec<_>>())
        .filter(|words| !words.is_empty())
        .collect();
    let is_state = |register: &str| is_bare_metal && INTERRUPT_STATE.contains(&register);
    let has_no_result = |words: &Vec<&str>| match words[..] {
        ["msr", register, _] => is_state(register),
        _ => HARMLESS.contains(&words[0]) || (is_bare_metal && PRIVILEGED.contains(&words[0])),
    };
    let outputs: Vec<_> = constraints.split(',').filter(|it| it.starts_with('=')).collect();
    match (&outputs[..], instructions.split_first()) {
        ([], _) if instructions.iter().all(has_no_result) => Assembly::Barrier,
        (["=r" | "=&r"], Some((first, rest)))
            if matches!(first[..], ["mrs", "$0", register] if is_state(register))
                && rest.iter().all(has_no_result) =>
        {
            Assembly::ReadsInterruptState
        }
        _ => Assembly::Other,
    }
}
