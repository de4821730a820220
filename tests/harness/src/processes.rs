//! What /proc says of a process.

/// The fields of /proc/PID/stat from the state on. `None` once the process has ended.
fn status(process: u32) -> Option<Vec<String>> {
    let line = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let fields: Vec<_> = line.rsplit_once(')')?.1.split_whitespace().map(String::from).collect();
    let (state, threads) = (&fields[0], &fields[17]);
    (state != "Z" || threads != "1").then_some(fields)
}

pub fn is_alive(process: u32) -> bool {
    status(process).is_some()
}

pub fn children(parent: u32) -> Vec<u32> {
    let processes = std::fs::read_dir("/proc").unwrap().flatten();
    let ids = processes.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    ids.filter(|&id| status(id).is_some_and(|fields| fields[1] == parent.to_string())).collect()
}

/// In hundredths of a second.
pub fn processor_time(process: u32) -> u64 {
    status(process).map_or(0, |fields| fields[11..13].iter().map(|ticks| ticks.parse::<u64>().unwrap()).sum())
}

/// Whether one of its threads runs, or waits for a processor.
pub fn is_running(process: u32) -> bool {
    let threads = std::fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    threads
        .filter_map(|thread| status(thread.file_name().to_str()?.parse().ok()?))
        .any(|fields| fields[0] == "R")
}

/// Resident memory, in which a page that several processes share counts for a part in each.
pub fn proportional_bytes(process: u32) -> u64 {
    let sums = std::fs::read_to_string(format!("/proc/{process}/smaps_rollup")).unwrap_or_default();
    let kibibytes = sums.lines().find_map(|line| line.strip_prefix("Pss:")?.split_whitespace().next());
    kibibytes.map_or(0, |number| number.parse::<u64>().unwrap() * 1024)
}
