"""The parts of `optimize`: the job, what identifies it, the work, and older run folders."""
