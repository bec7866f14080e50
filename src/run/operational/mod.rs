//! Threads as automata, and the machines that visit each state of a whole program once.

pub mod automata;
pub mod automaton;
pub mod buffers;
pub mod views;
