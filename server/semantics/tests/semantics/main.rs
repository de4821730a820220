mod declarations;
mod library;
mod operations;
mod programs;
mod runs;
mod snapshots;
mod support;
