mod attack;
mod facts;
mod ranges;
mod support;
mod values;
