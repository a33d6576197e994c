//! Runs the IR in a domain.
