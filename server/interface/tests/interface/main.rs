mod annotations;
mod buffers;
mod numbers;
mod objects;
mod roots;
mod support;
