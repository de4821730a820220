mod calls;
mod cases;
mod concurrency;
mod generated;
mod globals;
mod programs;
mod structs;
mod support;
