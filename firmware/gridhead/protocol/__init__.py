"""The protocol as state machines: time and frames go in, frames come out. No I/O."""
