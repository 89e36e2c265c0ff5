"""What the operating system decides: files, memory and forks."""
