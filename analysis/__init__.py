"""Scripts that make figures. Each module has `make(out: Path, precise: bool)`."""
