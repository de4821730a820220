//! Summaries of samples. That of no samples is NaN, which meets no goal.

/// By nearest rank, so the result is one of the samples.
pub fn percentile(samples: &[f64], percent: usize) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get((sorted.len() * percent).div_ceil(100).saturating_sub(1)).copied().unwrap_or(f64::NAN)
}

pub fn median(samples: &[f64]) -> f64 {
    percentile(samples, 50)
}

pub fn geometric_mean(samples: &[f64]) -> f64 {
    (samples.iter().map(|sample| sample.ln()).sum::<f64>() / samples.len() as f64).exp()
}

pub fn milliseconds(seconds: f64) -> String {
    let digits = [0.001, 0.1].iter().filter(|&&bound| seconds < bound).count();
    format!("{:.digits$} ms", 1000.0 * seconds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn summaries_are_those_of_the_textbook() {
        let hundred: Vec<_> = (1..=100).rev().map(f64::from).collect();
        assert_eq!([50, 95, 99, 100].map(|percent| percentile(&hundred, percent)), [50.0, 95.0, 99.0, 100.0]);
        assert_eq!(median(&[9.0, 1.0, 4.0]), 4.0);
        assert!((geometric_mean(&[2.0, 50.0]) - 10.0).abs() < 1e-9);
        assert!(median(&[]).is_nan() && geometric_mean(&[]).is_nan());
    }
}
