"""Many runs as one job: `kdist compare`, and the job files of `kdist run`."""
