#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| reachlens_fuzz::commands(bytes));
