"""The plan: the memory and disk that a job will need, compared with what there is."""
