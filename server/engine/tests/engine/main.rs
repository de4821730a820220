mod attack;
mod facts;
mod paths;
mod proofs;
mod ranges;
mod support;
mod values;
mod witnesses;
