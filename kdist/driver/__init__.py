"""Carries a request from input to output: read → prepare → plan → choose → verify → write."""
