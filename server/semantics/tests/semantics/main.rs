mod budget;
mod declarations;
mod library;
mod operations;
mod programs;
mod support;
