"""What the operating system decides: files, locks, memory and forks."""
