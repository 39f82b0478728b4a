"""Sweeps: planning shots, running them on workers, and appending their counts to a file."""
