mod differential;
mod limits;
mod linking;
mod support;
mod threads;
