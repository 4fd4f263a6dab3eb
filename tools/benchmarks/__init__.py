"""What `psilink bench` measures: each figure beside a baseline from the same run."""
