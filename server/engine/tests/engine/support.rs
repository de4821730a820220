//! Settings for long runs of the seeded tests.

pub fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} is not a number")))
}

/// `usual`, times `REACHLENS_TEST_ROUNDS`.
pub fn rounds(usual: u64) -> u64 {
    usual * setting("REACHLENS_TEST_ROUNDS").unwrap_or(1)
}
