"""What a run keeps: its folder, the lease on that folder, and the arrays that tasks share."""
