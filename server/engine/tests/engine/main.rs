mod attack;
mod facts;
mod proofs;
mod ranges;
mod support;
mod values;
mod witnesses;
