//! Wire types of the custom requests and of reports.
