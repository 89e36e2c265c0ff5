"""The way to the Rust core and back."""
