//! A population's past, generation by generation.
